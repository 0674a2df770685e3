"""`from_neuron`: cells that NEURON has built run here as they do there."""

import textwrap

import pytest

pytestmark = [pytest.mark.mpich, pytest.mark.usefixtures("compiled")]
START = """
from neuron import h
from neuron_models import Pyramid, against_neuron, by_name
from subworld import Cell, Network
from subworld import from_neuron
"""


@pytest.fixture
def neuron(job):
    return lambda source, **options: job(0, START + textwrap.dedent(source), **options)


def test_random_trees_give_neurons_voltages(neuron):
    source = """
        for seed in range(8):
            h.usetable_hh, h.celsius = seed % 2, 6.3 + seed
            theirs = Pyramid(seed)
            if seed > 3:  # these round the points, but not the distances between them
                theirs.sections[2].L *= 1.1
                h.define_shape()
            show(against_neuron(from_neuron(theirs.sections[seed % 7]), by_name(theirs.sections)))
            del theirs
    """
    differences, peaks = zip(*neuron(source).shown)
    assert len(differences) == 8
    assert max(differences) < 1e-6
    assert min(peaks) > 0


def test_names_regions_and_detectors(neuron):
    source = r"""
        h('''
        begintemplate Mine
        public soma, dend, apic, axon, myelin
        create soma, dend[2], apic, axon, myelin
        proc init() {
            connect dend[0](0), soma(0)
            connect dend[1](0), dend[0](1)
            connect apic(0), soma(1)
            connect axon(0), soma(0.5)
            connect myelin(0), axon(1)
        }
        endtemplate Mine
        ''')
        other, mine = h.Mine(), h.Mine()
        extra = [h.Section(), h.Section("twin"), h.Section("twin"), h.Section("a.b(1)")]
        for section in extra:
            section.connect(mine.apic(1))
        kept = [h.ExpSyn(other.soma(0.5)), h.ExpSyn(mine.apic(1)), h.ExpSyn(mine.soma(0.2)), h.APCount(mine.soma(0.5))]
        kept[-1].thresh = -7
        kept.append(h.NetCon(mine.soma(0.5)._ref_v, kept[0], -30, 1, 1, sec=mine.soma))
        pc = h.ParallelContext()
        pc.set_gid2node(4, 0)
        pc.cell(4, h.NetCon(mine.axon(1)._ref_v, None, -20, 1, 1, sec=mine.axon))
        cell = from_neuron(mine.dend[1])
        show(list(cell.sections))
        show({name: members for name, members in cell.regions.items() if name != "all"})
        show([[name, p.section, p.x, p.mechanism.values.get("threshold")] for name, p in cell.points.items()])
        show([len(h.List("NetCon")), len(list(h.allsec())), kept[-1].threshold])
    """
    sections, regions, points, left = neuron(source).shown
    assert " ".join(sections) == "soma dend[0] dend[1] apic axon myelin section[0] twin[0] twin[1] b[1]"
    assert regions == {"soma": ["soma"], "basal": ["dend[0]", "dend[1]"], "apical": ["apic"], "axon": ["axon"]}
    assert points == [
        ["SpikeDetector[0]", "axon", 1, -20],
        ["SpikeDetector[1]", "soma", 0.5, -30],
        ["APCount[0]", "soma", 0.5, -7],
        ["ExpSyn[0]", "apic", 1, None],
        ["ExpSyn[1]", "soma", 0.5, None],
    ]
    assert left == [1, 16, -30]  # NEURON's model is as it was


def test_what_cannot_be_carried_over_is_named(neuron):
    source = """
        def fresh():
            return h.Section("soma").insert("hh")
        show(raised(from_neuron, fresh().insert("extracellular")))
        soma = fresh()
        soma.rallbranch = 2
        show(raised(from_neuron, soma))
        soma = fresh()
        netcon = h.NetCon(soma(0.5).hh._ref_m, None, sec=soma)
        show(raised(from_neuron, soma))
        show(raised(from_neuron, fresh()))  # another cell is none the worse for it
        del netcon
        soma = fresh()
        h.setSpineArea(5)
        for x, diam in enumerate([1, -1, 1]):
            soma.pt3dadd(10 * x, 0, 0, diam)
        show(raised(from_neuron, soma))
        soma = fresh()
        for x, diam in enumerate([1, 0, 1]):
            soma.pt3dadd(10 * x, 0, 0, diam)
        show(raised(from_neuron, soma))
        show(raised(from_neuron, fresh()(0.5)))
        soma = fresh()
        from neuron import rxd
        calcium = rxd.Species(rxd.Region([soma]), name="ca", charge=2)
        show(raised(from_neuron, soma))
        circuit = h.LinearMechanism(h.Matrix(1, 1), h.Matrix(1, 1), h.Vector(1), h.Vector(1))
        show(raised(from_neuron, fresh()))
    """
    layers, rall, gate, other, spines, pinched, segment, species, circuit = neuron(source).shown
    assert layers.startswith("ModelError: soma: extracellular ")
    assert rall.startswith("ModelError: soma: rallbranch = 2 ")
    assert "watches a variable of soma" in gate
    assert other is None
    assert spines.startswith("ModelError: soma: at 0.5 NEURON's area is 67.8")
    assert pinched.startswith("ModelError: soma: ")
    assert "diameter" in pinched
    assert segment.startswith("TypeError: from_neuron takes a section")
    assert "rxd" in species
    assert "LinearMechanism[0]" in circuit


MOD_CELL = """
    theirs = Pyramid(1)
    soma, branch = theirs.soma, theirs.sections[2]
    for section in soma, branch:
        section.insert("cal").insert("pool").insert("kca").insert("kslow")
    for segment in branch:
        segment.cal.gbar = 0.004 * segment.x
    h.cai0_ca_ion, h.cao0_ca_ion, h.tau_Tracker = 1e-4, 2.5, 0.7
    h.ion_style("ca_ion", 3, 1, 0, 0, 1, sec=branch)
    branch.eca = 100
    trackers = [h.Tracker(section(0.5)) for section in theirs.sections[:3]]
    for tracker, target in zip(trackers, [branch(0.9)._ref_v, branch(0.9)._ref_v, soma(0.5).hh._ref_m]):
        tracker._ref_watched = target
        tracker.gain[0], tracker.gain[1] = 1e-5, 5e-4
"""


def test_mod_mechanisms_come_with_their_globals_arrays_pointers_and_ion_styles(neuron, neuron_mechanisms):
    source = """
    cell = from_neuron(soma)
    show(against_neuron(cell, by_name(theirs.sections)))
    show([{name: list(s.ion_styles) for name, s in cell.sections.items() if s.ion_styles}, dict(cell.pointers)])
    elsewhere = h.Section("elsewhere")
    trackers[0]._ref_watched = elsewhere(0.5)._ref_v
    show([raised(from_neuron, soma), elsewhere.v])
    trackers[0] = h.Tracker(soma(0.5))
    del tracker
    show(raised(from_neuron, soma))
    """
    (difference, peak), (styles, pointers), (outside, v), unset = neuron(MOD_CELL + source, env=neuron_mechanisms).shown
    assert difference < 1e-6
    assert peak > 0
    assert any("ca" in ions for ions in styles.values())
    assert pointers["Tracker[0].watched"] == pointers["Tracker[1].watched"]
    assert pointers["Tracker[2].watched"] == "soma(0.5).hh.m"
    assert "the pointer Tracker[0].watched points to no variable" in outside
    assert v == -65
    assert "the pointer Tracker[2].watched has not been set" in unset


def test_a_saved_cell_runs_where_there_is_no_neuron(neuron, job, neuron_mechanisms, tmp_path):
    source = """
    from neuron_models import run_neuron
    from_neuron(soma).save("cell.json")
    np.save("theirs.npy", run_neuron(30, [soma(0.5)._ref_v])[1][0])
    """
    neuron(MOD_CELL + source, env=neuron_mechanisms)
    assert neuron_mechanisms["NRN_NMODL_PATH"] not in (tmp_path / "cell.json").read_text()
    source = """
        sys.modules["neuron"] = None
        import subworld
        from subworld import Network
        from subworld import Cell
        net = Network(rate_tables=True)
        net.add_cells(Cell.load("cell.json"), [0])
        net.record(0, "soma(0.5).v")
        net.run(30)
        show(abs(net.trace(0, "soma(0.5).v").values - np.load("theirs.npy")).max())
        show(raised(Network.from_neuron))
    """
    difference, error = job(0, source).shown
    assert difference < 1e-6
    assert error.startswith("ImportError: reading a model out of NEURON needs")

"""`Network.from_neuron`, and its check against NEURON."""

import re
import textwrap

import pytest
from launching import BIN

pytestmark = [pytest.mark.mpich, pytest.mark.usefixtures("compiled")]
START = """
from neuron import h
if sys.argv[1:] == ["split"]:
    from mpi4py import MPI
    h.nrnmpi_init()
from neuron_models import Pyramid, pc, random_net, run_neuron, same_spikes
from subworld import Network
def refusal(**options): return raised(lambda: Network.from_neuron(**options))
"""
# With these, NEURON stays serial on each rank, or finds the MPI library of this environment.
SERIAL, SPLIT = {"NEURON_INIT_MPI": "0"}, {"MPI_LIB_NRN_PATH": str(BIN.parent / "lib/libmpi.so.12")}


@pytest.fixture
def neuron(job):
    def run(source, ranks=0, split=False, env=None):
        env = (SPLIT if split else SERIAL) | (env or {})
        return job(ranks, START + textwrap.dedent(source), *["split"] * split, env=env).shown

    return run


REPORT = """
    net.record(1, "soma(0.5).v")
    net.run(60)
    trace = net.trace(1, "soma(0.5).v").values
    spikes, voltages = run_neuron(60, [soma(0.5)._ref_v] if pc.gid_exists(1) else [], v_init)
    parts = pc.py_allgather((spikes, abs(voltages - trace).max() if len(voltages) else 0))
    agree = bool(same_spikes(net, [spike for spikes, _ in parts for spike in spikes], 60))
    ours = [array.tolist() for array in (*net.spikes(), trace)]
    if net.rank == 0:
        show([pc.nhost(), agree, sum(len(spikes) for spikes, _ in parts), max(gap for _, gap in parts), ours])
"""


def assert_alike_on_any_ranks(neuron, source):
    results = []
    for ranks, split in (0, False), (3, False), (3, True):
        ((hosts, agree, count, difference, ours),) = neuron(source + REPORT, ranks, split)
        assert hosts == (3 if split else 1)
        assert agree
        assert count > 20
        assert difference < 1e-6
        results.append(ours)
    assert results[0] == results[1] == results[2]


def test_a_random_net_gives_neurons_results_on_1_and_3_ranks(neuron):
    source = """
    kept, v_init = random_net(), -68
    soma = pc.gid2cell(1).soma if pc.gid_exists(1) else None
    net = Network.from_neuron(check=20, tolerance=1e-6, v_init=v_init)
    """
    assert_alike_on_any_ranks(neuron, source)


@pytest.mark.slow
def test_a_netpyne_net_gives_neurons_results_on_1_and_3_ranks(neuron):
    source = """
    sys.argv.append("-nogui")
    from netpyne import sim, specs
    params, config = specs.NetParams(), specs.SimConfig()
    config.oneSynPerNetcon = False  # else NetPyNE's order of synapses, and so of their sum, follows its ranks
    soma = {"geom": {"diam": 18.8, "L": 18.8, "Ra": 123}, "mechs": {"hh": {"gl": 0.003, "el": -70}}, "vinit": -71}
    dend = {"geom": {"diam": 5, "L": 150, "nseg": 3}, "mechs": {"pas": {"g": 4e-5}}}
    dend["topol"] = {"parentSec": "soma", "parentX": 1, "childX": 0}
    params.cellParams["pyramid"] = {"secs": {"soma": soma, "dend": dend}}
    params.cellParams["basket"] = {"secs": {"soma": soma | {"threshold": -10}}}
    params.popParams["E"] = {"cellType": "pyramid", "numCells": 16}
    params.popParams["I"] = {"cellType": "basket", "numCells": 4}
    params.popParams["drive"] = {"cellModel": "NetStim", "numCells": 4, "rate": 50, "noise": 0.8}
    params.synMechParams["exc"] = {"mod": "Exp2Syn", "tau1": 0.2, "tau2": 3, "e": 0}
    params.synMechParams["inh"] = {"mod": "Exp2Syn", "tau1": 0.5, "tau2": 6, "e": -80}
    params.stimSourceParams["noise"] = {"type": "NetStim", "rate": 60, "noise": 0.5}
    target = {"source": "noise", "conds": {"pop": "E"}, "weight": 0.02, "delay": 1, "synMech": "exc"}
    params.stimTargetParams["noise"] = target
    for pre, post, synapse in ("E", "E", "exc"), ("E", "I", "exc"), ("I", "E", "inh"), ("drive", "E", "exc"):
        rule = {"preConds": {"pop": pre}, "postConds": {"pop": post}, "probability": 0.3, "synMech": synapse}
        params.connParams[pre + post] = rule | {"weight": "uniform(0.002, 0.01)", "delay": "uniform(1, 4)"}
    sim.create(params, config)
    sim.preRun()
    soma = next((cell.secs.soma.hObj for cell in sim.net.cells if cell.gid == 1), None)
    net, v_init = Network.from_neuron(tolerance=1e-6), -65
    """
    assert_alike_on_any_ranks(neuron, source)


def test_cells_without_gids_are_numbered_and_named(neuron):
    source = """
        cells = [Pyramid(k) for k in range(3)]
        cells[2].clamp.amp = 0
        off = cells[0].detector(cells[2].slow)
        off.weight[0] = 1
        off.active(False)
        branch = cells[1].sections[3]
        second = h.NetCon(branch(0.5)._ref_v, cells[2].fast, -40, 2, 0.05, sec=branch)
        first, times = cells[1].detector(), h.Vector()
        first.record(times)
        bare = h.NetCon(None, cells[0].fast, 0, 3, 0.02)
        handler = h.FInitializeHandler(lambda: bare.event(30))
        show(refusal())
        show(refusal(spike_times={bare: [30], off: [1]}))
        show(refusal(spike_times={bare: [31]}))
        net = Network.from_neuron(check=40, tolerance=1e-6, spike_times={bare: [30]})
        show([h.t, net.t, len(h.List("IntFire1")), [name.rpartition(".")[2] for name in net.neuron_names.values()]])
        net.run(40)
        run_neuron(40)
        show([sorted(net.neuron_names), net.spikes().of(1).tolist(), list(times), len(net.spikes().of(2))])
    """
    missing, stray, late, state, (gids, ours, theirs, further) = neuron(source)
    assert re.search(r"times of the events of NetCon\[3\]; give them in spike_times", missing)
    assert "spike_times has NetCon[0]" in stray
    assert re.search(r"t = 30\.0\d* ms in gid 0 .*ExpSyn\[0\]\.g is", late)
    assert state == [0, 0, 0, ["soma", "soma", "soma", "NetCon[3]"]]
    assert gids == [0, 1, 3, 4]
    assert len(theirs) > 0  # the user's own recording goes on
    assert ours == pytest.approx(theirs, abs=1e-6)
    assert further > 0


PLAYED = """
    kept = random_net(4)
    if pc.gid_exists(7):
        cell, amps, times = pc.gid2cell(7), h.Vector([0.01]), h.Vector([12])
        amps.play(cell.clamp._ref_amp, times)
    show([refusal(), refusal(check=10), refusal(check=0)])
"""


@pytest.mark.parametrize(("ranks", "split"), [(0, False), (3, False), (3, True)])
def test_the_check_names_a_played_variable_on_every_rank(neuron, ranks, split):
    shown = neuron(PLAYED, ranks, split)
    assert len(shown) == max(ranks, 1)
    for error, before, unchecked in shown:
        assert re.match(r"ModelError: .* t = 12\.02 ms in gid 7 \(.*soma\): IClamp\[0\]\.amp is 0\.01 in NEURON", error)
        assert before is unchecked is None


def test_the_check_sees_spikes_and_a_models_own_init(neuron):
    source = """
        stim = h.NetStim()
        stim.start, stim.interval = 0, 3
        show(refusal())
        handler = h.FInitializeHandler(lambda: h.CVode().event(4, lambda: setattr(stim, "number", 0)))
        show([refusal(), stim.number])
        del stim, handler
        h.load_file("stdrun.hoc")
        h("create soma")
        h.soma.insert("hh")
        h("proc init() { finitialize(v_init - 5)  soma.el_hh = -60 }")
        h.v_init = -62
        net = Network.from_neuron(tolerance=1e-6)
        net.run(0)
        show([net.get(0, "soma(0.5).v")[0], net.get(0, "soma.hh.el")[0]])
        h("proc init() { finitialize(v_init)  soma.h_hh = 0.1  frecord_init() }")
        show(refusal())
    """
    fine, (stopped, number), started, state = neuron(source)
    assert fine is None
    assert "t = 9 ms in gid 0 (NetStim[0]): gid 0 fires then here, but not in NEURON" in stopped
    assert number == 10  # the check leaves NEURON's model as it was
    assert started == [-67, -60]
    assert "t = 0 ms in gid 0 (soma): soma(0.5).hh.h is 0.1 in NEURON" in state


def test_refusals(neuron):
    source = """
        show([refusal(), refusal(check=-1), refusal(check=True), refusal(tolerance=0)])
        cell = Pyramid(0)
        h.secondorder = 2
        show(refusal())
        h.secondorder = 0
        h.CVode().active(True)
        show(refusal())
        h.CVode().active(False)
        netcon = pc.gid_connect(99, cell.fast)
        show(refusal(check=0))
        del netcon
        pc.set_gid2node(0, 0)
        pc.cell(0, h.NetCon(cell.soma(0.5).hh._ref_m, None, sec=cell.soma))
        show(refusal(check=0))
    """
    (empty, *arguments), order, variable_step, nobody, gate = neuron(source)
    assert "NEURON holds no cell" in empty
    assert [error.partition(":")[0] for error in arguments] == ["ValueError"] * 3
    assert "secondorder = 2" in order
    assert "variable step" in variable_step
    assert "gid 99 is the source of a NetCon" in nobody
    assert "gid 0 watches a variable that is not a voltage" in gate


def test_a_fault_on_one_rank_is_raised_on_all(neuron):
    source = """
        cell, rank = Pyramid(0), Network().rank
        cell.clamp.amp = rank
        different = refusal()
        if rank:
            cell.soma.insert("extracellular")
        show([different, refusal()])
    """
    shown = neuron(source, 2)
    assert len(shown) == 2
    for different, refused in shown:
        assert "the ranks have built different networks" in different
        assert "soma: extracellular" in refused


@pytest.mark.parametrize("ranks", [0, 2])
def test_mod_synapses_point_neurons_and_pointers_between_cells(neuron, neuron_mechanisms, ranks):
    source = """
        cells = [Pyramid(k) for k in range(2)]
        tracker, tiring = h.Tracker(cells[1].soma(0.5)), h.Tiring(cells[1].soma(0.5))
        tracker._ref_watched, tracker.gain[1] = cells[0].soma(0.5)._ref_v, 0.01
        tiring.luck.set_ids(4, 5, 6)
        body = h.Section("body")
        body.L, body.diam, body.cm = 10, 10, 31.831
        point = h.Izhi2007b(body(0.5))
        point.Iin = 900
        netcon = h.NetCon(point, tiring, 0, 1, 0.01)
        net = Network.from_neuron(check=60, tolerance=1e-6)
        net.run(60)
        netcon.weight[2] = 0.5
        show([len(net.spikes().times), refusal(), netcon.weight[2]])
    """
    count, error, weight = neuron(source, ranks, env=neuron_mechanisms)[0]
    assert count > 2
    assert "weight[2] of NetCon[0] cannot be carried over" in error
    assert weight == 0.5


def test_a_vecstim_needs_its_times(neuron, neuron_mechanisms):
    source = """
        cell, stim, times = Pyramid(0), h.VecStim(), h.Vector([3, 11.5, 30])
        stim.play(times)
        netcon = h.NetCon(stim, cell.fast, 0, 0.5, 0.02)
        show([refusal(), refusal(spike_times={stim: [3, 30]})])
        net = Network.from_neuron(check=40, tolerance=1e-6, spike_times={stim: times})
        net.run(40)
        show([net.neuron_names[1], net.spikes().of(1).tolist()])
    """
    (missing, wrong), spikes = neuron(source, env=neuron_mechanisms)
    assert "the events of VecStim[0]; give them in spike_times" in missing
    assert "t = 11.5 ms in gid 1 (VecStim[0]): gid 1 fires then in NEURON, but not here" in wrong
    assert spikes == ["VecStim[0]", [3, 11.5, 30]]

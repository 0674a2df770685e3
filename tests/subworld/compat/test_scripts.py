"""What unchanged scripts need of `h`, where NEURON cannot be the oracle; see tests/parity for the rest."""

import pytest
from launching import ROOT

from bbs import h

pytestmark = pytest.mark.usefixtures("compiled")

MISTAKES = {
    "h.xopen('cell.hoc')": "from_neuron",
    "h.execute('x = 1')": "from_neuron",
    "h.Vector(2).apply('my_function')": "from_neuron",
    "h.cvode_active(1)": "variable step method. For that, run real NEURON in a subworld",
    "h.cvode.use_local_dt(1)": "variable step",
    "h.Graph().addvariable()": "Graph.addvariable",
    "neuron.rxd.Region": "neuron.rxd.Region",
    "from neuron import coreneuron; coreneuron.enable = True": "setting neuron.coreneuron.enable",
    "h.nrnversion(3)": "no build of NEURON",
    "h.execerror('too', 'bad')": "RuntimeError: too bad",
    "h.rates_hh(0)": "call h.setdata_hh(segment) first",
    "h.Section().insert('hh').minf_hh = 1": "setting minf_hh, which follows from the voltage",
    "h.Vector(1).play(h.Section().insert('hh')._ref_mtau_hh, 1)": "mtau_hh, which follows from the voltage",
    "soma.pt3dstyle(1, 2)": "1 with x, y and z",
    "h.Import3d_SWC_read().sections": "call its input(file) first",
    "h.Vector([1], 5)": "only after a size",
    "h.Vector(2).sqrt(3)": "up to 0 numbers",
    "h.Vector(2).indgen(0, 1, 1, 1)": "up to three numbers",
    "h.Vector(2).rotate(1, 5)": "fills with 0",
    "h.Vector(2).where('>', 1, 2)": "a comparison and a number",
    "h.Vector().psth(h.Vector([1, 0, 0, 0, 0, 0]), 1, 1, 3)": "there are only 1",
    "h.Vector().record(h._ref_t, sec='soma')": "sec= takes a section",
    "h.Vector().vwrite('name')": "takes an h.File",
    "h.File('a').printf('x')": "File('a') is not open",
    "h.printf('%g %g', 1)": "needs more than 1 values",
    "h.printf('%n', 1)": "unknown conversion '%n'",
    "h.Vector().vread(cut_short)": "EOFError: File('short') ends before 2000000000 more numbers",
    "h.NetCon(soma(0.5)._ref_v, None).record(print, h.Vector())": "TypeError",
    "h.NetStim('soma')": "takes a segment, a position or nothing",
    "h.APCount(soma(0.5)).record([])": "records into an h.Vector",
    "soma.insert('xe_ion')": "no mechanism uses it",
    "soma.pt3dchange(0, 1, 2)": "not 2 numbers",
    "h.ion_style('na_ion', 1, 2)": "a style is two numbers",
    "h.SectionRef(sec=soma).parent": "soma has no parent",
    "h.RangeVarPlot('g_pas', soma(0), soma(1)).vector()": "has 'g_pas'",
}


def test_mistakes_are_named_and_no_argument_is_dropped(job):
    source = f"""
        import struct, sys
        sys.path.insert(0, {str(ROOT / "bbs/stand_in")!r})
        import neuron
        from neuron import h, rxd
        soma, cut_short = h.Section("soma"), h.File("short")
        with open("short", "wb") as file:
            file.write(struct.pack("iid", 2_000_000_000, 4, 1))
        cut_short.ropen()
        show([raised(exec, statement, globals()) for statement in {list(MISTAKES)!r}])
    """
    for error, (statement, part) in zip(job(0, source).value, MISTAKES.items(), strict=True):
        assert part in str(error), statement


def test_the_stand_in_has_the_names_that_scripts_import_and_ask_for(job):
    source = f"""
        import sys
        sys.path.insert(0, {str(ROOT / "bbs/stand_in")!r})
        from neuron import *
        from nrn import *
        import neuron.config
        soma = Section().insert("hh")
        features = [neuron.config.arguments[f"NRN_ENABLE_{{name}}"] for name in ("MPI", "RX3D")]
        show([version, neuron.__version__, features, h.List("PythonObject").count(), soma.minf_hh, psection(soma)])
    """
    assert job(0, source).value == ["9.0.2", "9.0.2", [True, False], 0, 0, 1]


def test_mod_files_give_units_ions_and_a_vecstim_of_their_own(job, tmp_path):
    (tmp_path / "far").mkdir()
    (tmp_path / "far/vecstim.mod").write_text("NEURON { ARTIFICIAL_CELL VecStim RANGE own } PARAMETER { own = 7 }")
    (tmp_path / "leak.mod").write_text("""
        NEURON { SUFFIX leak  USEION cl READ ecl WRITE icl VALENCE -1  RANGE g }
        PARAMETER { g = 0.001 (mho/cm2) <0, 1> }
        BREAKPOINT { icl = g * (v - ecl) }
    """)
    source = """
        from bbs import h
        soma = h.Section().insert("cl_ion")
        soma.ecl = -80
        source, spikes = h.VecStim(), h.Vector()
        source.play(h.Vector([0.51, 2]))
        listener = h.NetCon(source, None)
        listener.record(spikes)
        h.run()
        h.nrn_load_dll("far/x86_64/.libs/libnrnmech.so")
        show([h.ion_charge("cl_ion"), soma.ecl, h.units("g_leak"), h.units("cli"), list(spikes), h.VecStim().own])
    """
    assert job(0, source).value == [-1, -80, "mho/cm2", "mM", [0.51, 2], 7]


def test_shapes_and_paths_are_drawn_with_matplotlib(job):
    source = """
        from matplotlib.figure import Figure
        from bbs import h
        soma, dend = h.Section(), h.Section()
        dend.connect(soma).nseg = 2
        soma.v, dend.v = -80, 40
        shape = h.PlotShape(False)
        shape.variable("v")
        axes = shape.plot(Figure(), cmap="gray").mark(dend(0.75))
        show([[line.get_data_3d()[0][[0, -1]].tolist(), line.get_color()[0]] for line in axes.lines])
        (line,) = h.RangeVarPlot("v", soma(0.5), dend(0.75)).plot(Figure())
        show(line.get_xydata().tolist())
    """
    lines, path = job(0, source).shown
    assert lines == [[[0, 100], 0], [[100, 150], 1], [[150, 200], 1], [[175, 175], "r"]]
    assert [x for x, _ in path] == [0, 50, 75, 125]
    assert (path[0][1], path[-1][1]) == (-80, 40)


def test_clamps_and_integrators_run_in_a_network_and_outlast_a_cell_file(job):
    source = """
        from subworld import Cell, Network, Section, hh
        from subworld.model.clamps import SEClamp
        from subworld.model.integrators import IntFire2
        points = {"clamp": SEClamp(dur1=9, amp1=-20, rs=1e-6).at("soma")}
        Cell({"soma": Section(L=18, diam=18, mechanisms=[hh()])}, points=points).save("cell.json")
        net = Network()
        net.add_cells(Cell.load("cell.json"), [0])
        net.add_cells(IntFire2(ib=2), range(1, 10))
        net.record(0, "soma(0.5).v")
        net.run(8)
        show([net.traces(0, "soma(0.5).v")[0].values[-1], net.spikes().times.tolist()])
    """
    v, spikes = job(0, source).value
    assert v == pytest.approx(-20, abs=1e-3)
    assert spikes == pytest.approx([6.931471805599453] * 9)  # taum times the logarithm of 2


def test_files_with_a_byte_order_mark_and_a_whole_array_of_a_clamp(tmp_path):
    def scanned(encoding):
        (tmp_path / "numbers.txt").write_text("1\n2\n", encoding)
        file, vector = h.File(), h.Vector()
        file.ropen(tmp_path / "numbers.txt")
        vector.scanf(file)
        return list(vector)

    assert scanned("utf-8-sig") == [1, 2]
    with pytest.raises(ValueError, match="is in UTF-16"):
        scanned("utf-16")
    with pytest.raises(TypeError, match=r"clamp\.amp\[0\] = 3"):
        h.VClamp((_soma := h.Section())(0.5)).amp = 3

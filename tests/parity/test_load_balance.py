"""`h.LoadBalance`, beside NEURON's."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import TESTS

from subworld.compat.load_balance import _weights_in

CELLS = """
    import importlib, json, sys
    simulator = importlib.import_module(sys.argv[1])
    h = simulator.h
    if sys.argv[1] == "bbs":
        simulator.load_mechanisms(sys.argv[2])
    h.load_file("stdrun.hoc")
    h.load_file("loadbal.hoc")
    soma, dend, other = (h.Section(name=name) for name in ("soma", "dend", "other"))
    dend.connect(soma)
    dend.nseg, other.nseg = 7, 3
    for section, name in (soma, "hh"), (soma, "cal"), (soma, "pool"), (dend, "pas"), (other, "hh"):
        section.insert(name)
    kept = h.ExpSyn(dend(0.3)), h.Exp2Syn(dend(1)), h.IClamp(other(0.5)), h.NetCon(soma(0.5)._ref_v, None, sec=soma)
    weigher = h.LoadBalance()

    def weights():
        return [*(weigher.sec_complexity(sec=s) for s in (soma, dend, other)), weigher.cell_complexity(sec=dend)]
"""


def test_the_first_weights_and_the_shares_are_neurons(launcher, compiled, neuron_mechanisms):
    source = f"""{CELLS}
    shares = list(weigher.lpt(h.Vector([3, 9, 4, 7.5, 1, 6, 4, 9]), 3, 0))
    totals = weigher.cpu_complexity(), list(weigher.pieces_cx())
    print("@" + json.dumps([weights(), totals, shares, weigher.thread_cxbal_]))
    """
    script, mods = launcher.script(source, prelude=""), TESTS / "parity/mod"
    ours, theirs = (launcher.run(0, script, name, mods, env=neuron_mechanisms).value for name in ("bbs", "neuron"))
    assert ours[:-1] == theirs[:-1] and ours[-1] == pytest.approx(theirs[-1])


def test_measured_weights_are_the_same_on_all_ranks_and_leave_the_model_alone(job, compiled, tmp_path):
    source = f"""{CELLS}
    pc = ParallelContext()
    h.finitialize(-65)
    h.continuerun(1)
    before = [h.t, soma.v]
    weigher.ExperimentalMechComplex()
    weigher.read_mcomplex()
    pc.nthread(2)
    weigher.thread_partition()
    show([weights(), before == [h.t, soma.v], pc.sec_in_thread(sec=dend) + pc.sec_in_thread(sec=other)])
    """
    first, second = job(2, source, "bbs", TESTS / "parity/mod").shown
    measured = _weights_in((tmp_path / "mcomplex.dat").read_text())
    assert first == second and first[1:] == [True, 1]
    assert measured["pas"] < measured["hh"] == 5 and measured["cal"] > 0 and "Channel" not in measured
    of_other = measured["zero_area_node"] + 3 * (measured["capacitance"] + 5) + measured["IClamp"]
    assert first[0][2] == pytest.approx(of_other)


@given(
    st.dictionaries(st.from_regex(r"[A-Za-z]\w{0,8}", fullmatch=True), st.floats(0, 1e6), min_size=1),
    st.sampled_from("\n\r"),
)
def test_a_file_of_weights_reads_back(weights, end):
    assert _weights_in("".join(f" {weight!r}\t{name} {end}\n" for name, weight in weights.items())) == weights


@pytest.mark.parametrize("line", ["5", "hh 5", "-1 hh", "nan hh", "5 hh 3", "0,5 hh"])
def test_a_damaged_file_of_weights_is_refused_by_line(line):
    with pytest.raises(ValueError, match=r"mcomplex\.dat, line 2"):
        _weights_in(f"# bbsfarm complexities, version 1\n{line}\n")


@pytest.mark.parametrize("version, cause", [(2, "newer version"), (1, "no weights")])
def test_a_newer_or_empty_file_of_weights_is_refused(version, cause):
    with pytest.raises(ValueError, match=cause):
        _weights_in(f"# bbsfarm complexities, version {version} (my laptop)\n")

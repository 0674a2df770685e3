"""Targets and `Fitting`."""

import efel
import numpy as np
import pytest

from optimize import FeatureTarget, Fitting, Protocol, Ramp, Real, Step, TraceTarget, builtin_model, spike_times
from subworld import Cell, IClamp, ModelError, Network, Place, Section, SpikeDetector, Trace, hh, pas

pytestmark = pytest.mark.usefixtures("compiled")

CELL = Cell(
    {
        "soma": Section(L=20, diam=20, mechanisms=[hh()]),
        "a": Section(L=200, diam=1, nseg=3, mechanisms=[pas(e=-65)], parent=("soma", 1)),
        "b": Section(L=100, diam=1, nseg=2, mechanisms=[pas(e=-65)], parent=("a", 1)),
    },
    regions={"dendrites": ["a", "b"]},
)
SPACE = {"soma.hh.gnabar": Real(0.05, 0.4), "dendrites.pas.g": Real(1e-4, 1e-2, log=True)}
TRUE = {"soma.hh.gnabar": 0.15, "dendrites.pas.g": 5e-4}
STEP = Protocol(Step(0.3, 10, 60), until=70, holding=-0.02)
FEATURES = {"spike_count": (3, 1), "AP_height": (30, 2), "time_to_first_spike": (2, 0.5)}


def alone(values, until=70, place="soma(0.5)", **clamps):
    net = Network()
    clamps = clamps or {"step": IClamp(delay=10, dur=50, amp=0.3), "hold": IClamp(dur=99, amp=-0.02)}
    net.add_cells(CELL.with_values(values).with_points(**{k: each.at("soma") for k, each in clamps.items()}), [0])
    net.record(0, f"{place}.v")
    net.run(until)
    return net.trace(0, f"{place}.v")


def fitting_of(space):
    return Fitting(CELL, space, [FeatureTarget(STEP, FEATURES)])


def assert_same(response, expected, place=("soma", 0.5)):
    np.testing.assert_allclose(np.interp(expected.times[::4], *response.traces[place]), expected.values[::4], atol=1e-6)


def test_protocols_of_any_length_and_kind_give_the_voltages_of_a_network():
    short = Protocol(Step(0.5, 5, 8), until=20, record=[Place("b", 0.75)])
    played = Protocol(Ramp(0.3, 0.3, 10, 60), until=70, holding=-0.02)
    targets = [FeatureTarget(protocol, FEATURES) for protocol in (STEP, short, played)]
    responses = Fitting(CELL, SPACE, targets).responses(TRUE)
    assert_same(responses["0"], alone(TRUE))
    assert_same(responses["1"], alone(TRUE, 20, "b(0.75)", pulse=IClamp(delay=5, dur=3, amp=0.5)), ("b", 0.75))
    assert_same(responses["2"], alone(TRUE))


def test_a_change_midway_between_two_steps_falls_alike_beside_any_other_protocol():
    starts = [10.05 + k + rounding for k in range(20) for rounding in (0, 2e-14)]
    targets = [FeatureTarget(Protocol(Step(0.3, start, 60), until=70), FEATURES) for start in starts]
    together = Fitting(CELL, SPACE, targets, dt=0.1).responses(TRUE)
    (last,) = Fitting(CELL, SPACE, targets[-1:], dt=0.1).responses(TRUE).values()
    for name in ("38", "39"):
        np.testing.assert_array_equal(together[name].traces["soma", 0.5], last.traces["soma", 0.5])


def test_settling_comes_before_the_time_starts():
    response = Fitting(CELL, SPACE, [FeatureTarget(STEP, FEATURES)], settle=30).responses(TRUE)["0"]
    times, values = alone(TRUE, 100, step=IClamp(delay=40, dur=50, amp=0.3), hold=IClamp(dur=999, amp=-0.02))
    assert_same(response, Trace(times[1200:] - 30, values[1200:]))


def test_a_cells_own_clamps_keep_to_the_protocols_clock():
    cell = CELL.with_points(
        step=IClamp(delay=10, dur=50, amp=0.3).at("soma"), hold=IClamp(dur=71, amp=-0.02).at("soma")
    )
    own, given = (
        Fitting(each, SPACE, [FeatureTarget(protocol, FEATURES)], settle=30).responses(TRUE)["0"].traces["soma", 0.5]
        for each, protocol in ((cell, Protocol(until=70)), (CELL, STEP))
    )
    np.testing.assert_allclose(own, given, atol=1e-6)


def test_a_parameter_may_shape_a_function_of_the_distance():
    def values(params):
        return {"dendrites.pas.g": lambda d: 1e-4 * (1 + d / params["scale"]), "all.Ra": lambda d: 50 + d}

    fitting = Fitting(CELL, {"scale": Real(10, 100)}, [FeatureTarget(STEP, FEATURES)], values=values)
    assert_same(fitting.responses({"scale": 20})["0"], alone(values({"scale": 20})))


def test_feature_scores_are_efels_distances():
    (scores,) = Fitting(CELL, SPACE, {"step": FeatureTarget(STEP, FEATURES, weight=2)}).scores([TRUE])
    times, values = alone(TRUE)
    described = {"T": times, "V": values, "stim_start": [10], "stim_end": [60]}
    expected = {f"step.{k}": 2 * efel.get_distance(described, k, *pair, False) for k, pair in FEATURES.items()}
    assert scores == pytest.approx(expected, abs=1e-6)
    assert 0 < max(scores.values()) < 250


def test_a_threshold_holds_for_its_target_alone():
    count = {"spike_count": (0, 1)}
    targets = [FeatureTarget(STEP, count, threshold=90), FeatureTarget(STEP, count)]
    (scores,) = Fitting(CELL, SPACE, targets).scores([TRUE])
    assert list(scores.values()) == [0, len(spike_times(alone(TRUE)))]


def test_a_candidate_that_diverges_scores_worst_and_changes_no_other():
    fitting = Fitting(CELL, SPACE, [FeatureTarget(STEP, FEATURES), TraceTarget(alone(TRUE), STEP)], v_init=-65)
    wild, other = TRUE | {"dendrites.pas.g": -0.039}, TRUE | {"soma.hh.gnabar": 0.2}
    first, lost, last = fitting.scores([TRUE, wild, other])
    assert set(lost.values()) == {250}
    assert [first, last] == [*fitting.scores([TRUE]), *fitting.scores([other])]
    assert [first[f"1.{name}"] for name in TraceTarget.names] == pytest.approx([0, 0, 0], abs=0.02)
    assert last["1.voltage"] > 1
    with pytest.raises(FloatingPointError):
        fitting.responses(wild)


def test_a_cells_own_spikes_count():
    cell = CELL.with_points(spike=SpikeDetector(threshold=90).at("soma"))
    (scores,) = Fitting(cell, SPACE, [TraceTarget(alone(TRUE), STEP)]).scores([TRUE])
    assert scores["0.spike count"] > 3


def test_the_parameters_of_a_sweep_are_recovered():
    fit = Fitting(CELL, SPACE, [TraceTarget(alone(TRUE), STEP)], v_init=-65).run(evaluations=320, progress=False)
    assert fit.params == pytest.approx(TRUE, rel=0.02)
    assert fit.value == fit.result.best.value == pytest.approx(sum(fit.scores.values()))
    assert fit.cell.values["b.pas.g"] == fit.params["dendrites.pas.g"]


def test_ibea_gets_the_sum_and_every_score():
    fit = Fitting(CELL, SPACE, [FeatureTarget(STEP, FEATURES)]).run(method="ibea", evaluations=48, progress=False)
    assert fit.result.best.value == (fit.value, *fit.scores.values())


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: FeatureTarget(STEP, {"AP_hight": (1, 1)}), ValueError, "did you mean 'AP_height'"),
        (lambda: FeatureTarget(STEP, {"AP_height": (1, 0)}), ValueError, "deviation above zero"),
        (lambda: FeatureTarget(STEP, FEATURES, window=(0, 99)), ValueError, "not within"),
        (lambda: TraceTarget(([0, 99], [-65, -65]), STEP), ValueError, "lasts 99 ms"),
        (lambda: TraceTarget(([0, 9], [-65, np.nan]), STEP), ValueError, "no finite voltage at 9"),
        (lambda: Fitting(CELL, SPACE, [STEP]), ValueError, "FeatureTarget"),
        (lambda: Fitting(CELL, {"a.hh.gl": Real(0, 1)}, [FeatureTarget(STEP, FEATURES)]), ModelError, "a.hh.gl"),
        (lambda: Fitting(CELL, SPACE, [FeatureTarget(STEP, FEATURES, at="axon")]), ModelError, "axon"),
        (lambda: fitting_of({"a.pas.g": Real(0, 1)} | SPACE), ModelError, "'a.pas.g' has no effect"),
        (lambda: fitting_of(SPACE).scores([TRUE, TRUE | {"a.L": 9}]), ValueError, "only some have 'a.L'"),
        (lambda: builtin_model("adex"), ValueError, "point and conductances"),
    ],
)
def test_a_mistake_is_named_before_any_search(make, error, words):
    with pytest.raises(error, match=words):
        make()


@pytest.mark.parametrize(("name", "dt"), [("point", 0.1), ("conductances", 0.05)])
def test_a_built_in_model_fires_alike_at_its_step_and_a_finer_one(name, dt):
    cell, space = builtin_model(name)
    target = FeatureTarget(Protocol(Step(0.4, 10, 210), until=220), FEATURES)
    defaults = {path: cell.values[path] for path in space}
    coarse, fine = (Fitting(cell, space, [target], dt=x).responses(defaults)["0"].spikes for x in (dt, 0.01))
    assert len(coarse) > 3
    np.testing.assert_allclose(coarse[:4], fine[:4], rtol=0.05)


def test_the_answer_is_the_same_on_any_layout(job):
    source = """
        import sys
        from bbs import ParallelContext
        from optimize import FeatureTarget, Fitting, Protocol, Real, Step
        from subworld import Cell, Section, hh
        pc = ParallelContext()
        pc.subworlds(int(sys.argv[1]))
        cell = Cell({"soma": Section(L=20, diam=20, mechanisms=[hh()])})
        targets = [FeatureTarget(Protocol(Step(amp, 5, 35), until=40), {"AP_height": (30, 2)}) for amp in (0.1, 0.2, 1)]
        fitting = Fitting(cell, {"soma.hh.gnabar": Real(0.05, 0.4), "soma.hh.gl": Real(-0.03, 0.01)}, targets)
        fit = fitting.run(pc=pc, evaluations=61, progress=False)
        show([fit.scores, [trial.value for trial in fit.result.trials]])
        pc.done()
    """
    serial = job(0, source, 1).value
    assert 750 in serial[1]
    assert job(5, source, 2).value == serial

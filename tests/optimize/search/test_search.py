"""The options of a run."""

import itertools
import time

import pytest
from objectives import PLANE, SPACE, bowl, flaky, mixed

from optimize import Choice, Integer, Real, SearchError, maximize, minimize, trial_seed
from optimize.methods import METHODS


def test_one_seed_gives_the_same_trials_on_any_number_of_ranks(job):
    source = """
        from objectives import *
        from optimize import minimize
        pc = ParallelContext()
        pc.subworlds(int(sys.argv[1]))
        pc.runworker()
        from optimize.methods import METHODS
        for method in METHODS:
            objective = uneven_pair if method == "nsga2" else uneven
            result = minimize(objective, SPACE, pc=pc, method=method, evaluations=140, seed=2, progress=False)
            show([(t.number, t.params, t.value, t.error) for t in result.trials])
        pc.done()
    """
    serial = job(0, source, 1).shown
    assert len(serial) == len(METHODS)
    assert all(
        {error and error[:10] for *_, error in trials} == {None, "Arithmetic", "the object"} for trials in serial
    )
    assert serial == job(3, source, 1).shown == job(6, source, 1).shown == job(6, source, 2).shown


def test_a_target_and_a_callback_stop_at_their_trial():
    seen = []
    result = minimize(bowl, PLANE, target=1e-3, callback=seen.append)
    assert seen == result.trials
    assert [trial.value <= 1e-3 for trial in seen] == [False] * (len(seen) - 1) + [True]
    assert maximize(bowl, PLANE, target=2).trials[-1].value >= 2
    assert len(minimize(bowl, PLANE, callback=lambda trial: trial.number == 30).trials) == 31


def test_no_evaluation_starts_after_the_wall_time():
    result = minimize(lambda params: time.sleep(0.05) or 0, PLANE, evaluations=None, wall_time=1)
    assert result.trials
    assert max(trial.started for trial in result.trials) < result.trials[0].started + 1


@pytest.mark.parametrize("batch", [1, 5, 24, 100])
def test_batches_leave_the_history_unchanged_also_when_one_candidate_raises(batch):
    sizes = []

    def one(params, seed):
        return 1 / (seed % 17) + mixed(params)

    def many(candidates):
        sizes.append(len(candidates))
        return list(map(one, candidates, trial_seed()))

    alone = minimize(lambda params: one(params, trial_seed()), SPACE, evaluations=130, window=24)
    assert minimize(many, SPACE, evaluations=130, window=24, batch=batch).trials == alone.trials
    assert max(sizes) == min(batch, 24)
    assert any(trial.error for trial in alone.trials)


def test_failed_trials_carry_their_reason():
    returns = iter([1.0, float("nan"), None, "2", (1, 2), (0.5,), "sleep", "raise"])

    def objective(params):
        value = next(returns)
        return time.sleep(60) if value == "sleep" else {}["key"] if value == "raise" else value

    result = minimize(objective, PLANE, evaluations=8, timeout=2)
    parts = [None, "NaN", "NoneType, not a number", "str, not a number", "nsga2", None, "TimeoutError", "KeyError"]
    for trial, part in zip(result.trials, parts, strict=True):
        assert part in trial.error if part else trial.error is None
    assert result.best.value == 0.5
    assert '{}["key"]' in result.trials[-1].traceback


def test_a_search_whose_first_trials_all_fail_stops_with_the_traceback():
    calls = itertools.count()
    with pytest.raises(SearchError, match=r"(?s)first 10 trials all failed.*in <lambda>.*KeyError: 'typo'"):
        minimize(lambda params: next(calls) + params["typo"], PLANE)
    assert next(calls) == 10


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Real(1, 1), "low must be below high"),
        (lambda: Real(0, 1, log=True), "above zero"),
        (lambda: Real(0, float("inf")), "finite"),
        (lambda: Integer(0, 2.5), "whole numbers"),
        (lambda: Choice([]), "at least one"),
        (lambda: Choice("abc"), "a list of options"),
        (lambda: minimize(pytest.fail, {"x": (0, 1)}), "Real, Integer or Choice"),
        (lambda: minimize(pytest.fail, PLANE, method="anneal"), "genetic, cmaes"),
        (lambda: minimize(pytest.fail, PLANE, evaluations=0), "evaluations"),
        (lambda: minimize(pytest.fail, PLANE, window=0), "window"),
        (lambda: minimize(pytest.fail, PLANE, timeout=-1), "timeout"),
        (lambda: minimize(pytest.fail, PLANE, start={"x": 5, "y": 0}), "starting value of x"),
        (lambda: minimize(pytest.fail, PLANE, start={"x": 0}), "keys"),
    ],
)
def test_mistakes_are_found_before_anything_runs(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


def test_the_progress_line(capsys):
    result = minimize(flaky, SPACE, evaluations=50)
    failed = sum(trial.value is None for trial in result.trials)
    line = capsys.readouterr().err.splitlines()[-1]
    assert line.startswith(f"50/50 evaluations, best {result.best.value:.6g}, {failed} failed, ")
    assert "/s, 0:00:00 left" in line


def test_a_small_window_is_named_and_a_free_search_needs_no_context(job):
    outcome = job(
        4,
        """
        from objectives import *
        from optimize import minimize
        for window in (2, None):
            show(len(minimize(uneven, SPACE, evaluations=60, window=window, progress=False).trials))
        """,
    )
    assert outcome.shown == [60, 60]
    assert outcome.err.count("window=") == 3
    assert "window=2 keeps at most 2 of the 4 hosts busy" in outcome.err

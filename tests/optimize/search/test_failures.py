"""What counts as a value, what the user hears of failures, and outages."""

import itertools
import time
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from objectives import PLANE, bowl

from optimize import Grid, Integer, Real, SearchError, minimize, read_journal
from optimize.search.verdicts import verdict, verdicts

MASKED = np.ma.masked_invalid([1.0, np.nan])


@pytest.mark.parametrize(
    "returned",
    [
        *(np.ma.masked, MASKED, MASKED[1:], [1.0, np.ma.masked], np.array([np.ma.masked, 1], object)),
        *(1j, np.complex64(1), [Fraction(1), np.complex128(1)], np.timedelta64(1), "1", [Decimal(1), "2"], b"1"),
        *(None, [], [[1.0]], {1.0}, {1: 2}, iter([1.0]), 10**400, [1.0, None], np.float32("nan")),
    ],
    ids=lambda value: type(value).__name__,
)
def test_only_real_numbers_are_values(returned):
    value, error, _ = verdict(returned, several=True)
    assert value is None
    assert error.startswith("the objective returned")


@given(st.integers(-999, 999), st.sampled_from([int, float, Fraction, Decimal, np.float32, np.int16, np.ma.array]))
def test_every_kind_of_real_number_is(number, kind):
    assert verdict(kind(number), False) == verdict([kind(number)], False) == (number, None, {})
    assert verdict((kind(number), 1), True) == ((number, 1), None, {})


def test_a_batch_is_a_sequence():
    assert [value for value, _, _ in verdicts(MASKED, 2, False)] == [1, None]
    with pytest.raises(TypeError, match="a list of 2"):
        verdicts({0: 5.0, 1: 6.0}, 2, False)


def test_the_first_failure_of_each_kind_is_printed_at_once_and_all_are_counted(capsys):
    heard = []

    def objective(params):
        heard.append(capsys.readouterr().err)
        if params["n"] % 3 == 1:
            raise OSError(f"no file /tmp/run{params['n']}/v.dat at {params['n'] / 7}")
        return None if params["n"] % 10 == 2 else 0

    minimize(objective, {"n": Integer(0, 29)}, method=Grid(2), window=1, progress=False)
    assert [k for k, text in enumerate(heard) if text] == [2, 3]
    assert all(part in heard[2] for part in ("trial 1 has failed, with {'n': 1}", "in objective", "OSError: no file"))
    assert capsys.readouterr().err.splitlines() == [
        "bbsfarm: 12 of 30 trials failed:",
        f"  10 like trial 1: OSError: no file /tmp/run1/v.dat at {1 / 7}",
        "  2 like trial 2: the objective returned NoneType, not a number",
    ]


@pytest.mark.parametrize("ranks", [0, 3])
def test_an_outage_stops_the_search_and_costs_no_trial(job, tmp_path, ranks):
    source = """
        from objectives import *
        from optimize import minimize
        def objective(params):
            open("recording.dat").close()
            return time.sleep(0.002) or bowl(params)
        def lose_file(trial):
            if trial.number == 40 and sys.argv[1] == "outage": os.unlink("recording.dat")
        open("recording.dat", "w").close()
        minimize(objective, PLANE, evaluations=300, journal="run.db", callback=lose_file)
    """
    assert "every new trial raises FileNotFoundError" in job(ranks, source, "outage", status=1).err
    kept = read_journal(tmp_path / "run.db").trials
    assert 40 < len(kept) < 70
    job(ranks, source, "mended")
    assert read_journal(tmp_path / "run.db") == minimize(bowl, PLANE, evaluations=300)


def test_a_region_that_raises_is_no_outage():
    calls = []

    def objective(params):
        calls.append(params["n"])
        return 1 / (not 5 <= params["n"] < 95)

    trials = minimize(objective, {"n": Integer(0, 99)}, method=Grid(2)).trials
    assert sum(trial.value is None for trial in trials) == 90
    assert sorted(calls) == sorted([*range(100), 4, 4, 4])


def test_an_outage_with_no_journal_leaves_the_trials_in_the_error():
    count = itertools.count()
    with pytest.raises(SearchError, match="an outage") as raised:
        minimize(lambda params: 1 / (next(count) < 5), PLANE)
    assert sum(trial.value == 1 for trial in raised.value.trials) == 5
    assert next(count) < 60


def test_timed_out_trials_stay_until_they_are_retried(tmp_path, capsys):
    ran = []

    def run(**options):
        def objective(params):
            ran.append(params["x"])
            return time.sleep(1.5 * (params["x"] == 0.5)) or params["x"]

        ran.clear()
        result = minimize(objective, {"x": Real(0, 1)}, method=Grid(3), journal=tmp_path / "run.db", **options)
        return [trial.value for trial in result.trials], ran, capsys.readouterr().err

    assert run(timeout=1)[0] == [0, None, 1]
    assert "earlier timeout" not in run(timeout=1)[2]
    assert "1 trials in" in (said := run(timeout=50)[2])
    assert "earlier timeout of 1 s" in said
    assert run(timeout=50, retry_failed=True)[:2] == ([0, 0.5, 1], [0.5])
    assert [trial.error for trial in read_journal(tmp_path / "run.db").trials] == [None] * 3


def test_retried_trials_keep_their_parameters_and_all_others_their_values(tmp_path, capsys):
    options = {"evaluations": 150, "journal": tmp_path / "run.db"}
    first = minimize(lambda params: bowl(params) if params["x"] < 0.4 else None, PLANE, **options).trials
    seen = []
    second = minimize(bowl, PLANE, retry_failed=True, callback=seen.append, **options).trials
    assert [(t.params, bowl(t.params)) for t in first] == [(t.params, t.value) for t in second]
    assert [t.number for t in seen] == [t.number for t in first if t.error] != []
    assert minimize(bowl, PLANE, **options).trials == second
    assert "proposes now" not in capsys.readouterr().err

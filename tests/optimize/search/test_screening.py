"""Constraints, repeats, other outputs, and the end of a grid."""

import csv
import io
import json

import numpy as np
import pytest
from launching import BIN
from objectives import PLANE, SPACE, Climber, bowl, mixed

from optimize import Choice, Grid, Integer, JournalError, Real, SearchError, minimize, read_journal
from optimize.methods import METHODS

TAUS = {f"tau{k}": Real(1, 50) for k in range(4)}


def in_order(params):
    return list(params.values()) == sorted(params.values())


@pytest.mark.parametrize("method", [*METHODS, Climber(step=0.5)])
def test_no_evaluation_breaks_a_constraint_and_the_search_resumes(method, tmp_path, capsys):
    calls = []

    def run(evaluations, **options):
        def objective(params):
            calls.append(params)
            return sum(params.values())

        rules = [in_order, lambda params: np.float64(params["tau0"]) < 30]
        return minimize(objective, TAUS, method=method, evaluations=evaluations, constraints=rules, **options).trials

    whole = run(120)
    assert len(calls) == len(whole) == 120
    assert all(in_order(params) and params["tau0"] < 30 for params in calls)
    run(50, journal=tmp_path / "run.db")
    assert run(120, journal=tmp_path / "run.db") == whole
    assert "bbsfarm" not in capsys.readouterr().err


@pytest.mark.parametrize("method", ["genetic", "cmaes"])
def test_an_optimum_on_the_edge_of_a_small_allowed_region_is_found(method):
    best = minimize(bowl, PLANE, method=method, constraints=lambda p: p["x"] > 0.8 and p["y"] > 0.8).best
    assert best.params == pytest.approx({"x": 0.8, "y": 0.8}, abs=0.01)


def test_mistakes_with_constraints(tmp_path):
    with pytest.raises(TypeError, match="must return True or False"):
        minimize(bowl, PLANE, constraints=lambda params: params["x"] - 1)
    with pytest.raises(TypeError, match="a function or a list"):
        minimize(bowl, PLANE, constraints=["x < 1"])
    with pytest.raises(SearchError, match="no point in the space"):
        minimize(pytest.fail, PLANE, constraints=lambda params: False)
    with pytest.raises(ValueError, match="breaks the constraint in_order"):
        minimize(bowl, PLANE, constraints=in_order, start={"x": 1, "y": 0})
    minimize(bowl, PLANE, evaluations=20, journal=tmp_path / "run.db")
    with pytest.raises(JournalError, match="breaks the constraint in_order"):
        minimize(bowl, PLANE, constraints=in_order, journal=tmp_path / "run.db")


@pytest.mark.parametrize("method", METHODS)
def test_unique_never_repeats_and_ends_with_the_space(method, tmp_path):
    space = {"a": Integer(0, 9), "b": Integer(0, 4), "c": Choice([[1], [2], True, 1])}
    options = {"method": method, "unique": True, "start": [{"a": 1, "b": 1, "c": [2]}] * 2}

    def run(**more):
        return minimize(lambda p: (p["a"] - 7) ** 2 + p["b"], space, **options, **more).trials

    whole = run()
    assert len({repr(trial.params) for trial in whole}) == len(whole) == 200
    run(evaluations=70, journal=tmp_path / "run.db")
    assert run(journal=tmp_path / "run.db") == whole


def test_screened_searches_are_the_same_on_any_number_of_ranks(job):
    source = """
        from objectives import *
        from optimize import minimize
        space = {name: Integer(0, 9) for name in "abc"}
        def objective(p): return time.sleep(os.urandom(1)[0] / 1e5) or abs(sum(p.values()) - 7)
        result = minimize(objective, space, evaluations=200, unique=True, constraints=lambda p: p["a"] <= p["b"])
        show([trial.params for trial in result.trials])
    """
    assert job(0, source).value == job(3, source).value


def test_a_grid_runs_to_its_end_unless_told_otherwise():
    assert len(minimize(bowl, PLANE, method=Grid(33), start={"x": 0.1, "y": 0}).trials) == 1 + 33**2
    assert len(minimize(lambda p: 0, {"n": Integer(1, 1200)}, method="grid").trials) == 1200
    assert len(minimize(bowl, PLANE, method=Grid(33), evaluations=1000).trials) == 1000
    assert len(minimize(mixed, SPACE, method="grid").trials) == 1000


def test_other_outputs_are_kept_exported_and_reported(launcher, tmp_path):
    def objective(params):
        outputs = {"rate": np.float32(2) * params["x"], "spikes": np.arange(2), 7: "=<b>1</b>", "odd": 1j}
        return (params["x"] if params["x"] < 0.8 else None), outputs

    options = {"evaluations": 200, "journal": tmp_path / "run.db"}
    trials = minimize(objective, PLANE, **options).trials
    for trial in trials:
        assert trial.outputs == {
            "rate": pytest.approx(2 * trial.params["x"]),
            "spikes": [0, 1],
            "7": "=<b>1</b>",
            "odd": "1j",
        }
    outputs = [trial.outputs for trial in trials]
    for again in read_journal(tmp_path / "run.db"), minimize(objective, PLANE, **options):
        assert [trial.outputs for trial in again.trials] == outputs

    def command(*args):
        return launcher.command(BIN / "bbsfarm", *args, "run.db").finish().out

    exported = json.loads(command("export", "--format", "json"))
    assert [exported["version"], [trial["outputs"] for trial in exported["trials"]]] == [2, outputs]
    row = next(csv.DictReader(io.StringIO(command("export"))))
    assert [float(row["outputs.rate"]), row["outputs.7"]] == [outputs[0]["rate"], "'=<b>1</b>"]
    assert "spikes = [0, 1]" in command("status")
    command("report")
    page = (tmp_path / "run.html").read_text()
    assert "Other outputs" in page
    assert "=&lt;b&gt;1" in page
    assert "<b>1</b>" not in page.split("Failures by cause")[0]

"""The time left, in the progress line and in `bbsfarm status`."""

import time
from types import SimpleNamespace

import pytest
from objectives import PLANE, bowl

from optimize import Trial, minimize
from optimize.command.status import summary
from optimize.search import progress
from optimize.search.pace import Pace
from optimize.storage.contents import RUNNING, Contents
from optimize.storage.database import Run
from optimize.storage.lock import locked


def run(*ends_by_subworld, start=0.0):
    ends = sorted((start + end, subworld) for subworld, ends in enumerate(ends_by_subworld) for end in ends)
    return [Trial(k, {}, 1.0, subworld=subworld, ended=end) for k, (end, subworld) in enumerate(ends)]


def steady(first, count):
    """Ten a second."""
    return [first + k / 10 for k in range(count)]


STARTS = {  # each ends with two subworlds at work
    "no delay": (steady(0.1, 6), steady(0.1, 6)),
    "all compile": (steady(40, 6), steady(40, 6)),
    "one compiles, and the window holds the other up": (steady(40, 6), steady(0.1, 23) + steady(40.1, 5)),
    "one compiles, and the other goes on": (steady(0.1, 405), steady(40, 6)),
    "the first trials need no compilation": ([0.01, *steady(40, 6)], [0.01, *steady(40, 6)]),
    "batches": (sorted([40, 40.8, 41.6] * 8), sorted([40, 40.8, 41.6] * 8)),
}


@pytest.mark.parametrize("start", STARTS)
def test_a_slow_start_does_not_count(start, monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(progress, "time", clock)
    line, trials = progress.Progress(), run(*STARTS[start])
    for trial in trials:
        line.pace.add(trial)
    clock.monotonic = lambda: trials[-1].ended + 1
    line.show(done=5000, new=len(trials), failed=0, total=5200, best=1.0)
    assert capsys.readouterr().err.endswith(", 20.0/s, 0:00:10 left\n")


@pytest.mark.parametrize("start", STARTS)
def test_nor_does_it_in_the_status_and_neither_do_earlier_runs(start, tmp_path):
    began = time.time() - 50
    trials = run(steady(-9000, 100), *STARTS[start], start=began)
    settings = {"direction": "minimize", "method": {"name": "genetic"}, "seed": 0}
    contents = Contents(
        settings, [Run(began, 2, len(trials) + 200, RUNNING)], [((), trial) for trial in trials], [], []
    )
    with locked(journal := tmp_path / "run.db"):
        assert summary(contents, journal)["Time left"] == "0:00:10"


def test_the_end_of_a_compilation_gives_no_estimate_yet():
    pace = Pace()
    for trial in run(steady(0.1, 23), [40]):
        pace.add(trial)
    assert pace.rate is None


def test_replayed_trials_do_not_count(tmp_path, monkeypatch):
    counted = []
    minimize(bowl, PLANE, evaluations=30, journal=tmp_path / "run.db")
    monkeypatch.setattr(Pace, "add", lambda _, trial: counted.append(trial.number))
    minimize(bowl, PLANE, evaluations=40, journal=tmp_path / "run.db")
    assert counted == list(range(30, 40))

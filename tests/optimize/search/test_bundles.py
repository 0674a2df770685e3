"""How trials are shared out: quick ones in bundles, and batches over all hosts."""

import json
import os
import signal
import sys
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from journals import committed
from objectives import PLANE, SPACE, bowl, flaky

from bbs import ParallelContext
from optimize import Choice, Trial, minimize, trial_seed
from optimize.search import bundles

# Bundles of the full size, however slow the machine is.
EAGER = """
    from objectives import *
    from optimize import minimize, trial_seed
    from optimize.search import bundles
    bundles._SECONDS = bundles._OVERDUE = 1e3
    pc = ParallelContext()
"""


@pytest.fixture
def eager(monkeypatch):
    monkeypatch.setattr(bundles, "_SECONDS", 1e3)
    monkeypatch.setattr(bundles, "_OVERDUE", 1e3)


def tasks_of(objective, space=SPACE, **options):
    """The result, and how many trials each task had."""
    pc, tasks = ParallelContext(), Counter()
    result = minimize(lambda p: tasks.update([pc.task_id()]) or objective(p), space, evaluations=120, **options)
    return result, list(tasks.values())


def test_bundles_change_no_trial(eager, tmp_path):
    def objective(params):
        value = flaky(params) if trial_seed() % 11 else sys.exit(3)
        params.clear()
        return value

    bundled, sizes = tasks_of(objective, journal=tmp_path / "run.db")
    alone, ones = tasks_of(objective, callback=lambda trial: None)
    assert (max(sizes), max(ones)) == (24, 1)
    assert bundled == alone
    assert [(t.value, t.error, t.params["x"]) for t in committed(tmp_path / "run.db")] == [
        (t.value, t.error, t.params["x"]) for t in alone.trials
    ]
    assert all("in flaky" in t.traceback for t in bundled.trials if "Arithmetic" in str(t.error))
    assert os.listdir(tmp_path) == ["run.db"]


@pytest.mark.parametrize(
    ("objective", "space", "options"),
    [
        (bowl, PLANE, {"timeout": 600}),
        (bowl, PLANE, {"target": -1}),
        (lambda params: params["list"].append(1) or 0, {"list": Choice([[1], [2]])}, {}),
        (lambda params: ParallelContext().pack(1) or 0, PLANE, {}),
    ],
)
def test_trials_that_could_tell_go_alone(eager, objective, space, options):
    assert tasks_of(objective, space, **options)[1] == [1] * 120


def test_trials_go_alone_if_their_host_cannot_write_to_the_tail(eager, tmp_path):
    (tmp_path / "run.db.tail").write_text("in the way")
    result, sizes = tasks_of(bowl, PLANE, journal=tmp_path / "run.db")
    assert sizes == [1] * 120
    assert committed(tmp_path / "run.db") == result.trials


def test_a_bundle_that_turns_out_slow_hands_the_rest_back(eager, monkeypatch):
    clock = SimpleNamespace(now=1.0, time=lambda: clock.now)
    monkeypatch.setattr(bundles, "time", clock)

    def objective(params):
        clock.now += 1e4 if trial_seed() == trial_seed_of(26) else 1e-3
        return 0

    result, sizes = tasks_of(objective)
    assert sizes[:46] == [1] * 24 + [3] + [1] * 21
    assert len(result.trials) == 120


@pytest.mark.parametrize(("seconds", "size"), [(1e-5, 6), (0.0045, 4), (0.011, 1), (100, 1)])
def test_the_size_follows_the_time_of_a_trial(seconds, size):
    bundling = bundles.Bundling(6)
    for number in range(24):
        assert bundling.size == 1
        bundling.note(Trial(number, {}, started=1, ended=1 + seconds))
    assert bundling.size == size


@pytest.mark.parametrize(("ranks", "end"), [(0, "kill"), (3, "kill"), (0, "terminate"), (0, "interrupt")])
def test_an_end_in_the_middle_of_a_bundle_loses_no_finished_trial(job, tmp_path, ranks, end):
    whole = minimize(bowl, PLANE, evaluations=400).trials
    source = f"""
    def objective(params):
        tasks.append(pc.task_id())
        if len(tasks) > 50 and tasks[-3] == tasks[-1] and pc.id_world() == pc.nhost_world() - 1:
            open("finished", "w").write(json.dumps(finished))
            if {end == "interrupt"}: raise KeyboardInterrupt
            time.sleep(0.1)
            os.kill(os.getpid(), {int(signal.SIGKILL if end == "kill" else signal.SIGTERM)})
            time.sleep(600)
        finished.append(trial_seed())
        time.sleep(0.001)
        return bowl(params)
    tasks, finished = [], []
    pc.runworker()
    minimize(objective, PLANE, pc=pc, evaluations=5000, journal="run.db", progress=False)
    """
    outcome = job(ranks, EAGER + source, status=None)
    journal, finished = tmp_path / "run.db", json.loads((tmp_path / "finished").read_text())
    kept = committed(journal)
    assert set(finished) <= {trial_seed_of(trial.number) for trial in kept}
    assert end != "terminate" or f"after {len(kept)} evaluations" in outcome.err

    again = []
    resumed = minimize(lambda p: again.append(trial_seed()) or bowl(p), PLANE, evaluations=400, journal=journal)
    assert resumed.trials == whole == committed(journal)[:400]
    assert not set(again) & set(finished)
    assert not (tmp_path / "run.db.tail").exists()


def trial_seed_of(number):
    return np.random.SeedSequence([3, number, 0]).generate_state(1)[0]


def test_bundles_and_batches_on_three_hosts(job):
    source = """
    def in_task(params): return pc.task_id()
    def size(candidates): return [len(candidates)] * len(candidates)
    def values(objective, **options):
        return [t.value for t in minimize(objective, SPACE, pc=pc, evaluations=192, progress=False, **options).trials]
    pc.runworker()
    show(values(flaky))
    show(values(in_task))
    for batch, window in (4, 24), (6, 24), (8, 24), (24, 24), (48, "auto"):
        show(max(values(size, batch=batch, window=window)))
    pc.done()
    """
    values, tasks, *batches = job(3, EAGER + source).shown
    assert values == [trial.value for trial in minimize(flaky, SPACE, evaluations=192, target=-1).trials]
    assert max(Counter(tasks).values()) == 4
    assert batches == [4, 4, 8, 8, 16]

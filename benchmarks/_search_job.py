"""One job of search.py: `_search_job.py MEASURE`."""

import random
import sys
import tempfile
import time
from pathlib import Path

from _common import answer

from bbs import ParallelContext
from optimize import Real, minimize

SPACE = {name: Real(-1, 1) for name in "xyz"}


def uneven(params):
    start = time.perf_counter()
    time.sleep(random.Random(params["x"]).uniform(0.01, 0.1))
    return time.perf_counter() - start


def busy():
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        trials = minimize(uneven, SPACE, pc=pc, evaluations=720, journal=Path(folder, "run.db")).trials
        ours = sum(trial.value for trial in trials) / (6 * (time.perf_counter() - start))
    start, params = time.perf_counter(), [trial.params for trial in trials]
    spent = sum(sum(pc.map(uneven, params[k : k + 24])) for k in range(0, len(params), 24))
    return ours, spent / (6 * (time.perf_counter() - start))


def overhead(method, evaluations):
    """Milliseconds for each of the first and the last 10,000 trials, or tenth of them."""
    count, stamps = int(evaluations), []
    several = method == "nsga2"
    with tempfile.TemporaryDirectory() as folder:
        minimize(
            lambda p: (p["x"], p["y"] ** 2 - p["x"]) if several else p["x"] ** 2 + abs(p["y"] - p["z"]),
            SPACE,
            pc=pc,
            method=method,
            evaluations=count,
            journal=Path(folder, "run.db"),
            callback=lambda trial: stamps.append(time.perf_counter()),
        )
    part = count // 10
    return [1000 * (stamps[end] - stamps[end - part]) / part for end in (part, count - 1)]


pc = ParallelContext()
pc.runworker()
answer(globals()[sys.argv[1]](*sys.argv[2:]))
pc.done()

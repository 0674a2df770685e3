"""One job of search.py: `_search_job.py MEASURE`."""

import random
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter, sleep
from timeit import repeat

import numpy as np
from _common import HERE, answer

from bbs import ParallelContext
from optimize import Real, minimize, read_spikes

SPACE = {name: Real(-1, 1) for name in "xyz"}
ORIGIN = dict.fromkeys(SPACE, 0.0)
EXAMPLES = HERE.parent / "examples"


def uneven(params):
    start = perf_counter()
    sleep(random.Random(params["x"]).uniform(0.01, 0.1))
    return perf_counter() - start


def busy():
    with tempfile.TemporaryDirectory() as folder:
        start = perf_counter()
        trials = minimize(uneven, SPACE, pc=pc, evaluations=720, journal=Path(folder, "run.db")).trials
        ours = sum(trial.value for trial in trials) / (6 * (perf_counter() - start))
    start, params = perf_counter(), [trial.params for trial in trials]
    spent = sum(sum(pc.map(uneven, params[k : k + 24])) for k in range(0, len(params), 24))
    return ours, spent / (6 * (perf_counter() - start))


def cheap(params):
    return params["x"] ** 2 + abs(params["y"] - params["z"])


def cheap_pair(params):
    return params["x"], params["y"] ** 2 - params["x"]


def each(objective, candidates):
    return list(map(objective, candidates))


def ends(objective, space=SPACE, **options):
    """When the trials of a search with a journal ended, in order."""
    with tempfile.TemporaryDirectory() as folder:
        trials = minimize(objective, space, pc=pc, journal=Path(folder, "run.db"), **options).trials
    return sorted(trial.ended for trial in trials)


def milliseconds(times):
    return 1000 * (times[-1] - times[0]) / (len(times) - 1)


def rate(objective, **options):
    """Evaluations a second, once the first two windows are over."""
    return 1000 / milliseconds(ends(objective, **options)[47:])


def overhead(method, evaluations):
    """Milliseconds for each trial: as it is, with a callback, and in batches."""
    objective = cheap_pair if method == "nsga2" else cheap
    ways = (objective, {}), (objective, {"callback": lambda trial: None}), (partial(each, objective), {"batch": 24})
    return [1000 / rate(function, method=method, evaluations=int(evaluations), **more) for function, more in ways]


def length():
    times = ends(cheap, evaluations=100_000)
    return milliseconds(times[:10_000]), milliseconds(times[-10_000:])


def plain_python(turns, params):
    total = 0
    for k in range(turns):
        total += k * k
    return cheap(params)


def turns_in(seconds):
    """A fixed amount of work, as a loop that watched the clock would hide the time that others take from it."""
    times = repeat(partial(plain_python, 10_000, ORIGIN), number=1, repeat=1001)
    return round(10_000 * float(seconds) / statistics.median(times))


def python_rate(turns):
    return rate(partial(plain_python, int(turns)), evaluations=720)


class Recordings:
    def __init__(self, megabytes):
        self.samples = np.ones(megabytes * 125_000)

    def glance(self, params):
        return cheap(params) + self.samples[:1].sum()

    def read(self, params):
        return cheap(params) + self.samples.sum()


def large(megabytes, use):
    return 1000 / rate(getattr(Recordings(int(megabytes)), use), evaluations=960)


def main_rate(_):
    """The search of examples/search.py."""
    target = read_spikes(EXAMPLES / "data/driven_ring_spikes.txt")
    return rate(partial(main_job.errors, target), space=main_job.SPACE, seed=1, batch=main_job.BATCH, evaluations=480)


pc = ParallelContext()
if sys.argv[1] == "main_rate":
    sys.path.insert(0, str(EXAMPLES))
    import search as main_job

    pc.subworlds(int(sys.argv[2]))
    main_job.simulate(0.15, 0.03, 0.006)  # every rank loads the compiled code
pc.runworker()
answer(globals()[sys.argv[1]](*sys.argv[2:]))
pc.done()

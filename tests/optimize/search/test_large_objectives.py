"""A large objective travels to each rank once, and no trial sees what another has done to it."""

import numpy as np
import pytest
from objectives import PLANE

from bbs import ParallelContext
from optimize import minimize

SCRIPT = """
    import weakref
    from functools import partial
    from objectives import PLANE
    from optimize import minimize
    made, alive = [], weakref.WeakSet()
    class Data:
        def __init__(self, level): self.samples, self.cycle = np.full(50_000, level), self
        def __setstate__(self, state):
            vars(self).update(state)
            made.append(1)
            alive.add(self)
        def score(self, params):
            time.sleep(0.002)
            return sum(pc.py_allgather(self.samples[-1])) / pc.nhost()
        __call__ = score
    def score(data, params): return data.score(params)
    def closure(data): return lambda params: len(made) * 0 + data.score(params)
    def search(objective, **options):
        trials = minimize(objective, PLANE, pc=pc, progress=False, **{"evaluations": 30} | options).trials
        return list({trial.value for trial in trials})
    def search_in_task(level, evaluations=30):
        return search(Data(level), evaluations=evaluations) if pc.id() == 0 else None
    def census():
        counts = pc.py_allgather((len(made), len(alive), open("/proc/self/maps").read().count("memfd:bbsfarm")))
        made.clear()
        return counts
    def report(*values): show([values, np.max(sum(pc.call("all", census), []), axis=0).tolist()])
    pc = ParallelContext()
    pc.subworlds(int(sys.argv[1]))
    pc.runworker()
    data = Data(0.0)
    for objective in data, data.score, partial(score, data), closure(data):
        data.samples += 1
        report(*search(objective))
    report(*sum(pc.map(search_in_task, [5.0, 6.0]), []))
    report(str(pc.executor(timeout=1).submit(search_in_task, 7.0, None).exception())[-14:])
    pc.done()
"""


@pytest.mark.parametrize(("ranks", "size"), [(0, 1), (3, 2)])
def test_each_rank_gets_one_copy_of_each_kind_and_frees_it(job, ranks, size):
    outcome = job(ranks, SCRIPT, size)
    *kinds, in_tasks, stopped = outcome.shown
    assert kinds == [[[level], [1, 0, 0]] for level in (1, 2, 3, 4)]
    assert in_tasks == [[5, 6], [2, 0, 0]]
    assert stopped == [["timeout of 1 s"], [1, 0, 0]]
    assert outcome.err == ""


class Fickle:
    def __init__(self, change):
        self.change = change
        self.samples = np.ones(50_000)
        self.columns = np.ones((300, 300))[:, ::2]
        self.seen = []
        self.rng = np.random.default_rng(1)
        self.factor = 1

    def __call__(self, params):
        arrays = self.samples.sum() + self.samples.ndim + self.columns.sum()
        before = arrays + len(self.seen) + self.factor + self.rng.bit_generator.state["state"]["state"] % 97
        if params["x"] > 0:
            self.change(self)
        return before


@pytest.mark.parametrize(
    "change",
    [
        lambda self: self.samples.fill(2),
        lambda self: self.samples.fill(2) or 1 / 0,
        lambda self: self.columns.fill(2),
        lambda self: self.seen.append(1),
        lambda self: self.rng.random(),
        lambda self: setattr(self, "factor", 2),
        lambda self: setattr(self, "samples", self.samples[1:]),
        lambda self: setattr(self, "samples", self.samples.reshape(2, -1)),
        lambda self: setattr(self, "factor", (k for k in ())),
    ],
)
def test_what_a_trial_changes_is_gone_in_the_next(change):
    original = Fickle(change)
    trials = minimize(original, PLANE, pc=ParallelContext(), evaluations=30, progress=False).trials
    assert {trial.value for trial in trials if trial.params["x"] <= 0 or not trial.error} == {original({"x": 0})}
    assert all("ZeroDivision" in trial.error for trial in trials if trial.error)


class Centred:
    def __init__(self):
        self.samples = np.ones(50_000)

    def __setstate__(self, state):
        vars(self).update(state)
        self.samples -= 1

    def __call__(self, params):
        return self.samples.sum()


class Forgetful:
    def __init__(self, samples):
        self.samples, self.calls = samples, []

    def __call__(self, params):
        self.calls.append(params)
        return len(self.calls) - 1


class Trimmed(Forgetful):
    def __getstate__(self):
        return self.samples

    def __setstate__(self, samples):
        self.__init__(samples)


class Rebuilt(Forgetful):
    def __reduce__(self):
        return Rebuilt, (self.samples,)


@pytest.mark.parametrize("objective", [Centred(), Trimmed(np.ones(50_000)), Rebuilt(b"x" * 100_000)])
def test_an_object_with_its_own_way_of_pickling_is_the_same_in_each_trial(objective):
    trials = minimize(objective, PLANE, pc=ParallelContext(), evaluations=5, progress=False).trials
    assert [trial.value for trial in trials] == [0] * 5


def test_a_trial_that_starts_within_another_has_its_own_copy(job):
    source = """
        from objectives import PLANE
        from optimize import minimize
        def objective(samples, params):
            samples += 1
            depths.append(len(depths) - len(ended))
            pc.take("go") if len(depths) == 1 else pc.post("go")  # the host runs the next trial while it waits
            ended.append(1)
            return samples[0]
        pc, depths, ended = ParallelContext(), [], []
        pc.runworker()
        from functools import partial
        result = minimize(partial(objective, np.zeros(50_000)), PLANE, pc=pc, evaluations=4, progress=False)
        show([max(depths), [trial.value for trial in result.trials]])
    """
    assert job(0, source).value == [1, [1, 1, 1, 1]]

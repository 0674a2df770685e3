"""Fits of published cells, beside BluePyOpt. Parts: l5pc, allen. `--plot FILE` draws the curves of the second."""

import sys
import time

import numpy as np
from _common import HERE, answer, chosen, heading, launch, row

sys.path.insert(0, str(HERE.parent / "tests/support"))
import published_fits

BATCH = 4
BUDGET, SEEDS = 2000, range(1, 6)
METHODS = {"BluePyOpt's IBEA": "IBEA", "BluePyOpt's CMA": "CMA", "guided, our default": "guided", "our ibea": "ibea"}


def timed(call, *args):
    start = time.perf_counter()
    return call(*args), time.perf_counter() - start


def l5pc():
    """Late in a search the candidates are near the released ones, and early they are anywhere."""
    import _bluepyopt

    theirs, rng = _bluepyopt.l5pc_evaluator(), np.random.default_rng(0)
    quick, released, names = published_fits.l5pc(max_dt=0.2)
    factors = rng.uniform(0.9, 1, (BATCH - 1, len(released)))
    near = [released, *(dict(zip(released, each * list(released.values()))) for each in factors)]
    anywhere = [quick.space.params(rng.random(len(released))) for _ in range(BATCH)]

    def by_bluepyopt(candidates):
        return [theirs.evaluate_with_dicts({names[path]: x for path, x in each.items()}) for each in candidates]

    quick.scores([released])  # the mod files are compiled before the clock starts, on both sides
    sides = {
        "BluePyOpt, variable step": by_bluepyopt,
        "bbsfarm, max_dt=0.2": quick.scores,
        "bbsfarm, fixed step": published_fits.l5pc()[0].scores,
    }
    columns = "Near it: s for each", "Times as fast", "Anywhere: s for each", "Times as fast"
    heading(f"Batches of {BATCH} on one core", "Score of the released", *columns)
    peers = None
    for label, evaluate in sides.items():
        (scores, first), (_, second) = timed(evaluate, near), timed(evaluate, anywhere)
        peers = peers or (first, second)
        row(label, sum(scores[0].values()), first / BATCH, peers[0] / first, second / BATCH, peers[1] / second)


def search(method, seed):
    """The best sum of scores after each evaluation."""
    fitting, _ = published_fits.allen()
    if method.isupper():
        import _bluepyopt

        sums = _bluepyopt.search(fitting, method, BUDGET, seed)
    else:
        trials = fitting.run(method=method, evaluations=BUDGET, seed=seed, progress=False).result.trials
        sums = [np.atleast_1d(trial.value)[0] for trial in trials]
    return np.minimum.accumulate(np.pad(sums, (0, BUDGET - len(sums)), "edge")).tolist()


def allen():
    curves = {
        label: np.array([launch(0, "fitting.py", "--search", method, seed) for seed in SEEDS])
        for label, method in METHODS.items()
    }
    medians = {label: np.median(each, axis=0) for label, each in curves.items()}
    goals = [medians[label][-1] for label in list(METHODS)[:2]]
    marks = BUDGET // 4, BUDGET // 2, BUDGET
    heading("Median score", *(f"After {count}" for count in marks), "Evaluations to IBEA's last", "To CMA's")
    for label, median in medians.items():
        needed = [int(np.argmax(median <= goal)) + 1 if median[-1] <= goal else "more" for goal in goals]
        row(label, *(median[count - 1] for count in marks), *needed)
    if "--plot" in sys.argv:
        plot(curves, sys.argv[sys.argv.index("--plot") + 1])


def plot(curves, path):
    import matplotlib.pyplot as plt

    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    counts = np.arange(1, BUDGET + 1)
    for label, each in curves.items():
        ax.plot(counts, np.median(each, axis=0), label=label)
        ax.fill_between(counts, each.min(axis=0), each.max(axis=0), alpha=0.12)
    ax.set(xlabel="evaluations", ylabel="best sum of scores", yscale="log", xlim=(0, BUDGET), ylim=(None, 100))
    ax.legend()
    figure.savefig(path, dpi=100)


match sys.argv[1:]:
    case "--search", method, seed:
        answer(search(method, int(seed)))
    case _:
        chosen(l5pc, allen)

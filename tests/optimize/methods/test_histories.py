"""A seed gives the history that it gave in release 1, or else old journals would go on as other searches."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from objectives import SPACE, Climber, flaky
from threadpoolctl import threadpool_limits

from optimize import Genetic, Real, minimize, trial_seed
from optimize.methods import METHODS, method_from

STORED = Path(__file__).with_name("histories-1.json")


class Restless(Genetic):
    """A user's subclass, which draws more than ours does."""

    def propose(self, rng):
        return super().propose(rng.spawn(1)[0] if random.random() < 0.5 else rng)

    def learn(self, point, cost):
        super().learn(point, cost and cost + random.random() / 100)


def tied(count):
    return lambda params: [round(flaky(params), 1), round(params["x"]), params["n"]][:count]


CASES = {
    **{method: (flaky, {"method": method}) for method in METHODS if method not in ("guided", "annealing", "ibea")},
    "a user's method": (flaky, {"method": Climber()}),
    "a user's subclass": (flaky, {"method": Restless()}),
    "a long seed and a small window": (flaky, {"seed": 2**70 + 3, "window": 5}),
    "restarts": (lambda params: round(flaky(params)), {"evaluations": 1100}),
    "two objectives": (tied(2), {"method": "nsga2"}),
    "three objectives": (tied(3), {"method": "nsga2"}),
}


def history(case):
    """Every hundredth trial, each of which hangs on those before it."""
    objective, options = CASES[case]
    trials = minimize(objective, SPACE, progress=False, **{"evaluations": 300, "seed": 1} | options).trials
    return [[t.params["x"], t.params["g"], t.params["n"], np.sum(t.value or -1).item()] for t in trials[99::100]]


@pytest.mark.parametrize("case", CASES)
def test_the_history_is_that_of_release_1(case):
    stored = json.loads(STORED.read_text())[case]
    np.testing.assert_allclose(history(case), stored, rtol=1e-9)  # BLAS rounds otherwise on another processor


@pytest.mark.parametrize("name", METHODS)
def test_a_method_of_ours_draws_to_the_last_bit_what_a_subclass_does(name):
    subclass = type("Subclass", (type(method_from(name)),), {})
    options = {"evaluations": 150, "seed": 2**32 + 9, "progress": False}
    assert minimize(flaky, SPACE, method=name, **options) == minimize(flaky, SPACE, method=subclass(), **options)


@pytest.mark.parametrize("seed", [0, 2**32 - 1, 2**32, 2**64, 3**90])
def test_the_seeds_of_trials_are_numpys(seed):
    result = minimize(lambda _: trial_seed(), SPACE, method="random", evaluations=520, seed=seed, progress=False)
    expected = [np.random.SeedSequence([3, number, seed]).generate_state(1)[0] for number in range(520)]
    assert [trial.value for trial in result.trials] == expected


def test_cmaes_with_many_parameters_does_not_depend_on_the_threads_of_blas():
    def history(threads):
        with threadpool_limits(threads):
            space = {f"x{k}": Real(-1, 1) for k in range(150)}
            return minimize(lambda p: sum(x * x for x in p.values()), space, method="cmaes", evaluations=120).trials

    assert history(1) == history(2)

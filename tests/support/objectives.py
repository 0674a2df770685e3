"""Small problems for the tests of searches."""

import math
import os
import random
import time

from optimize import Choice, Integer, Method, Real, trial_seed

SPACE = {"x": Real(-2, 3), "g": Real(1e-3, 10, log=True), "n": Integer(1, 6), "kind": Choice(["a", (1, 2), None])}
PLANE = {"x": Real(-1, 1), "y": Real(-1, 1)}


def bowl(params):
    return (params["x"] - 0.3) ** 2 + (params["y"] + 0.2) ** 2


def mixed(params):
    return (params["x"] - 1) ** 2 + math.log10(params["g"]) ** 2 + abs(params["n"] - 4) + (params["kind"] != (1, 2))


def flaky(params):
    """Noisy, and fails now and then, but always alike for one trial."""
    luck = random.Random(trial_seed()).random()
    if luck < 0.1:
        raise ArithmeticError(f"unlucky {luck}")
    return math.nan if luck < 0.15 else mixed(params) + luck / 100


def uneven(params):
    time.sleep(os.urandom(1)[0] / 60_000)
    return flaky(params)


def uneven_pair(params):
    return uneven(params), params["x"]


class Climber(Method):
    """A user's own method."""

    def __init__(self, step=0.1):
        self.step = step

    def start(self, space, rng):
        self.best = math.inf, rng.random(len(space))

    def ask(self, rng):
        return [min(max(u + random.gauss(0, self.step), 0), 1) for u in self.best[1]]

    def tell(self, point, cost):
        if cost is not None and cost < self.best[0]:
            self.best = cost, point

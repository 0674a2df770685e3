"""Simulated annealing beside SciPy's dual_annealing and our other methods, by evaluations.

Parts: functions, targets.
"""

from contextlib import suppress
from functools import partial

import cocoex
import numpy as np
from _common import chosen, heading, row
from scipy.optimize import dual_annealing

from optimize import Real, minimize

EVALUATIONS = 300  # for each dimension
FUNCTIONS = {1: "Sphere", 3: "Rastrigin", 8: "Rosenbrock", 10: "Rotated ellipsoid", 15: "Rotated Rastrigin"}


class Spent(Exception):
    pass


def ours(function, n, seed, **options):
    space = {f"x{k}": Real(-5, 5) for k in range(n)}
    options |= {"evaluations": EVALUATIONS * n, "seed": seed, "progress": False}
    return minimize(lambda params: function(np.array(list(params.values()))), space, **options).best.value


def scipys(function, n, seed, **options):
    values = []

    def counted(x):  # its own limit does not stop a local search
        if len(values) == EVALUATIONS * n:
            raise Spent
        values.append(function(x))
        return values[-1]

    with suppress(Spent):
        dual_annealing(counted, [(-5, 5)] * n, maxiter=10**6, seed=seed, **options)
    return min(values)


SOLVERS = {
    "annealing": partial(ours, method="annealing"),
    "With window=64": partial(ours, method="annealing", window=64),
    "dual_annealing": scipys,
    "Without its local search": partial(scipys, no_local_search=True),
    "genetic": partial(ours, method="genetic"),
    "cmaes": partial(ours, method="cmaes"),
}


def excess(solver, number, n, instance):
    """How far above the optimum of a BBOB function the solver ends."""
    function = cocoex.BareProblem("bbob", number, n, instance)
    return solver(function, n, instance) - function.best_value()


def functions():
    heading("Median excess in 5 dimensions, of 9 instances", *SOLVERS)
    for number, name in FUNCTIONS.items():
        row(name, *(np.median([excess(solver, number, 5, k) for k in range(1, 10)]) for solver in SOLVERS.values()))


def targets():
    heading("Dimensions", *SOLVERS)
    for n in 2, 5, 10:
        ends = [[excess(solver, f, n, k) for f in range(1, 25) for k in (1, 2)] for solver in SOLVERS.values()]
        row(n, *(np.array(ends)[:, :, None] <= np.logspace(2, -6, 17)).mean(axis=(1, 2)))


chosen(functions, targets)

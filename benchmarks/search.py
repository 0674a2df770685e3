"""The search methods beside pycma, DEAP's generational GA and Optuna, and what a search itself costs.

Parts: cmaes, genetic, minima, busy, overhead, large, plain, main.
"""

import random
import statistics
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import cma
import cocoex
import numpy as np
import optuna
from _common import ENVIRONMENT, HERE, chosen, heading, launch, row
from deap import algorithms, base, creator, tools

from optimize import Real, minimize

DIMENSIONS = 2, 5, 10, 20
JOB = "_search_job.py"
ROUNDS = 5
creator.create("Cost", base.Fitness, weights=(-1.0,))
creator.create("Individual", list, fitness=creator.Cost)
optuna.logging.set_verbosity(optuna.logging.ERROR)


class Finished(BaseException):
    pass


class Problem:
    """A BBOB function on [-5, 5], less its optimum, that keeps its history."""

    def __init__(self, function, dimensions, instance, budget, target=0):
        self.function = cocoex.BareProblem("bbob", function, dimensions, instance)
        self.dimensions, self.seed, self.budget, self.target = dimensions, instance, budget, target
        self.history = []

    def value(self, x):
        self.history.append(self.function(np.array(x)) - self.function.best_value())
        return self.history[-1]

    def __call__(self, x):
        if len(self.history) == self.budget or self.value(x) <= self.target:
            raise Finished
        return self.history[-1]

    def solved_by(self, solver):
        with suppress(Finished):
            solver(self)
        return np.minimum.accumulate(self.history)


def ours(method):
    def solve(problem):
        space = {f"x{k}": Real(-5, 5) for k in range(problem.dimensions)}
        options = {"evaluations": problem.budget, "target": problem.target, "seed": problem.seed, "progress": False}
        minimize(lambda params: problem.value(list(params.values())), space, method=method, **options)

    return solve


def pycma(problem):
    options = {"seed": problem.seed, "verbose": -9, "bounds": [-5, 5]}
    cma.fmin2(problem, [0] * problem.dimensions, 2, options, restarts=9)


def deap(problem):
    """eaSimple with the real-valued operators that DEAP's NSGA-II example uses."""
    random.seed(problem.seed)
    toolbox, n = base.Toolbox(), problem.dimensions
    toolbox.register("evaluate", lambda x: (problem(x),))
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=-5, up=5)
    toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, low=-5, up=5, indpb=1 / n)
    toolbox.register("select", tools.selTournament, tournsize=3)
    population = [creator.Individual(random.uniform(-5, 5) for _ in range(n)) for _ in range(50)]
    algorithms.eaSimple(population, toolbox, cxpb=0.9, mutpb=1.0, ngen=10**9, verbose=False)


def tpe(problem):
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=problem.seed))
    while True:
        trial = study.ask()
        study.tell(trial, problem([trial.suggest_float(f"x{k}", -5, 5) for k in range(problem.dimensions)]))


def cmaes():
    functions = 1, 2, 6, 8, 10, 11, 14
    heading("Dimensions", "cmaes: evaluations to reach 1e-6", "pycma", "Ratio", "Largest ratio on one function")
    for n in DIMENSIONS:
        instances = range(1, 16 if n <= 5 else 6)  # short runs vary more, and cost less
        needed = np.array(
            [
                [
                    statistics.median(len(Problem(f, n, k, 3000 * n, 1e-6).solved_by(solver)) for k in instances)
                    for f in functions
                ]
                for solver in (ours("cmaes"), pycma)
            ]
        )
        mine, theirs = map(statistics.geometric_mean, needed)
        row(n, mine, theirs, mine / theirs, float((needed[0] / needed[1]).max()))


def genetic():
    targets = 10 ** np.arange(2, -6.1, -0.5)
    heading(
        "Dimensions",
        "Evaluations",
        "Targets reached: genetic",
        "DEAP",
        "Optuna TPE",
        "genetic's evaluations to match DEAP",
    )
    for n in DIMENSIONS:
        curves = []
        for solver, budget in (ours("genetic"), 300 * n), (deap, 300 * n), (tpe, 200):
            histories = [Problem(f, n, 1, budget).solved_by(solver) for f in range(1, 25)]
            padded = np.array([np.pad(history, (0, budget - len(history)), "edge") for history in histories])
            curves.append((padded[:, :, None] <= targets).mean(axis=(0, 2)))
        mine, deaps, optunas = curves
        row(n, 200, mine[199], deaps[199], optunas[199], "")
        row(n, 300 * n, mine[-1], deaps[-1], "", int(mine.searchsorted(deaps[-1])) + 1)


def minima():
    sys.path.append(str(HERE.parent / "examples"))
    from two_minima import SPACE, distance

    heading("Two minima, 1000 evaluations", "Median distance over 11 seeds")
    for method in ("genetic", "genesis"):
        runs = (minimize(distance, SPACE, method=method, seed=seed, progress=False) for seed in range(11))
        row(method, statistics.median(run.best.value for run in runs))


def busy():
    heading("Share of 6 ranks' time in evaluations: genetic", "A map for each generation of 24")
    row(*launch(6, JOB, "busy"))


def overhead():
    heading("Method", "ms a trial with a journal", "With a callback", "With batch=24")
    for method in "genetic", "cmaes", "nsga2", "random", "grid":
        row(method, *np.min([launch(0, JOB, "overhead", method, 4800) for _ in range(ROUNDS)], axis=0).tolist())
    heading("ms a trial of genetic, in the first 10,000 of 100,000", "In the last")
    row(*launch(0, JOB, "length"))


def large():
    heading("Objective with an array, on 2 ranks", "ms a trial that reads one number", "That sums the array")
    for megabytes in 1, 16:
        row(f"{megabytes} MB", *(launch(2, JOB, "large", megabytes, use) for use in ("glance", "read")))


def side_by_side(*args):
    """The summed rates of two separate processes, which is what the machine's cores allow."""
    with ThreadPoolExecutor() as pool:
        return sum(pool.map(lambda _: launch(0, JOB, *args), range(2)))


def gains(name, rounds):
    """Each round has the rate of one rank, and then others. A gain is the median of those within the rounds."""
    rates = np.array(rounds)
    row(name, float(np.median(rates[:, 0])), *np.median(rates[:, 1:] / rates[:, :1], axis=0).tolist())


def plain():
    heading("Objective", "Evaluations a second on one rank", "Gain on 2 ranks", "Of 2 separate processes")
    args = "python_rate", launch(0, JOB, "turns_in", 0.002)
    gains(
        "2 ms of Python", [(launch(0, JOB, *args), launch(2, JOB, *args), side_by_side(*args)) for _ in range(ROUNDS)]
    )


def main():
    heading(
        "Objective", "Evaluations a second on one rank", "Gain on 2 ranks", "On 6 in pairs", "Of 2 separate processes"
    )
    layouts = (0, 1), (2, 1), (6, 2)
    rounds = [
        [*(launch(ranks, JOB, "main_rate", size) for ranks, size in layouts), side_by_side("main_rate", 1)]
        for _ in range(ROUNDS)
    ]
    gains("The ring of 20", rounds)
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "6", sys.executable, HERE.parent / "examples/search.py"]
    start = time.perf_counter()
    subprocess.run(command, env=ENVIRONMENT, capture_output=True, timeout=900, check=True)
    heading("The job of `make search`", "Seconds")
    row("2000 evaluations on 6 ranks in pairs, from start to end", time.perf_counter() - start)


chosen(cmaes, genetic, minima, busy, overhead, large, plain, main)

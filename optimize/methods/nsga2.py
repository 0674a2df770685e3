"""NSGA-II without generations, from DEAP's operators."""

from __future__ import annotations

import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from deap import base, tools

from subworld.checks import whole_number

from ..space import Dimension
from ..trial import Score
from .base import Method, Position


class _Member:
    def __init__(self, point: Position, fitness: base.Fitness) -> None:
        self.point, self.fitness = point, fitness


@dataclass
class NSGA2(Method):
    """For an objective that returns several values; see `Result.front`.

    Results join the population in small groups, by front and then by crowding.

    Args:
        population: From 4 up.

    Raises:
        ValueError: `population` is outside its range.
    """

    population: int = 48
    several_objectives = True

    def __post_init__(self) -> None:
        self.population = whole_number(self.population, "population", 4)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self._members: list[_Member] = []  # the best first
        self._newcomers: list[_Member] = []
        self._fitness: type | None = None

    def ask(self, rng: np.random.Generator) -> Position:
        if len(self._members) < self.population // 2:
            return rng.random(self.dimensions)
        a, b = (self._members[min(random.sample(range(len(self._members)), 2))].point.tolist() for _ in range(2))
        if random.random() < 0.9:
            a, _ = tools.cxSimulatedBinaryBounded(a, b, eta=15, low=0, up=1)
        (child,) = tools.mutPolynomialBounded(a, eta=20, low=0, up=1, indpb=1 / self.dimensions)
        return np.array(child)

    def tell(self, point: Position, cost: Score | None) -> None:
        if cost is None:
            return
        costs = np.clip(np.atleast_1d(cost), -1e150, 1e150).tolist()
        self._fitness = self._fitness or type("Costs", (base.Fitness,), {"weights": (-1.0,) * len(costs)})
        self._newcomers.append(_Member(point, self._fitness(costs)))
        if len(self._newcomers) >= self.population // 4:
            everyone, self._newcomers = self._members + self._newcomers, []
            fronts = tools.sortLogNondominated if len(costs) > 1 else tools.sortNondominated
            self._members = []
            for front in fronts(everyone, self.population):
                tools.emo.assignCrowdingDist(front)
                self._members += sorted(front, key=lambda member: -member.fitness.crowding_dist)
            del self._members[self.population :]

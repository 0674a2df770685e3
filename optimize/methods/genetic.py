"""The steady-state genetic algorithm."""

from __future__ import annotations

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from deap import tools

from subworld.checks import whole_number

from ..space import Choice, Dimension
from .base import Method, Point, fold


class _Member(NamedTuple):
    fitness: float  # more is better, as DEAP has it
    point: Point


@dataclass
class Genetic(Method):
    """A child is a tournament's winner plus a multiple of the difference of two members.

    Differences follow the population's own shape, so the search runs along narrow valleys. A child that beats
    the worst member replaces it. `population` defaults to 24, and more above four parameters.
    """

    population: int | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            self.population = whole_number(self.population, "population", 4)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self._size = self.population or max(24, 12 + 3 * len(space))
        self._members: list[_Member] = []  # the worst first
        self._steps = np.array([1 / d.levels if d.levels else 0.0 for d in space.values()])
        self._unordered = np.array([isinstance(d, Choice) for d in space.values()])

    def ask(self, rng: np.random.Generator) -> Point:
        members, n = self._members, self.dimensions
        if len(members) < self._size // 2:
            return rng.random(n)
        (winner,) = tools.selTournament(members, 1, tournsize=2)
        a, b = (members[k].point for k in rng.choice(len(members), 2, replace=False))
        difference = a - b
        noise = 0.1 * np.sqrt(np.mean(difference**2)) * rng.standard_normal(n)
        child = winner.point + rng.uniform(0.3, 1.2) * difference + noise
        if self._steps.any():  # once the members agree on a whole number, no difference would move it
            jump = np.where(self._unordered, rng.random(n) - child, self._steps * rng.choice([-1, 1], n))
            child += jump * (rng.random(n) < 0.3 / n)
        return fold(child)

    def tell(self, point: Point, cost: Any) -> None:
        if cost is not None:
            insort(self._members, _Member(-cost, point), key=attrgetter("fitness"))
            del self._members[: -self._size]

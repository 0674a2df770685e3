"""The steady-state genetic algorithm."""

from __future__ import annotations

import math
from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from subworld.checks import whole_number

from ..space import Choice, Dimension
from .base import Position, Restarting, fold
from .operators import Breeding

_FITNESS = attrgetter("fitness")


class _Member(NamedTuple):
    fitness: float  # more is better
    point: Position


@dataclass
class Genetic(Restarting, Breeding):
    """The default method, for rough or mixed problems: a steady-state genetic search that restarts when it is stuck.

    A child is a tournament's winner plus a multiple of the difference of two members. Differences follow the
    population's own shape, so the search runs along narrow valleys. Some children are crossed with another member,
    and some change one parameter only. A child that beats the worst member replaces it.

    Args:
        population: From 4 up. By default 24, and 3 more for each parameter above four.

    Raises:
        ValueError: `population` is outside its range.
    """

    population: int | None = None

    def __post_init__(self) -> None:
        if self.population is not None:
            self.population = whole_number(self.population, "population", 4)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self._size = self.population or max(24, 12 + 3 * len(space))
        self._space = list(space.values())

    def begin(self, rng: np.random.Generator) -> None:
        self._members: list[_Member] = []  # the worst first
        self._since_best = 0

    def is_stuck(self) -> bool:
        return self._since_best > 20 * max(self._size, self.window or 0)

    def propose(self, rng: np.random.Generator) -> Position:
        members, n = self._members, self.dimensions
        if len(members) < self._size // 2:
            return rng.random(n)
        random = self._operators.random
        winner = max(random.choice(members), random.choice(members), random.choice(members), key=_FITNESS)
        if rng.random() < 0.1:
            return self._mutant(winner.point, rng)
        a, b = random.sample(members, 2)
        difference = a.point - b.point
        spread = 0.15 * math.sqrt(difference.dot(difference) / n)
        noise = rng.standard_normal(n).tolist()
        stride = rng.uniform(0.3, 1.2) * min(1, 3 / n) ** 0.25
        # As lists: for the usual few parameters, numpy takes longer to start than Python to finish.
        child = [u + stride * d + spread * z for u, d, z in zip(winner.point.tolist(), difference.tolist(), noise)]
        if rng.random() < 0.4 * (1 - 2 / n):
            child, _ = self._operators.uniform_crossover(child, random.choice(members).point.tolist(), indpb=0.5)
        return fold(child)

    def _mutant(self, parent: Position, rng: np.random.Generator) -> Position:
        """The only way out once all members agree on a parameter."""
        child, k = parent.tolist(), rng.integers(self.dimensions)
        dimension, step = self._space[k], rng.standard_normal() * 10 ** rng.uniform(-2.5, -0.5)
        if isinstance(dimension, Choice):
            child[k] = rng.random()
        else:
            child[k] += step + (float(np.sign(step)) / dimension.levels if dimension.levels else 0)
        return fold(child)

    def learn(self, point: Position, cost: float | None) -> None:
        self._since_best += 1
        if cost is not None:
            if not self._members or -cost > self._members[-1].fitness:
                self._since_best = 0
            insort(self._members, _Member(-cost, point), key=_FITNESS)
            del self._members[: -self._size]

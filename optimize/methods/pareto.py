"""What the methods for several objectives share: a ranked population, and DEAP's operators to breed from it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..space import Dimension
from ..trial import Score
from .base import Position
from .operators import Breeding


class Member(NamedTuple):
    point: list[float]
    costs: tuple[float, ...]


class Ranking(Breeding):
    """A method without generations: results join the population in small groups."""

    population: int
    several_objectives = True

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self._members: list[Member] = []  # the best first
        self._newcomers: list[Member] = []
        self._low, self._high = [0] * len(space), [1] * len(space)

    def ask(self, rng: np.random.Generator) -> Position:
        if len(self._members) < self.population // 2:
            return rng.random(self.dimensions)
        operators = self._operators
        a, b = self._parent(), self._parent()
        if operators.random.random() < 0.9:
            a, _ = operators.binary_crossover(a, b, eta=15, low=self._low, up=self._high)
        (child,) = operators.polynomial_mutation(a, eta=20, low=self._low, up=self._high, indpb=1 / self.dimensions)
        return np.array(child)

    def _parent(self) -> list[float]:
        return self._members[min(self._operators.random.sample(range(len(self._members)), 2))].point.copy()

    def tell(self, point: Position, cost: Score | None) -> None:
        if cost is None:
            return
        costs = tuple(np.array(cost, float, ndmin=1).clip(-1e150, 1e150).tolist())
        self._newcomers.append(Member(point.tolist(), costs))
        if len(self._newcomers) >= self.population // 4:
            self._members, self._newcomers = self._survivors(self._members + self._newcomers), []

    def _survivors(self, everyone: list[Member]) -> list[Member]:
        """At most a population, the best first."""
        raise NotImplementedError

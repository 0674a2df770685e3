"""NSGA-II without generations, from DEAP's operators."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from deap import tools

from subworld.checks import whole_number

from ..space import Dimension
from ..trial import Score
from .base import Position
from .operators import Breeding


class _Fitness:
    """What DEAP's crowding needs of one. Its own class works the values out anew at each look."""

    __slots__ = ("crowding_dist", "values")
    crowding_dist: float

    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = values


@dataclass(slots=True)
class _Member:
    point: list[float]
    fitness: _Fitness


def _fronts(members: list[_Member]) -> list[list[_Member]]:
    """The best first, and each in the order of its costs."""
    from moocore import pareto_rank

    members = sorted(members, key=attrgetter("fitness.values"))
    costs = np.array([member.fitness.values for member in members])
    fronts = defaultdict(list)
    for rank, member in zip((pareto_rank(costs) if costs.shape[1] > 1 else costs[:, 0]).tolist(), members):
        fronts[rank].append(member)
    return [fronts[rank] for rank in sorted(fronts)]


@dataclass
class NSGA2(Breeding):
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
        self._newcomers.append(_Member(point.tolist(), _Fitness(costs)))
        if len(self._newcomers) >= self.population // 4:
            self._select()

    def _select(self) -> None:
        everyone = self._members + self._newcomers
        self._members, self._newcomers = [], []
        for front in _fronts(everyone):
            tools.emo.assignCrowdingDist(front)
            self._members += sorted(front, key=attrgetter("fitness.crowding_dist"), reverse=True)
            if len(self._members) >= self.population:
                break
        del self._members[self.population :]

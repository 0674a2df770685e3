"""NSGA-II without generations, from DEAP's operators."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from deap import tools

from subworld.checks import whole_number

from .pareto import Member, Ranking


class _Fitness:
    """What DEAP's crowding needs of one. Its own class works the values out anew at each look."""

    __slots__ = ("crowding_dist", "values")
    crowding_dist: float

    def __init__(self, values: tuple[float, ...]) -> None:
        self.values = values


class _Individual(NamedTuple):
    member: Member
    fitness: _Fitness


def _fronts(members: list[Member]) -> list[list[_Individual]]:
    """The best first, and each in the order of its costs."""
    from moocore import pareto_rank

    members = sorted(members, key=attrgetter("costs"))
    costs = np.array([member.costs for member in members])
    fronts = defaultdict(list)
    for rank, member in zip((pareto_rank(costs) if costs.shape[1] > 1 else costs[:, 0]).tolist(), members):
        fronts[rank].append(_Individual(member, _Fitness(member.costs)))
    return [fronts[rank] for rank in sorted(fronts)]


@dataclass
class NSGA2(Ranking):
    """For an objective that returns several values; see `Result.front`.

    Results join the population in small groups, by front and then by crowding.

    Args:
        population: From 4 up.

    Raises:
        ValueError: `population` is outside its range.
    """

    population: int = 48

    def __post_init__(self) -> None:
        self.population = whole_number(self.population, "population", 4)

    def _survivors(self, everyone: list[Member]) -> list[Member]:
        ranked: list[_Individual] = []
        for front in _fronts(everyone):
            tools.emo.assignCrowdingDist(front)
            ranked += sorted(front, key=attrgetter("fitness.crowding_dist"), reverse=True)
            if len(ranked) >= self.population:
                break
        return [individual.member for individual in ranked[: self.population]]

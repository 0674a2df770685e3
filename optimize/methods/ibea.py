"""The indicator-based evolutionary algorithm of Zitzler and Künzli (2004), without generations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from subworld.checks import whole_number

from .pareto import Member, Ranking


@dataclass
class IBEA(Ranking):
    """For an objective that returns many values, where nearly every trial is on the front; see `Result.front`.

    It asks by how much each member would have to improve to match another in every objective. The members that
    others match most easily leave the population.

    Args:
        population: From 4 up.
        kappa: From 0.002 to 1. The smaller it is, the more only a member's closest rival counts.

    Raises:
        ValueError: A setting is outside its range.
    """

    population: int = 48
    kappa: float = 0.05

    def __post_init__(self) -> None:
        self.population = whole_number(self.population, "population", 4)
        if not 0.002 <= self.kappa <= 1:
            raise ValueError(f"kappa must be from 0.002 to 1, not {self.kappa!r}")

    def _survivors(self, everyone: list[Member]) -> list[Member]:
        costs = np.array([member.costs for member in everyone])
        spans = np.ptp(costs, axis=0)
        scaled = (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1)
        shortfall = (scaled[:, None] - scaled[None]).max(axis=2)  # [a, b]: what a lacks to match b
        threat = np.exp(-shortfall / (self.kappa * (np.abs(shortfall).max() or 1)))
        np.fill_diagonal(threat, 0)
        alive = np.arange(len(everyone))
        while True:
            order = np.argsort(threat[alive].sum(axis=0)[alive], kind="stable")
            if len(alive) <= self.population:
                return [everyone[k] for k in alive[order]]
            alive = np.delete(alive, order[-1])

"""Simulated annealing, with several moves from one walker in flight."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from subworld.checks import check_positive

from ..space import Dimension
from .base import Position, Restarting, fold

_WINDOW = 8
_SURVEY = 10  # results from which a walk takes its first point and temperature


@dataclass
class Annealing(Restarting):
    """Simulated annealing, for rough problems whose parameters act mostly apart.

    A walker starts at the best of ten points. It moves to each trial that is better, and to one that is worse by d with
    the probability exp(-d / temperature). The size and direction of moves follow the walker's last steps, so they
    shrink as it cools. Once it is frozen, a new walk starts, which cools half as fast.

    A trial is judged against where the walker is when its result comes. Moves from an earlier place are accepted less
    often, so the window defaults to 8.

    Args:
        temperature: At the start of each walk, in the objective's units. By default it follows from how much the ten
            points differ. Give a low one to stay near a starting point.
        cooling: The trials in which the first walk's temperature falls tenfold. By default 20 for each parameter, and
            two windows.

    Raises:
        ValueError: A setting is not a finite number above zero.
    """

    temperature: float | None = None
    cooling: float | None = None

    def __post_init__(self) -> None:
        for name in "temperature", "cooling":
            if (value := getattr(self, name)) is not None:
                check_positive(**{name: value})
                setattr(self, name, float(value))  # a journal compares only plain numbers

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        self.window = self.window or _WINDOW
        self._first_cooling = self.cooling or 20 * len(space) + 2 * self.window
        super().start(space, rng)

    def begin(self, rng: np.random.Generator) -> None:
        self._luck = np.random.default_rng(rng.integers(2**63))  # `learn` is handed no generator
        self._cooling = self._first_cooling * 2**self.restarts
        self._survey: list[tuple[float, Position]] = []
        self._trail: deque[Position] = deque(maxlen=_SURVEY + 2 * self.dimensions)  # the walker is at the last
        self._cost = math.inf
        self._temperature = 0.0
        self._since_change = 0

    def is_stuck(self) -> bool:
        return self._since_change > max(self._cooling, self.window or 0)

    def propose(self, rng: np.random.Generator) -> Position:
        trail, n = self._trail, self.dimensions
        if not trail:
            return rng.random(n)
        a, b = rng.choice(len(trail), 2, replace=False)
        stride, point, k = trail[a] - trail[b], trail[-1].copy(), rng.integers(n)
        match rng.integers(3):
            case 0:  # along the valley that the walker is in
                point += stride * rng.uniform(0.2, 1.2)
            case 1:  # out of the directions that it has taken so far
                point[k] += rng.standard_cauchy() * math.hypot(*stride) / (2 * math.sqrt(n))
            case _:  # into another valley, however cold it is
                point[k] += rng.standard_normal() * 10 ** rng.uniform(-2, 0)
        return fold(point.tolist())

    def learn(self, point: Position, cost: float | None) -> None:
        if cost is None or not math.isfinite(cost):
            self._since_change += bool(self._trail)
        elif self._trail:
            self._judge(point, cost)
        else:
            self._survey.append((cost, point))
            if len(self._survey) == _SURVEY:
                self._set_out()

    def _set_out(self) -> None:
        self._survey.sort(key=lambda result: -result[0])
        self._trail.extend(point for _, point in self._survey)
        costs = {cost for cost, _ in self._survey}  # so a huge penalty counts once, however many points get it
        self._cost = min(costs)
        self._temperature = self.temperature or (statistics.median_low(costs) - self._cost) / self.dimensions

    def _judge(self, point: Position, cost: float) -> None:
        self._temperature *= 0.1 ** (1 / self._cooling)
        self._since_change += 1
        if cost <= self._cost + self._temperature * self._luck.exponential():
            if not math.isclose(cost, self._cost):
                self._since_change = 0
            self._cost = cost
            self._trail.append(point)

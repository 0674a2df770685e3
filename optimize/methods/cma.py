"""CMA-ES, from the `cmaes` package, fed a sliding window in place of generations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from subworld.checks import whole_number

from ..space import Dimension
from .base import Position, Restarting

_WORST = 1e100  # stands for a failure; only the order of costs matters
_DRAWS = 10  # outside the cube, before one is moved onto its edge
_THREADED = 24  # parameters, below which BLAS uses one thread anyway


def check_sigma(sigma: float) -> None:
    if not 0 < sigma <= 1:
        raise ValueError(f"sigma is a share of the range, above 0 and up to 1, not {sigma!r}")


@dataclass
class CMAES(Restarting):
    """CMA-ES, for smooth problems and many parameters. A restart doubles the population.

    It updates after each `population` results, whichever distribution they were drawn from. Results from before the
    last update mislead it, so the window defaults to the textbook population, 4 + 3 ln(parameters).

    Args:
        population: From 4 up. By default 1.5 windows.
        sigma: The first step, as a share of each range: above 0, and up to 1.

    Raises:
        ValueError: A setting is outside its range.
    """

    population: int | None = None
    sigma: float = 0.2

    def __post_init__(self) -> None:
        if self.population is not None:
            self.population = whole_number(self.population, "population", 4)
        check_sigma(self.sigma)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        usual = 4 + math.floor(3 * math.log(max(len(space), 2)))
        self.window = self.window or (2 * self.population // 3 if self.population else usual)
        self._size = self.population or max(usual, 3 * self.window // 2)
        super().start(space, rng)

    def begin(self, rng: np.random.Generator) -> None:
        from cmaes import CMA

        n = self.dimensions
        mean = rng.uniform(0.1, 0.9, n) if self.restarts else self.starts[0] if self.starts else np.full(n, 0.5)
        size = self._size * 2 ** min(self.restarts, 8)
        seed = int(rng.integers(2**32))
        self._strategy = CMA(mean, self.sigma, seed=seed, population_size=size)
        self._results: list[tuple[Position, float]] = []
        self._scale = 0.0
        self._stuck = False
        self._libraries = ThreadpoolController() if n >= _THREADED else None

    def _on_one_thread(self) -> AbstractContextManager[object]:
        """BLAS rounds differently on more threads, and their number follows that of the ranks."""
        return self._libraries.limit(limits=1) if self._libraries else nullcontext()

    def is_stuck(self) -> bool:
        return self._stuck

    def propose(self, rng: np.random.Generator) -> Position:
        with self._on_one_thread():
            for _ in range(_DRAWS):  # the package's own test of the bounds takes as long as its draw
                point = self._strategy.ask()
                coordinates = point.tolist()
                if min(coordinates) >= 0 and max(coordinates) <= 1:
                    return point
            return self._strategy.ask().clip(0, 1)

    def learn(self, point: Position, cost: float | None) -> None:
        if cost and not self._scale:
            self._scale = min(abs(cost), 1.0)  # the package's test for a flat objective is absolute
        scaled = _WORST if cost is None else min(max(cost / (self._scale or 1.0), -_WORST), _WORST)
        self._results.append((point, scaled))
        if len(self._results) == self._strategy.population_size:
            with self._on_one_thread():
                self._strategy.tell(self._results)
                self._stuck = self._strategy.should_stop()
            self._results = []

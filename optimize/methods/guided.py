"""CMA-ES on a model of the objective, which the real trials keep true."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module

import numpy as np
from threadpoolctl import ThreadpoolController

from ..space import Dimension
from .base import Position, Restarting, fold
from .cma import check_sigma
from .surrogate import Array, Known, Surrogate, residuals_in

_WINDOW = 16
_BROOD = 4  # points of which the model picks one for a trial
_NEIGHBOURS = 15  # results in the model, for each parameter
_MOST_NEIGHBOURS = 600
_PATIENCE = 100  # trials for each parameter that gain less than a thousandth, before a restart


@dataclass
class Guided(Restarting):
    """The default of `Fitting`, for objectives that take 5 ms or more: CMA-ES on a model of the results so far.

    The strategy moves by large generations that only the model scores. The real trials are drawn from it, and correct
    the model. It restarts when it is stuck. The window defaults to 16.

    It gains most if the value is a sum of absolute errors, and the objective returns those with their signs:
    `value, {"residuals": [...]}`. Each then gets a model of its own.

    Args:
        sigma: The first step, as a share of each range: above 0, and up to 1.

    Raises:
        ValueError: `sigma` is outside its range.
    """

    sigma: float = 0.25

    def __post_init__(self) -> None:
        check_sigma(self.sigma)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        self.window = self.window or _WINDOW
        self.outputs: dict[str, object] = {}  # of the trial that is being told
        self._pace = max(self.window, _WINDOW) // 2  # trials for each generation
        self._neighbours = max(min(_NEIGHBOURS * len(space), _MOST_NEIGHBOURS), 2 * len(space), self._pace)
        import_module("scipy.interpolate")  # the controller must know its BLAS, which rounds differently on threads
        self._libraries = ThreadpoolController()
        super().start(space, rng)

    def begin(self, rng: np.random.Generator) -> None:
        from cmaes import CMA

        n = self.dimensions
        mean = rng.uniform(0.1, 0.9, n) if self.restarts else self.starts[0] if self.starts else np.full(n, 0.5)
        self._strategy = CMA(mean, self.sigma, seed=int(rng.integers(2**32)), population_size=32 + 2 * self._pace)
        self._known: deque[Known] = deque(maxlen=3 * self._neighbours)
        self._model: Surrogate | None = None
        self._first = self._best = math.inf
        self._news = self._since_gain = 0
        self._has_converged = False

    def is_stuck(self) -> bool:
        return self._has_converged or self._since_gain > max(_PATIENCE * self.dimensions, 40 * self._pace)

    def _draw(self, count: int) -> Array:
        return np.array([self._strategy.ask() for _ in range(count)])

    def propose(self, rng: np.random.Generator) -> Position:
        with self._libraries.limit(limits=1):
            brood = np.array(list(map(fold, self._draw(_BROOD).tolist())))
            return brood[self._model.costs(brood).argmin() if self._model else 0]

    def learn(self, point: Position, cost: float | None) -> None:
        cost = math.inf if cost is None else cost
        self._note_gain(cost)
        self._known.append(Known(point, cost, residuals_in(self.outputs, cost)))
        self._news += 1
        if self._news >= self._pace and len(self._known) >= 4 * self.dimensions:
            self._news = 0
            with self._libraries.limit(limits=1), suppress(np.linalg.LinAlgError):
                self._move()

    def _note_gain(self, cost: float) -> None:
        self._since_gain += 1
        if self._first == math.inf:
            self._first = self._best = cost
        elif self._best - cost > 1e-3 * min(abs(self._best), self._first - self._best):
            self._best, self._since_gain = cost, 0

    def _move(self) -> None:
        generation = self._draw(self._strategy.population_size)
        self._model = Surrogate(list(self._known), generation, self._neighbours)
        inside = generation.clip(0, 1)
        costs = self._model.costs(inside)
        trespass = np.square((generation - inside) / generation.std(axis=0)).sum(axis=1)
        ranks = (costs + np.ptp(np.percentile(costs, [25, 75])) * trespass).argsort(kind="stable").argsort()
        self._strategy.tell(list(zip(generation, ranks.tolist())))
        self._has_converged = self._strategy.should_stop()

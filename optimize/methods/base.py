"""The ask-and-tell interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..space import Dimension

Point = NDArray[np.float64]


class Method:
    """Proposes points in the unit cube, one coordinate for each parameter, and learns their costs.

    The search makes the same calls in the same order on any number of ranks, and again when it resumes. So a
    method is repeatable if it draws only from the `rng` that it is handed, or from the `random` module.
    """

    several_objectives = False  # whether a cost may be a tuple
    patience = 10  # if this many trials fail before one succeeds, the cause is a mistake, not the parameters
    learns = True  # if not, the window cannot change the history, and by default it grows with the hosts
    # The search sets these before `start`. Where the user has left the window open, it is None, and `start` may
    # choose one; else it becomes 24.
    window: int | None = None
    starts: Sequence[Point] = ()

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        self.dimensions = len(space)

    def settings(self) -> dict[str, Any]:
        """What a journal compares before it resumes. By default, the plain attributes before `start`."""
        return {name: value for name, value in vars(self).items() if isinstance(value, int | float | str | None)}

    def ask(self, rng: np.random.Generator) -> Point | Sequence[float] | None:
        """The next point, or None if there are no more."""
        raise NotImplementedError

    def tell(self, point: Point, cost: Any) -> None:
        """Less is better, also in `maximize`; None means failure. Starting points come without an `ask`."""


def fold(point: Point) -> Point:
    """Mirrors a point back into the cube."""
    return np.abs((point + 1) % 2 - 1)


class Restarting(Method):
    """A method that can begin again. Results from before a restart would draw it back, so they are ignored."""

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self.restarts = 0
        self._in_flight, self._stale = len(self.starts), 0
        self.begin(rng)

    def ask(self, rng: np.random.Generator) -> Point:
        if self.is_stuck():
            self.restarts, self._stale = self.restarts + 1, self._in_flight
            self.begin(rng)
        self._in_flight += 1
        return self.propose(rng)

    def tell(self, point: Point, cost: Any) -> None:
        self._in_flight -= 1
        if self._stale:
            self._stale -= 1
        else:
            self.learn(point, cost)

    def begin(self, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def is_stuck(self) -> bool:
        raise NotImplementedError

    def propose(self, rng: np.random.Generator) -> Point:
        raise NotImplementedError

    def learn(self, point: Point, cost: Any) -> None:
        raise NotImplementedError

"""The ask-and-tell interface."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..space import Dimension

Position = NDArray[np.float64]  # a point in the unit cube


class Method:
    """The base of search methods. One proposes points in the unit cube, and learns their costs.

    A point has one coordinate from 0 to 1 for each parameter. Override `ask`, and usually `start` and `tell`. The
    search makes the same calls in the same order on any number of ranks, and again when it resumes. So a method is
    repeatable if it draws only from the `rng` that it is handed, or from the `random` module.

    Attributes:
        several_objectives: Whether a cost may be a tuple.
        patience: If this many trials fail before one succeeds, the search takes that for a mistake, and stops.
        learns: If not, the window cannot change the history, and by default it grows with the hosts.
        window: The trials in flight. Where the user has left it open, it is None until `start` or the search sets it.
        starts: The user's starting points, which the search sets before `start`.
    """

    several_objectives = False
    patience = 10
    learns = True
    window: int | None = None
    starts: Sequence[Position] = ()

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        """Prepares a search. The base keeps the number of parameters as `dimensions`.

        Args:
            space: The parameters by name, in the order of a point's coordinates.
            rng: A numpy generator, keyed by the search's seed.
        """
        self.dimensions = len(space)

    def settings(self) -> dict[str, object]:
        """A dict of what a journal compares before it resumes. By default, the plain attributes before `start`."""
        return {name: value for name, value in vars(self).items() if isinstance(value, int | float | str | None)}

    def ask(self, rng: np.random.Generator) -> Position | Sequence[float] | None:
        """The next point, or None to end the search. `rng` is a numpy generator, keyed by the seed and the trial."""
        raise NotImplementedError

    def ask_again(self, rng: np.random.Generator) -> Position | Sequence[float] | None:
        """A point in place of the last, which broke a constraint or was a repeat, and will not be told.

        By default it calls `ask` with `rng`.
        """
        return self.ask(rng)

    def tell(self, point: Position, cost: Any) -> None:
        """Learns the result of a trial. The starting points come too, without an `ask`.

        Args:
            point: The trial's.
            cost: Less is better, also in `maximize`. None if the trial failed.
        """


def fold(point: Sequence[float]) -> Position:
    """Mirrors a point back into the cube."""
    return np.array([abs((u + 1) % 2 - 1) for u in point])


class Restarting(Method):
    """A method that can begin again. Results from before a restart would draw it back, so they are ignored."""

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self.restarts = 0
        self._in_flight = len(self.starts)
        self._stale = 0
        self.begin(rng)

    def ask(self, rng: np.random.Generator) -> Position:
        if self.is_stuck():
            self.restarts += 1
            self._stale = self._in_flight
            self.begin(rng)
        self._in_flight += 1
        return self.propose(rng)

    def ask_again(self, rng: np.random.Generator) -> Position:
        return self.propose(rng)

    def tell(self, point: Position, cost: Any) -> None:
        self._in_flight -= 1
        if self._stale:
            self._stale -= 1
        else:
            self.learn(point, cost)

    def begin(self, rng: np.random.Generator) -> None:
        """Forgets what it has learnt, at the start and at each restart. It may draw from `rng`."""
        raise NotImplementedError

    def is_stuck(self) -> bool:
        """Whether it is time for a restart."""
        raise NotImplementedError

    def propose(self, rng: np.random.Generator) -> Position:
        """The next point since the last restart, drawn with `rng`."""
        raise NotImplementedError

    def learn(self, point: Position, cost: Any) -> None:
        """Takes the `cost` of a `point` that was proposed since the last restart; None if it failed."""
        raise NotImplementedError

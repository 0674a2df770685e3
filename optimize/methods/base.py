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

    window = 24  # the trials in flight, unless the user says otherwise; `start` may set it
    several_objectives = False

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        self.dimensions = len(space)

    def ask(self, rng: np.random.Generator) -> Point | Sequence[float] | None:
        """The next point, or None if there are no more."""
        raise NotImplementedError

    def tell(self, point: Point, cost: Any) -> None:
        """Less is better, also in `maximize`; None means failure. Starting points come without an `ask`."""


def fold(point: Point) -> Point:
    """Mirrors a point back into the cube."""
    return np.abs((point + 1) % 2 - 1)

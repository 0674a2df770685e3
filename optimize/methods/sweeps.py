"""Methods that cover the space whatever the results. They can keep any number of hosts busy."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from subworld.checks import whole_number

from ..space import Choice, Dimension
from .base import Method, Position


class Sweep(Method):
    several_objectives = True
    learns = False


class Random(Sweep):
    def ask(self, rng: np.random.Generator) -> Position:
        return rng.random(self.dimensions)


class Sobol(Sweep):
    """SciPy's scrambled Sobol sequence. It is most even after 2, 4, 8, ... points."""

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self._sequence = qmc.Sobol(len(space), seed=rng)

    def ask(self, rng: np.random.Generator) -> Position:
        return self._sequence.random(1)[0]


@dataclass
class Grid(Sweep):
    """A sweep over a regular grid.

    Args:
        points: From 2 up: so many values of each `Real`, with every value of each `Integer` and `Choice`; then the
            search ends. By default the spacing halves again and again (2, 3, 5, 9, ... values), so a run can be
            extended.

    Raises:
        ValueError: `points` is outside its range.
    """

    points: int | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            self.points = whole_number(self.points, "points", 2)

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        # The first parameter stays at its bound for this long, and an objective may well fail there.
        self.patience += math.prod(len(self._axis(d, self.points or 2)) for d in list(space.values())[1:])
        self._points = self._walk(list(space.values()))

    def ask(self, rng: np.random.Generator) -> Sequence[float] | None:
        return next(self._points, None)

    def _walk(self, dimensions: list[Dimension]) -> Iterator[tuple[float, ...]]:
        seen: list[set[float]] = [set() for _ in dimensions]
        for count in [self.points] if self.points else (2**level + 1 for level in itertools.count()):
            axes = [self._axis(dimension, count) for dimension in dimensions]
            if list(map(set, axes)) == seen:
                return
            yield from (point for point in itertools.product(*axes) if not all(map(set.__contains__, seen, point)))
            seen = list(map(set, axes))

    def _axis(self, dimension: Dimension, count: int) -> list[float]:
        if (levels := dimension.levels) is None:
            return [k / (count - 1) for k in range(count)]
        whole = self.points or isinstance(dimension, Choice) or levels <= count
        chosen = range(levels) if whole else [k * (levels - 1) // (count - 1) for k in range(count)]
        return [(k + 0.5) / levels for k in chosen]


def size_of(method: Method, space: Mapping[str, Dimension]) -> int | None:
    """The number of points of a grid that ends; None for any other method."""
    if not isinstance(method, Grid):
        return None
    return math.prod(dimension.levels or method.points or 0 for dimension in space.values()) or None

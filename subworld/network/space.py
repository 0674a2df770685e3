"""Where cells are, and how far a source reaches. Arrays of points are [axis, point]."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arguments import as_number, as_numbers
from ..engine.wiring import among
from ..kernel.tables import Integers, Reals
from ..model.mechanism import ModelError

_SLACK = 1e-9  # on a lattice, rounding must not decide about the cells that lie right on an edge


class Positions:
    """Those of all gids, on whichever rank: a target's rank must know where its sources are."""

    def __init__(self) -> None:
        self._gids: Integers = np.zeros(0, np.int64)  # sorted
        self._points: Reals = np.zeros((3, 0))
        self._added: list[tuple[Integers, Reals]] = []

    def set(self, gids: Integers, positions: ArrayLike) -> None:
        given = as_numbers(positions, "positions")
        rows = given if given.ndim > 1 else given.reshape((1, -1) if len(gids) == 1 else (-1, 1))
        if rows.ndim != 2 or len(rows) != len(gids) or not 1 <= rows.shape[1] <= 3:
            raise ModelError(f"positions are a row of 1 to 3 numbers for each of {len(gids)} gids, not {given.shape}")
        points = np.zeros((3, len(gids)))
        points[: rows.shape[1]] = rows.T
        self._added.append((gids.copy(), points))

    def of(self, gids: Integers) -> Reals:
        self._merge()
        known = self._gids
        has_no_gaps = len(known) > 0 and known[-1] - known[0] == len(known) - 1
        found = (known[0] <= gids) & (gids <= known[-1]) if has_no_gaps else among(gids, known)
        if not found.all():
            raise ModelError(f"gid {gids[~found][0]} has no position; call set_positions() first")
        return self._points.take(gids - known[0] if has_no_gaps else known.searchsorted(gids), axis=1)

    def _merge(self) -> None:
        if self._added:
            gids, points = zip((self._gids, self._points), *self._added)
            self._gids, latest = np.unique(np.concatenate(gids)[::-1], return_index=True)
            self._points = np.concatenate(points, axis=1)[:, ::-1].take(latest, axis=1)
            self._added = []


def lengths(offsets: Reals) -> Reals:
    """The order of the sum is spelt out, so that it cannot depend on how many there are."""
    x, y, z = offsets
    return np.sqrt(x * x + y * y + z * z)


class Reach:
    """The offsets from a source at which a target may lie. All are between the corners `low` and `high`."""

    def __init__(self, radius: float | None, box: ArrayLike | None) -> None:
        self._radius = math.inf if radius is None else as_number(radius, "radius", 0) * (1 + _SLACK)
        self.low, self.high = np.full((3, 1), -self._radius), np.full((3, 1), self._radius)
        self._has_box = box is not None
        if box is not None:
            corners = as_numbers(box, "box", infinite=True)
            if corners.shape not in ((2, 1), (2, 2), (2, 3)) or not _is_ordered(*corners):
                raise ModelError(f"box is a lower and an upper corner, such as [(-50, -10), (50, 10)], not {box!r:.80}")
            slack = _SLACK * abs(corners[np.isfinite(corners)]).max(initial=0)
            axes = slice(corners.shape[1])
            self.low[axes, 0] = np.maximum(corners[0] - slack, -self._radius)
            self.high[axes, 0] = np.minimum(corners[1] + slack, self._radius)

    def inside(self, offsets: Reals) -> tuple[Integers, Reals]:
        """Which of them are within reach, and their lengths."""
        distances = lengths(offsets)
        is_inside = distances <= self._radius
        if self._has_box:
            is_inside &= ((self.low <= offsets) & (offsets <= self.high)).all(axis=0)
        which = np.flatnonzero(is_inside)
        return which, distances[which]


def _is_ordered(low: Reals, high: Reals) -> bool:
    return bool(((low <= high) & (low < math.inf) & (high > -math.inf)).all())

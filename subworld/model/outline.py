"""A section's 3-D points, and the segments that follow from them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .mechanism import ModelError

LARGEST = 1e12  # µm. Far beyond any cell, and far within the range of 32-bit floats


class Outline:
    """Rows of x, y, z and diameter, from the section's attached end. They are 32-bit floats, as in NEURON."""

    points: NDArray[np.float32] = np.zeros((0, 4), np.float32)
    length: float | None = None  # overrides the last arc until a point changes
    anchor: NDArray[np.float32] | None = None  # where it joins its parent, if not at its first point

    def __len__(self) -> int:
        return len(self.points)

    def arcs(self) -> list[float]:
        steps = np.linalg.norm(np.diff(self.points[:, :3], axis=0).astype(float), axis=1)
        arcs = [0.0, *np.cumsum(steps).tolist()]
        return arcs if self.length is None else [*arcs[:-1], self.length]

    def stretch(self, length: float) -> None:
        first, ratio = self.points[0, :3].astype(float), length / self.arcs()[-1]
        self.points[:, :3] = first + (self.points[:, :3] - first) * ratio
        self.length = length

    def move_to(self, joint: NDArray[np.float64]) -> None:
        """Shifts all points, so that the section joins its parent there."""
        target = joint.astype(np.float32)
        self.points[:, :3] += target - (self.points[0, :3] if self.anchor is None else self.anchor)
        if self.anchor is not None:
            self.anchor = target

    def segments(self, nseg: int, flipped: bool = False) -> dict[str, list[float]]:
        """L and diam, and the factors by which a chain of cones differs from a cylinder of that size.

        With `flipped`, the points start at the section's end 1.
        """
        arcs, diameters = np.array(self.arcs()), np.abs(self.points[:, 3]).astype(float)
        if arcs[-1] <= 0 or diameters.min() <= 0:
            raise ModelError("a section's 3-D points need a length and diameters above zero")
        half = arcs[-1] / nseg / 2
        # Rounded as in NEURON, since that decides whether a step in diameter at the very end counts.
        centres = np.arange(nseg) * (2 * half) + half
        diam, area, resistance = _sums_by_half(arcs, diameters, np.column_stack([centres, centres + half]).ravel())
        mean = (diam[::2] + diam[1::2]) / (2 * half)
        values = {
            "L": np.full(nseg, arcs[-1]),
            "diam": mean,
            "area_factor": (area[::2] + area[1::2]) / (mean * 2 * half),
        }
        values |= {f"resistance_factor{side}": resistance[side::2] * mean**2 / half for side in (0, 1)}
        if flipped:
            first, second = "resistance_factor0", "resistance_factor1"
            values[first], values[second] = values[second], values[first]
        return {key: array[:: -1 if flipped else 1].tolist() for key, array in values.items()}


def _sums_by_half(
    arcs: NDArray[np.float64], diameters: NDArray[np.float64], cuts: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Up to each cut: the integrals of the diameter, of the membrane over π, and of 1 / diameter²."""
    after = arcs.searchsorted(cuts, "right")
    order = np.argsort(np.concatenate([np.arange(len(arcs)), after - 0.5]), kind="stable")
    lengths = np.diff(np.concatenate([arcs, cuts])[order])
    widths = np.concatenate([diameters, np.interp(cuts, arcs, diameters)])[order]
    halves = np.cumsum(order[:-1] >= len(arcs))
    first, second = widths[:-1], widths[1:]
    mean = (first + second) / 2
    slant = np.hypot(lengths, (second - first) / 2)  # a step in diameter is a ring of membrane
    pieces = mean * lengths, mean * slant, lengths / (first * second)
    return np.array([np.bincount(halves, terms)[: len(cuts)] for terms in pieces], float)


class Points(tuple[tuple[float, ...], ...]):
    """The checked rows of a `Section`. They keep what follows from them, so a changed copy of the section is cheap."""

    @cached_property
    def _segments(self) -> dict[tuple[int, bool], Mapping[str, tuple[float, ...]]]:
        return {}

    @cached_property
    def length(self) -> float:
        return self.outline().arcs()[-1]

    @cached_property
    def is_cylinder(self) -> bool:
        return len({diam for *_, diam in self}) == 1

    def outline(self) -> Outline:
        outline = Outline()
        outline.points = np.array(self, np.float32)
        return outline

    def segments(self, nseg: int, flipped: bool) -> Mapping[str, tuple[float, ...]]:
        if (nseg, flipped) not in self._segments:
            columns = self.outline().segments(nseg, flipped)
            self._segments[nseg, flipped] = {key: tuple(column) for key, column in columns.items()}
        return self._segments[nseg, flipped]


def checked_points(rows: object) -> Points | tuple[()]:
    try:
        array = np.array(rows, float)
    except (TypeError, ValueError):
        raise ModelError(f"points are rows of x, y, z and diameter, not {rows!r:.80}") from None
    if array.ndim and not len(array):
        return ()
    if array.ndim != 2 or array.shape[1] != 4:
        raise ModelError(f"points are rows of x, y, z and diameter, not an array of the shape {array.shape}")
    if len(array) < 2:
        raise ModelError("a section needs at least two 3-D points, not 1")
    if not (fine := (np.abs(array) < LARGEST).all(axis=1)).all():
        raise ModelError(f"3-D point {fine.argmin()} is out of range: {array[fine.argmin()].tolist()}")
    if not (fine := array[:, 3].astype(np.float32) > 0).all():
        raise ModelError(f"the diameter of 3-D point {fine.argmin()} must be above zero, not {array[fine.argmin(), 3]}")
    if not has_length(array):
        raise ModelError("a section's 3-D points all lie at one place, so it has no length")
    return Points(map(tuple, array.tolist()))


def has_length(points: NDArray[np.float64]) -> bool:
    places = points[:, :3].astype(np.float32)
    return bool((places != places[0]).any())


class _MeasuredOutline(Outline):
    def __init__(self, points: MeasuredPoints) -> None:
        super().__init__()
        self.points, self._arcs = np.array(points, np.float32), points.arcs

    def arcs(self) -> list[float]:
        return list(self._arcs)


class MeasuredPoints(Points):
    """3-D points with their distances along the section, where those do not quite follow from the points.

    `define_shape` and a new L round the points to 32 bits, while NEURON goes on with the distances from before.
    """

    arcs: tuple[float, ...]

    def outline(self) -> Outline:
        return _MeasuredOutline(self)


def measured(rows: object, arcs: Sequence[float]) -> Points | tuple[()]:
    """The points of a section, with a distance in µm from the first for each of them."""
    plain = checked_points(rows)
    if len(arcs) != len(plain) or any(arcs[:1]) or not all(0 <= step < math.inf for step in np.diff(arcs)):
        raise ModelError("the arcs must rise from 0, with one for each 3-D point")
    if not isinstance(plain, Points) or np.allclose(arcs, plain.outline().arcs(), rtol=1e-14, atol=0):
        return plain
    points = MeasuredPoints(plain)
    points.arcs = tuple(arcs)
    return points

"""The 3-D points of a section."""

from __future__ import annotations

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from ..model.outline import Outline
from .base import Change, Holder, Reference, register

FACTORS = ("area_factor", "resistance_factor0", "resistance_factor1")


class Outlined(Holder):
    _outline: Outline
    _end: int
    _points_are_fixed: ClassVar[bool] = False

    def _follow_outline(self) -> None:
        if len(self._outline.points) > 1 and self._outline.arcs()[-1] > 0:
            values = self._outline.segments(len(self._values["L"]), flipped=bool(self._end))
        elif FACTORS[0] in self._values:
            values = {key: [1.0] * len(self._values["L"]) for key in FACTORS}
        else:
            return
        for key, column in values.items():
            self._values[key] = column
            if held := self._held(key):
                held.column[held.rows] = self._values[key]
                register.changed.add(Change.PARAMETERS)

    def _set_points(self, points: ArrayLike, length: float | None = None) -> Self:
        self._outline.points = np.array(points, np.float32).reshape(-1, 4)
        self._outline.length = length
        self._follow_outline()
        return self

    def pt3dclear(self) -> Self:
        """Removes its 3-D points. Returns the section."""
        return self._set_points([])

    def pt3dadd(self, x: ArrayLike, y: ArrayLike, z: ArrayLike, diam: ArrayLike) -> Self:
        """Adds a 3-D point at `x`, `y` and `z` with the diameter `diam`, all in µm; or vectors of them.

        From two points on, they give the length and the diameters. Returns the section.
        """
        return self._set_points([*self._outline.points, *np.column_stack([x, y, z, diam])])

    def pt3dchange(self, index: int, *values: float) -> Self:
        """Changes point `index`. The `values` are x, y, z and diameter, or that alone, in µm. Returns the section."""
        if len(values) not in (1, 4):
            raise TypeError(f"pt3dchange takes a diameter, or x, y, z and a diameter; not {len(values)} numbers")
        self._outline.points[int(index), 4 - len(values) :] = values
        return self._set_points(self._outline.points)

    def pt3dinsert(self, index: int, x: float, y: float, z: float, diam: float) -> Self:
        """Adds a point at `x`, `y` and `z` with the diameter `diam` before point `index`. Returns the section."""
        return self._set_points(np.insert(self._outline.points, int(index), [x, y, z, diam], axis=0))

    def pt3dremove(self, index: int) -> Self:
        """Removes point `index`. Returns the section."""
        return self._set_points(np.delete(self._outline.points, int(index), axis=0))

    def pt3dstyle(self, style: int | None = None, *place: float | Reference) -> bool:
        """Says where `h.define_shape` joins it to its parent, and returns whether that is not its first 3-D point.

        The `style` 1 with x, y and z in µm as the `place` chooses that place, and 0 the first point again. Three
        `h.ref` objects get the place instead. With no arguments, nothing changes.
        """
        anchor, references = self._outline.anchor, [each for each in place if isinstance(each, Reference)]
        if (style, len(place)) not in ((None, 0), (0, 0), (1, 3)) or len(references) not in (0, 3):
            raise TypeError("pt3dstyle takes nothing, 0, or 1 with x, y and z")
        if references and anchor is not None:
            for reference, value in zip(references, anchor.tolist()):
                reference[0] = value
        elif style is not None and not references:
            self._outline.anchor = np.array(place, np.float32) if style else None
        return self._outline.anchor is not None

    def n3d(self) -> int:
        """The number of its 3-D points."""
        return len(self._outline)

    def x3d(self, index: int) -> float:
        """The x of the 3-D point `index`, in µm."""
        return float(self._outline.points[int(index), 0])

    def y3d(self, index: int) -> float:
        """The y of the 3-D point `index`, in µm."""
        return float(self._outline.points[int(index), 1])

    def z3d(self, index: int) -> float:
        """The z of the 3-D point `index`, in µm."""
        return float(self._outline.points[int(index), 2])

    def diam3d(self, index: int) -> float:
        """The diameter at the 3-D point `index`, in µm."""
        return float(self._outline.points[int(index), 3])

    def arc3d(self, index: int) -> float:
        """The length in µm of the path from the first 3-D point to the point `index`."""
        return self._outline.arcs()[int(index)]


def pt3dconst(flag: float) -> float:
    """With a true `flag`, assigning `L`, or `diam` where there are 3-D points, does nothing. Returns the old flag."""
    before, Outlined._points_are_fixed = Outlined._points_are_fixed, bool(flag)
    return float(before)

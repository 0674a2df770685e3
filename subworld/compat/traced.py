"""What Import3d has read of an SWC file, for scripts that make the sections themselves, as the Allen models do."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from .base import Strict
from .lists import List
from .vector import Vector

if TYPE_CHECKING:
    from ..importers.morphology.branches import Branch, Tracing

_numbers = count()


class Coordinates(Strict):
    """A matrix with the rows x, y and z, in µm, and a column for each point."""

    def __init__(self, rows: NDArray[np.float64]) -> None:
        self._rows = rows

    def nrow(self) -> int:
        """3."""
        return len(self._rows)

    def ncol(self) -> int:
        """The number of points."""
        return self._rows.shape[1]

    def getval(self, row: float, column: float) -> float:
        """The coordinate `row` of the point `column`."""
        return float(self._rows[int(row), int(column)])

    def getrow(self, row: float) -> Vector:
        """A new vector with the coordinate `row` of all points."""
        return Vector(self._rows[int(row)])

    def getcol(self, column: float) -> Vector:
        """A new vector with x, y and z of the point `column`."""
        return Vector(self._rows[:, int(column)])


class TracedSection(Strict):
    """An unbranched run of points, of the SWC type `type`. It joins `parentsec`, if it has one, at `parentx`.

    `raw` has the points, and the vector `d` their diameters in µm. The section starts at the point `first`. If that is
    1, point 0 is where it joins the soma, for `pt3dstyle`. A spherical soma has one point.
    """

    iscontour_ = is_subsidiary = 0.0

    def __init__(self, branch: Branch, points: NDArray[np.float64], parent: TracedSection | None) -> None:
        if branch.anchor is not None:
            points = np.vstack([[*branch.anchor, points[0, 3]], points])
        self._number = next(_numbers)
        vars(self).update(
            type=float(branch.kind),
            parentsec=parent,
            parentx=branch.x,
            first=float(branch.anchor is not None),
            raw=Coordinates(points[:, :3].T),
            d=Vector(points[:, 3]),
        )

    def __repr__(self) -> str:
        return f"Import3d_Section[{self._number}]"

    def hname(self) -> str:
        """A name of its own."""
        return repr(self)


def traced_sections(tracing: Tracing) -> List:
    made: dict[Branch, TracedSection] = {}
    for branch in tracing.branches:
        if branch.parent is None:
            made[branch] = TracedSection(branch, branch.points if tracing.sphere is None else tracing.sphere, None)
        else:
            made[branch] = TracedSection(branch, branch.points, made[branch.parent])
    sections = List()
    sections.extend(made.values())
    return sections

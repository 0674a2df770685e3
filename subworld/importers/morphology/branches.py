"""What both readers yield: unbranched runs of points, which get Import3d's names."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from ...model.outline import has_length
from .source import Source

Rows = NDArray[np.float64]  # of x, y, z and diameter

# SWC's types
SOMA = 1
AXON = 2
BASAL = 3
APICAL = 4
REGIONS = {SOMA: "soma", AXON: "axon", BASAL: "basal", APICAL: "apical"}
_STEMS = {SOMA: "soma", AXON: "axon", BASAL: "dend", APICAL: "apic"}


def stem_of(kind: int) -> str:
    """What the sections of a type are called, before their index."""
    return _STEMS.get(kind, f"dend_{kind}" if kind >= 0 else f"minus_{-kind}")


def region_of(kind: int) -> str:
    return REGIONS.get(kind, stem_of(kind))


@dataclass(eq=False)
class Branch:
    """A section to be."""

    kind: int
    region: str
    points: Rows
    line: int
    parent: Branch | None = None
    x: float = 1.0  # the position on the parent
    anchor: Rows | None = None  # the x, y and z in the soma that it joins, if it starts elsewhere
    name: str = ""


class Tracing:
    """A whole cell. Its `branches` keep the order of the file, each after its parent."""

    def __init__(self, source: Source, branches: list[Branch]) -> None:
        self.source = source
        root, *others = branches
        self.sphere = root.points if len(root.points) == 1 else None  # a root of one point, as the file has it
        if len(root.points) == 1:
            root.points = _cylinder_for_sphere(root.points[0])
        if not has_length(root.points):
            raise source.error(root.line, "the points of the first section all lie at one place, so it has no length")
        self.branches = [root, *_with_length(others)]
        counts: Counter[int] = Counter()
        for branch in self.branches:
            branch.name = f"{stem_of(branch.kind)}[{counts[branch.kind]}]"
            counts[branch.kind] += 1

    def by_kind(self) -> list[Branch]:
        """In the order in which Import3d makes the sections."""
        return sorted(self.branches, key=attrgetter("kind"))


def _cylinder_for_sphere(point: Rows) -> Rows:
    """As long as it is wide, it has the same area."""
    return point + np.outer([-0.5, 0, 0.5], [point[3], 0, 0, 0])


def _with_length(branches: list[Branch]) -> list[Branch]:
    """The children of a branch that has none take its place."""
    empty = {branch for branch in branches if not has_length(branch.points)}
    for branch in branches:
        if branch.parent in empty:
            branch.x = branch.parent.x
            branch.parent = branch.parent.parent
    return [branch for branch in branches if branch not in empty]


def as_hoc_has_them(points: Rows) -> Rows:
    """Import3d hands a hoc cell its points as text with 8 digits, and published models are such cells."""
    return np.array([float(f"{value:.8g}") for value in points.ravel().tolist()]).reshape(points.shape)

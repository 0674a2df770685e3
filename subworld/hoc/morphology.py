"""The functions of `h` that look at whole trees of sections."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .base import register, unsupported
from .sections import Section, Segment


def allsec() -> list[Section]:
    return list(register.sections.values())


def roots() -> list[Section]:
    return [section for section in allsec() if section.parentseg() is None]


def define_shape() -> None:
    """Gives straight 3-D points to the sections that have none. Trees lie along x, and apart in z."""
    for number, root in enumerate(allsec()):
        tree = [] if root.parentseg() else root.subtree()
        if not all(section.n3d() for section in tree):
            for section in tree:
                _lay_out(section, number)


def _lay_out(section: Section, tree_number: int) -> None:
    start, angle = np.array([0, 0, 100.0 * tree_number]), 0.0
    if parent := section.parentseg():
        first, last = parent.sec._outline.points[[0, -1], :3]
        share = abs(parent.x - parent.sec.orientation())
        start, (dx, dy, _) = last.astype(float) * share + first.astype(float) * (1 - share), last - first
        angle = math.atan2(*((dy, dx) if share >= 0.5 else (-dy, -dx))) + (3.14159 / 2 if 0 < share < 1 else 0)
        siblings = [child for child in reversed(parent.sec.children()) if child._parent_x == parent.x]
        angle += siblings.index(section) / (len(siblings) - 1) * 0.8 - 0.4 if len(siblings) > 1 else 0
    if section.n3d():
        if parent:
            section._outline.points[:, :3] += start.astype(np.float32) - section._outline.points[0, :3]
        return
    end = start + section.L * np.array([math.cos(angle), math.sin(angle), 0])
    shares = [0, *((k + 0.5) / section.nseg for k in range(section.nseg)), 1]
    points = [(*(start * (1 - u) + end * u), section(abs(u - section.orientation())).diam) for u in shares]
    section._set_points(points, section.L)


def distance(a: Segment, b: Segment) -> float:
    """The path length in µm between two nodes."""
    if not isinstance(a, Segment):
        unsupported("h.distance with a stored origin; give two segments")

    def way_up(segment: Segment) -> dict[Section, tuple[float, float]]:
        """For each section towards the root: where the way enters it, and how long it is by then."""
        way, length = {}, 0.0
        place: Segment | None = segment
        while place:
            x = place.sec._middle(place.x)
            way[place.sec] = x, length
            length, place = length + abs(x - place.sec.orientation()) * place.sec.L, place.sec.parentseg()
        return way

    first, second = way_up(a), way_up(b)
    for section in (section for section in first if section in second):
        return first[section][1] + second[section][1] + abs(first[section][0] - second[section][0]) * section.L
    raise ValueError(f"{a!r} and {b!r} are not in one tree")


def lambda_f(frequency: float, sec: Section) -> float:
    """The length constant in µm at this frequency."""
    diam = sec.diam
    if sec.n3d() > 1:
        cones = zip(pairwise(sec._outline.arcs()), pairwise(map(sec.diam3d, range(sec.n3d()))))
        diam = (sec.L / sum((b - a) / math.sqrt((d0 + d1) / 2) for (a, b), (d0, d1) in cones)) ** 2
    return 1e5 * math.sqrt(diam / (4 * math.pi * frequency * sec.Ra * sec.cm))


def topology() -> None:
    for root in roots():
        for section in root.subtree():
            indent = sum(above.nseg + 1 for above in section._ancestry()[1:])
            line = f"{' ' * indent}{'`' if indent else '|'}{'-' * section.nseg}|"
            print(f"{line}       {section!r}({'1-0' if section.orientation() else '0-1'})")


class SectionList(list[Section]):
    """Each method takes its section as `sec=`, or without a name."""

    def append(self, sec: Section) -> None:
        super().append(sec)

    def remove(self, sec: Section) -> None:
        super().remove(sec)

    def wholetree(self, sec: Section) -> None:
        self.extend(sec.wholetree())

    def subtree(self, sec: Section) -> None:
        self.extend(sec.subtree())

    def size(self) -> int:
        return len(self)

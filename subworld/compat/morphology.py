"""The functions of `h` that look at whole trees of sections."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .base import Pointer
from .sections import PUSHED, SECTIONS, Section, cas
from .segments import Segment


def allsec() -> list[Section]:
    """A list of all sections of this rank, in the order in which they were made."""
    return list(SECTIONS.values())


def roots() -> list[Section]:
    return [section for section in allsec() if not (section._parent and section._parent())]


def define_shape() -> None:
    """Gives straight 3-D points to the sections that have none, and moves each child to where it joins its parent.

    New trees lie along x, and apart in z.
    """
    for number, root in enumerate(allsec()):
        for section in [] if root.parentseg() else root.subtree():
            _lay_out(section, number)


def _lay_out(section: Section, tree_number: int) -> None:
    start = np.array([0, 0, 100.0 * tree_number])
    angle = 0.0
    if parent := section.parentseg():
        first, last = parent.sec._outline.points[[0, -1], :3]
        share = abs(parent.x - parent.sec.orientation())
        start = last.astype(float) * share + first.astype(float) * (1 - share)
        dx, dy, _ = last - first
        angle = math.atan2(*((dy, dx) if share >= 0.5 else (-dy, -dx))) + (3.14159 / 2 if 0 < share < 1 else 0)
        siblings = [child for child in reversed(parent.sec.children()) if child._parent_x == parent.x]
        angle += siblings.index(section) / (len(siblings) - 1) * 0.8 - 0.4 if len(siblings) > 1 else 0
    if section.n3d():
        if parent:
            section._outline.move_to(start)
        return
    end = start + section.L * np.array([math.cos(angle), math.sin(angle), 0])
    shares = [0, *((k + 0.5) / section.nseg for k in range(section.nseg)), 1]
    points = [(*(start * (1 - u) + end * u), section(abs(u - section.orientation())).diam) for u in shares]
    section._set_points(points, section.L)


def delete_section(sec: Section | None = None) -> None:
    """Takes the section `sec` out of the model, with its point processes. Its children become roots."""
    sec = sec or cas()
    PUSHED[:] = [each for each in PUSHED if each is not sec]
    for child in sec.children():
        child.disconnect()
    sec.disconnect()
    for point in sec._points.living():
        point._leave_network()
        vars(point)["_section"] = None
    sec._points.clear()
    sec._detectors = ()
    SECTIONS.pop(sec._serial, None)


_origin: list[Pointer] = []  # a pointer does not keep its section alive


def distance(a: Segment | float | None = None, b: Segment | float | None = None, sec: Section | None = None) -> float:
    """The path length in µm between the nodes of the segments `a` and `b`.

    `distance(0, segment)` stores an origin, as does `distance(sec=section)` at that section's end 0. Then
    `distance(segment)` measures from there. A position on the section `sec` may stand for a segment.

    Raises ValueError if no tree has both places, or there is no origin.
    """
    if isinstance(a, Segment) and isinstance(b, Segment):
        return _between(a, b)
    is_origin, place = (True, 0.0) if a is None else (False, a) if b is None else (a == 0, b)
    if not isinstance(place, Segment):
        place = (sec or cas())(place)
    if is_origin:
        _origin[:] = [place._ref_v]
        return 0.0
    if not _origin or not isinstance(section := _origin[0].owner(), Section):
        raise ValueError("there is no origin; call h.distance(0, segment) first")
    return _between(section(_origin[0].x or 0.0), place)


def _between(a: Segment, b: Segment) -> float:
    def way_up(segment: Segment) -> dict[Section, tuple[float, float]]:
        """For each section towards the root: where the way enters it, and how long it is by then."""
        way, length = {}, 0.0
        place: Segment | None = segment
        while place:
            x = place.sec._middle(place.x)
            way[place.sec] = x, length
            length += abs(x - place.sec.orientation()) * place.sec.L
            place = place.sec.parentseg()
        return way

    first, second = way_up(a), way_up(b)
    common = next((section for section in first if section in second), None)
    if common is None:
        raise ValueError(f"{a!r} and {b!r} are not in one tree")
    (first_x, first_length), (second_x, second_length) = first[common], second[common]
    return first_length + second_length + abs(first_x - second_x) * common.L


def lambda_f(frequency: float, sec: Section | None = None) -> float:
    """The length constant in µm of the section `sec` at this `frequency` in Hz."""
    sec = sec or cas()
    diam = sec.diam
    if sec.n3d() > 1:
        cones = zip(pairwise(sec._outline.arcs()), pairwise(map(sec.diam3d, range(sec.n3d()))))
        diam = (sec.L / sum((b - a) / math.sqrt((d0 + d1) / 2) for (a, b), (d0, d1) in cones)) ** 2
    return 1e5 * math.sqrt(diam / (4 * math.pi * frequency * sec.Ra * sec.cm))


def topology() -> None:
    """Prints each tree of sections, with a dash for each segment."""
    for root in roots():
        for section in root.subtree():
            indent = sum(above.nseg + 1 for above in section._ancestry()[1:])
            line = f"{' ' * indent}{'`' if indent else '|'}{'-' * section.nseg}|"
            print(f"{line}       {section!r}({'1-0' if section.orientation() else '0-1'})")


class SectionList(list[Section]):
    """A list of sections, which keeps them alive."""

    def append(self, sec: Section | None = None) -> None:
        """Adds the section `sec`."""
        super().append(sec or cas())

    def remove(self, sec: Section | None = None) -> None:
        """Removes the section `sec`. Raises ValueError if it is not there."""
        super().remove(sec or cas())

    def wholetree(self, sec: Section | None = None) -> None:
        """Adds all sections of the tree that has `sec`."""
        self.extend((sec or cas()).wholetree())

    def subtree(self, sec: Section | None = None) -> None:
        """Adds `sec` and all that descend from it."""
        self.extend((sec or cas()).subtree())

    def size(self) -> int:
        """The number of sections."""
        return len(self)

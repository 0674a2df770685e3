"""The functions of `h` that look at whole trees of sections."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from .base import Pointer
from .sections import PUSHED, SECTIONS, DeletedSection, Section, cas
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


def delete_section(sec: Section | None = None) -> float:
    """Takes the section `sec` out of the model, with its point processes. Its children become roots. Returns 0.

    To use it after that is a ReferenceError.
    """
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
    del SECTIONS[sec._serial]
    object.__setattr__(sec, "__class__", DeletedSection)
    return 0.0


_origin: list[Pointer] = []  # a pointer does not keep its section alive


def distance(a: Segment | float | None = None, b: Segment | float | None = None, sec: Section | None = None) -> float:
    """The path length in µm between the nodes of the segments `a` and `b`.

    `distance(0, segment)` stores an origin, as does `distance(sec=section)` at that section's end 0. Then
    `distance(segment)` measures from there. A position on the section `sec` may stand for a segment.

    Storing an origin returns its position. As in NEURON, two trees are 1e20 µm apart. Raises ValueError if there is no
    origin.
    """
    if isinstance(a, Segment) and isinstance(b, Segment):
        return _between(a, b)
    if b is not None and a not in (0, 1):
        raise ValueError(f"before a place, distance takes a segment, 0 to store the origin, or 1 to measure; not {a!r}")
    is_origin, place = (True, 0.0) if a is None else (False, a) if b is None else (a == 0, b)
    if not isinstance(place, Segment):
        place = (sec or cas())(place)
    if is_origin:
        _origin[:] = [place._ref_v]
        return place.x
    if not _origin or not isinstance(section := _origin[0].owner(), Section) or type(section) is DeletedSection:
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
        return 1e20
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


def topology() -> float:
    """Prints each tree of sections, with a dash for each segment. Returns 1."""
    print()
    for root in roots():
        _print_tree(root)
    print()
    return 1.0


def _print_tree(root: Section) -> None:
    columns = {root: 0}  # at which each section's line starts
    unvisited = [root]
    while unvisited:
        section = unvisited.pop()
        start = " " * columns[section] + ("|-" if section is root else "`")
        line = f"{start}{'-' * (section.nseg - 1)}|"
        print(f"{line}       {section!r}({'1-0' if section.orientation() else '0-1'})")
        for child in section.children():
            share = abs(section._middle(child._parent_x) - section.orientation())
            node = 0 if share == 0 else int(share * section.nseg) + 1
            columns[child] = columns[section] + node + (1 if section is root else 0)
            unvisited.append(child)

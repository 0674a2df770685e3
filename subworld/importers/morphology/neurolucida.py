"""Finds the soma and the trees in a Neurolucida text file, as Import3d does."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise, takewhile
from os import PathLike

import numpy as np

from .brackets import Group, read_groups
from .branches import APICAL, AXON, BASAL, SOMA, Branch, Rows, Tracing, region_of
from .contours import centre_of, overlap, soma_points
from .source import SMALLEST, Source

_KINDS = {"Axon": AXON, "Dendrite": BASAL, "Apical": APICAL}
_SOMA_NAMES = '"CellBody"', '"Cell Body"', '"Soma"'


def read_neurolucida(path: str | PathLike[str]) -> Tracing:
    source = Source(path)
    objects = list(_objects(read_groups(source)))
    branches = [branch for group in objects if _is_tree(group) for branch in _branches(source, group)]
    roots = [branch for branch in branches if branch.parent is None]
    if contours := _soma_contours(objects):
        soma, centre = _soma(source, contours)
        for root in roots:
            root.parent, root.x, root.anchor = soma, 0.5, centre
        return Tracing(source, [soma, *branches])
    if not roots:
        raise source.error(1, "the file has no tree, and no CellBody contour of three or more points")
    if len(roots) > 1:
        raise source.error(roots[1].line, "a second tree needs a CellBody contour of three or more points to join")
    return Tracing(source, branches)


def _objects(groups: list[Group]) -> Iterator[Group]:
    """A set only bundles others."""
    waiting = groups[::-1]
    while waiting:
        group = waiting.pop()
        if group.head.lower() == "set":
            waiting += group.groups[::-1]
        else:
            yield group


def _is_label(group: Group) -> bool:
    """A property such as (Color Red), or a marker with points of its own."""
    return group.head[:1].isalpha() or group.head.startswith(("_", '"'))


def _is_point(group: Group) -> bool:
    return group.head not in ("", "|") and not _is_label(group)


def _is_tree(group: Group) -> bool:
    """A text on the drawing looks like one, but has quoted words after its point."""
    return not group.head and not any(isinstance(item, str) and item.startswith('"') for item in group.items)


def _point(source: Source, group: Group) -> list[float]:
    words = [item for item in group.items if isinstance(item, str)]
    if len(words) > 4 and words[-1][0].isalpha():  # the name of its slice
        words.pop()
    if not 2 <= len(words) <= 4:
        raise source.error(group.line, f"a point is x, y, z and a diameter, not {' '.join(words)!r:.80}")
    return [source.number(group.line, word) for word in words] + [0.0] * (4 - len(words))


def _branches(source: Source, tree: Group) -> Iterator[Branch]:
    """Depth first."""
    properties = [group.head for group in takewhile(_is_label, tree.groups)]
    # Import3d names the sections by the last property alone. The region follows the type wherever that stands.
    kind = _KINDS.get(properties[-1], 0) if properties else 0
    region = region_of(next((_KINDS[name] for name in reversed(properties) if name in _KINDS), 0))
    waiting: list[tuple[list[Group], Branch | None]] = [(groups, None) for groups in _alternatives(tree)[::-1]]
    while waiting:
        groups, parent = waiting.pop()
        points = list(takewhile(_is_point, groups))
        if late := [group for group in groups[len(points) :] if _is_point(group)]:
            raise source.error(late[0].line, "this point comes after its branch has forked; is a bracket missing?")
        if points:
            parent = Branch(kind, region, _rows(source, points, parent), points[0].line, parent)
            yield parent
        forks = groups[len(points) :]
        waiting += reversed([(child, parent) for fork in forks for child in _alternatives(fork)])


def _alternatives(fork: Group) -> list[list[Group]]:
    """The points and the further forks of each branch between its bars."""
    branches: list[list[Group]] = [[]]
    for item in fork.items:
        if item == "|":
            branches.append([])
        elif isinstance(item, Group) and item.bracket == "(" and not _is_label(item):
            branches[-1].append(item)
    return branches


def _rows(source: Source, points: list[Group], parent: Branch | None) -> Rows:
    """A branch starts where its parent ends, with its own diameter."""
    rows = [_point(source, group) for group in points]
    for group, (*_, diam) in zip(points, rows):
        if diam < SMALLEST:
            raise source.error(group.line, f"the diameter must be above zero, not {diam:g}")
    if parent is not None and (joint := parent.points[-1, :3].tolist()) != rows[0][:3]:
        rows.insert(0, [*joint, rows[0][3]])
    return np.array(rows)


def _soma_contours(objects: list[Group]) -> list[Group]:
    """Import3d knows them by their names. If none has such a name, the property says which they are."""
    contours = [group for group in objects if group.head.startswith('"') and sum(map(_is_point, group.groups)) > 2]
    named = [contour for contour in contours if contour.head in _SOMA_NAMES]
    return named or [contour for contour in contours if any(group.head == "CellBody" for group in contour.groups)]


def _soma(source: Source, contours: list[Group]) -> tuple[Branch, Rows]:
    """With its centre."""
    line = contours[0].line
    outlines = [np.array([_point(source, p)[:3] for p in contour.groups if _is_point(p)]) for contour in contours]
    for contour, (previous, outline) in zip(contours[1:], pairwise(outlines)):
        if not overlap(previous, outline):
            raise source.error(contour.line, f"this is a second soma, beside that of line {line}; keep one cell")
    points = soma_points(outlines)
    if points is None or points[:, 3].min() < SMALLEST:
        raise source.error(line, "the soma's contour encloses no area in the xy plane")
    return Branch(SOMA, region_of(SOMA), points, line), centre_of(outlines)

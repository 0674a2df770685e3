"""`pc.prcellstate`: one cell's state as text that `diff` can compare across placements."""

from __future__ import annotations

from collections.abc import Iterator

from .base import Holder
from .netcon import NETCONS
from .points import POINTS, PointObject
from .runtime import runtime


def cell_state(gid: int, source: PointObject) -> Iterator[str]:
    yield f"# bbsfarm cell state, version 1\ngid {gid}\nt {runtime.t!r}\n"
    segment = source.get_segment()
    sections = segment.sec.wholetree() if segment else []
    points = [source] if not sections else []
    for number, section in enumerate(sections):
        parent = section.parentseg()
        yield f"section {number}" + (f" on section {sections.index(parent.sec)} at {parent.x:g}\n" if parent else "\n")
        yield from _variables(section)
        points += [POINTS[point._serial] for point in section._points.living()]
    for number, point in enumerate(points):
        place = point.get_segment()
        where = f" on section {sections.index(place.sec)} at {place.x:g}" if place else ""
        yield f"point {number}: {point._kind.__name__}{where}\n"
        yield from _variables(point)
    for number, point in enumerate(points):
        inputs = [(n.srcgid(), n.active(), n.delay, n.weight[0]) for n in NETCONS.values() if n.syn() is point]
        for sender, active, delay, weight in sorted(inputs):
            yield f"netcon to point {number} from gid {sender}: active {active}, delay {delay!r}, weight {weight!r}\n"


def _variables(holder: Holder) -> Iterator[str]:
    for key, values in sorted(holder._values.items()):
        yield f"  {key} {' '.join(repr(holder._read(key, k)) for k in range(len(values)))}\n"

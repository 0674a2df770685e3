"""`pc.prcellstate`: one cell's state as text that `diff` can compare across placements."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .base import register
from .runtime import runtime


def cell_state(gid: int, source: Any) -> Iterator[str]:
    yield f"# bbsfarm cell state, version 1\ngid {gid}\nt {runtime.t!r}\n"
    segment = source.get_segment()
    sections = segment.sec.wholetree() if segment else []
    points = [source] if not sections else []
    for number, section in enumerate(sections):
        parent = section.parentseg()
        yield f"section {number}" + (f" on section {sections.index(parent.sec)} at {parent.x:g}\n" if parent else "\n")
        yield from _variables(section)
        points += section._points.values()
    for number, point in enumerate(points):
        place = point.get_segment()
        where = f" on section {sections.index(place.sec)} at {place.x:g}" if place else ""
        yield f"point {number}: {point._kind.__name__}{where}\n"
        yield from _variables(point)
    inputs = [netcon for netcon in register.netcons.values() if netcon.syn() in points]
    for point, sender, *rest in sorted(
        (points.index(n.syn()), n.srcgid(), n.active(), n.delay, n.weight[0]) for n in inputs
    ):
        yield "netcon to point {} from gid {}: active {}, delay {!r}, weight {!r}\n".format(point, sender, *rest)


def _variables(holder: Any) -> Iterator[str]:
    for key, values in sorted(holder._values.items()):
        yield f"  {key} {' '.join(repr(holder._read(key, k)) for k in range(len(values)))}\n"

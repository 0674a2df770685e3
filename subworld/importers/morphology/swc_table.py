"""The rows of an SWC file, checked to be one tree, and with each after its parent."""

from __future__ import annotations

import re
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

from .branches import SOMA
from .source import NUMBER, SMALLEST, Source

_COLUMNS = "id, type, x, y, z, radius and parent"
_STARTS_WITH_NUMBER = re.compile(rf'"?{NUMBER}"?(?:[\s,;]|$)').match


class Sample(NamedTuple):
    id: int
    kind: int
    x: float
    y: float
    z: float
    radius: float
    parent: int
    line: int


def read_samples(source: Source) -> list[Sample]:
    """In the order of their ids, or else of their lines, or else depth first: the first that has parents first."""
    samples = list(_parse(source))
    if not samples:
        raise source.error(1, f"the file has no points; each is a line of {_COLUMNS}")
    walked = depth_first(samples, _root(source, samples))
    if len(walked) < len(samples):
        raise source.error(*_loop(samples, {sample.id for sample in walked}))
    return next(
        order for order in (sorted(samples, key=attrgetter("id")), samples, walked) if _has_parents_first(order)
    )


def _parse(source: Source) -> Iterator[Sample]:
    has_begun = False
    for line, whole in enumerate(source.lines, 1):
        text = whole.partition("#")[0].strip()
        # A title, or the names of the columns, may stand above the points.
        if not text.strip(",; \t") or not (has_begun or _STARTS_WITH_NUMBER(text)):
            continue
        has_begun = True
        words = _split(text)
        if len(words) < 7:
            raise source.error(line, f"expected the 7 numbers {_COLUMNS}, not {text!r:.80}")
        number, kind, x, y, z, radius, parent = (source.number(line, word) for word in words[:7])
        if number % 1 or kind % 1 or parent % 1 or number < 0:
            raise source.error(line, f"id, type and parent are whole numbers, and no id is below 0: {text!r:.80}")
        if radius < SMALLEST:
            raise source.error(line, f"the radius of point {number:.0f} must be above zero, not {radius:g}")
        yield Sample(int(number), int(kind), x, y, z, radius, int(parent), line)


def _split(text: str) -> list[str]:
    """Commas come last, so that decimal commas are refused and not misread."""
    words = text.split(";") if text.count(";") >= 6 else text.split()
    if len(words) < 7 and text.count(",") >= 6:
        words = text.split(",")
    return [word.strip().removesuffix(",").strip('"') for word in words]


def _root(source: Source, samples: list[Sample]) -> Sample | None:
    lines: dict[int, int] = {}
    for sample in samples:
        if lines.setdefault(sample.id, sample.line) != sample.line:
            raise source.error(sample.line, f"the id {sample.id} is also that of line {lines[sample.id]}")
    roots = [sample for sample in samples if sample.parent < 0]
    if not roots and 0 not in lines:  # some programs count from 1, and give the soma the parent 0
        roots = [sample for sample in samples if sample.parent == 0 and sample.kind == SOMA][:1]
    for sample in samples:
        if sample.parent >= 0 and sample.parent not in lines and sample not in roots[:1]:
            raise source.error(sample.line, f"the parent {sample.parent} of point {sample.id} is missing")
    if len(roots) > 1:
        first, second, *_ = roots
        raise source.error(second.line, f"point {second.id} starts a second tree, after that of line {first.line}")
    return roots[0] if roots else None


def depth_first(samples: list[Sample], root: Sample | None) -> list[Sample]:
    """Those that descend from the root. Children come in the order of their ids."""
    children: dict[int, list[Sample]] = {}
    for sample in sorted(samples, key=attrgetter("id"), reverse=True):
        children.setdefault(sample.parent, []).append(sample)
    walked, waiting = [], [root] if root else []
    while waiting:
        walked.append(waiting.pop())
        waiting += children.get(walked[-1].id, ())
    return walked


def _loop(samples: list[Sample], reached: set[int]) -> tuple[int, str]:
    """The line of a point in a loop, and what to say of it."""
    stray = {sample.id: sample for sample in samples if sample.id not in reached}
    sample, seen = next(iter(stray.values())), set()
    while sample.id not in seen:
        seen.add(sample.id)
        sample = stray[sample.parent]
    return sample.line, f"point {sample.id} is in a loop: its parent {sample.parent} leads back to it"


def _has_parents_first(samples: list[Sample]) -> bool:
    positions = {sample.id: position for position, sample in enumerate(samples)}
    return all(positions.get(sample.parent, -1) < position for position, sample in enumerate(samples))

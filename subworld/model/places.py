"""Places on a tree of sections, and their distances from the soma."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from .regions import Regions
from .section import Section


class Place(NamedTuple):
    """A place on a cell. It unpacks, as in `ExpSyn().at(*place)`, and prints as a path starts: `f"{place}.v"`.

    Attributes:
        section: The name of the section.
        x: The position on it, from 0 to 1.
    """

    section: str
    x: float

    def __str__(self) -> str:
        return f"{self.section}({self.x})"


def middles(nseg: int) -> list[float]:
    return [(k + 0.5) / nseg for k in range(nseg)]


def root_of(sections: Mapping[str, Section]) -> str:
    return next(name for name, section in sections.items() if section.parent is None)


def soma_of(sections: Mapping[str, Section], regions: Regions) -> str:
    candidates = (*regions.get("soma", ()), "soma", "soma[0]")
    return next((name for name in candidates if name in sections), root_of(sections))


def children_of(sections: Mapping[str, Section]) -> dict[str, list[Place]]:
    """For each section: its children's names, with the positions on it that they join."""
    children: dict[str, list[Place]] = {name: [] for name in sections}
    for name, section in sections.items():
        if section.parent:
            parent, x = section.parent
            children[parent].append(Place(name, x))
    return children


class _Entry(NamedTuple):
    """Where the way from the soma enters a section, and how long it is by then."""

    x: float
    distance: float


class Ruler:
    """Measures along the tree from the middle of one section. As in NEURON, a branch starts at its parent's node."""

    def __init__(self, sections: Mapping[str, Section], origin: str) -> None:
        self._sections = sections
        self._entries = {origin: _Entry(self.node(origin, 0.5), 0.0)}
        name = origin
        while joint := sections[name].parent:
            parent, x = joint
            self._entries[parent] = _Entry(self.node(parent, x), self.distance(name, sections[name].end))
            name = parent
        children, reached = children_of(sections), list(self._entries)
        for name in reached:
            for child, x in children[name]:
                if child not in self._entries:
                    self._entries[child] = _Entry(sections[child].end, self.distance(name, self.node(name, x)))
                    reached.append(child)

    def node(self, section: str, x: float) -> float:
        """The position of the node that stands for `x`: an end, or the middle of a segment."""
        nseg = self._sections[section].nseg
        return x if x in (0, 1) else (int(x * nseg) + 0.5) / nseg

    def distance(self, section: str, x: float) -> float:
        entry = self._entries[section]
        return entry.distance + abs(x - entry.x) * self._sections[section].L

    def reach(self, section: str) -> float:
        return max(self.distance(section, 0), self.distance(section, 1))

    def places_at(self, section: str, distance: float) -> list[Place]:
        """There may be two, where the way enters a section between its ends."""
        entry = self._entries[section]
        share = (distance - entry.distance) / self._sections[section].L
        towards = {0: max(entry.x - share, 0.0), 1: min(entry.x + share, 1.0)}
        found = {x for end, x in towards.items() if entry.distance <= distance <= self.distance(section, end)}
        return [Place(section, float(x)) for x in sorted(found)]

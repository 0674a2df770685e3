"""The nodes of a cell, and the order in which the cable equation eliminates them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.shape import SectionShape, Site
from . import cache as disk
from .native import compiled

NO_HALF = -1  # a section's end has no length
FIRST_ACTIVE_LEVEL, FIRST_BACKBONE_LEVEL = 1 << 40, 1 << 41


class Elimination(NamedTuple):
    """Each row of `edges` has a node, its parent, the two halves between them as 2 * segment + side, and a level.

    The levels rise. Edges of one level do not wait for each other, so a processor overlaps them.
    """

    edges: NDArray[np.int64]
    root: int


class Tree:
    """The segments are the first nodes, section by section. The ends of sections follow.

    A free end with no current has its neighbour's voltage, so it needs no node.
    """

    def __init__(self, sections: Sequence[SectionShape], loaded: Iterable[Site]) -> None:
        """`loaded` are the sites of joints, and of point processes that pass a current."""
        self.sections = {section.name: section for section in sections}
        *starts, self.segments = accumulate((section.nseg for section in sections), initial=0)
        self.first_segment = dict(zip(self.sections, starts))
        self.ends: dict[tuple[str, int], int] = {}
        self._joints = [section.parent and self._node(*section.parent, create=True) for section in sections]
        for site in loaded:
            self._node(*site, create=True)
        self.nodes = self.segments + len(self.ends)

    def _node(self, name: str, index: int, create: bool = False) -> int:
        section = self.sections[name]
        while section.parent and index == (section.nseg if section.end else -1):
            name, index = section.parent
            section = self.sections[name]
        if 0 <= index < section.nseg:
            return self.first_segment[name] + index
        if create:
            return self.ends.setdefault((name, index), self.segments + len(self.ends))
        return self.ends.get((name, index)) or self.first_segment[name] + (index > 0) * (section.nseg - 1)

    def node_at(self, site: tuple[str, int]) -> int:
        """The node that holds a site's voltage."""
        return self._node(*site)

    def segment_at(self, site: Site) -> int:
        return self.first_segment[site.section] + min(max(site.index_, 0), self.sections[site.section].nseg - 1)

    def elimination(self, conducting: list[int], joints: list[int]) -> Elimination:
        """`conducting` are the nodes with a conductance that changes in time. Other pieces meet it at `joints`."""
        links: list[int] = []  # four numbers for each two neighbours in different sections
        for section, first, joint in zip(self.sections.values(), self.first_segment.values(), self._joints):
            if joint is not None:
                outer = first + section.end * (section.nseg - 1)
                links += outer, joint, 2 * outer + section.end, NO_HALF
        for (name, index), node in self.ends.items():
            outer = self.first_segment[name] + max(index - 1, 0)
            links += outer, node, 2 * outer + (index > 0), NO_HALF
        _load()
        firsts = np.array([*self.first_segment.values(), self.segments])
        level = np.zeros(self.nodes, np.int64)
        level[conducting], level[joints] = FIRST_ACTIVE_LEVEL, FIRST_BACKBONE_LEVEL
        return Elimination(*_peel(_all_links(np.array(links, np.int64), firsts), level))


@compiled
def _all_links(outer: NDArray[np.int64], firsts: NDArray[np.int64]) -> NDArray[np.int64]:
    """Adds those within the sections. Each row has two nodes, and the halves between them."""
    links, count = np.empty((len(outer) // 4 + firsts[-1] - len(firsts) + 1, 4), np.int64), 0
    for section in range(len(firsts) - 1):
        for segment in range(firsts[section], firsts[section + 1] - 1):
            links[count, 0], links[count, 1] = segment, segment + 1
            links[count, 2], links[count, 3] = 2 * segment + 1, 2 * segment + 2
            count += 1
    for k in range(len(outer)):
        links[count + k // 4, k % 4] = outer[k]
    return links


@compiled
def _peel(links: NDArray[np.int64], level: NDArray[np.int64]) -> tuple[NDArray[np.int64], int]:
    """Takes off the leaves, level by level: first the passive ones, then the rest, and last the joints.

    That ends in the middle, which makes the chain of divisions short. `level` starts as the lowest for each node.
    """
    nodes = len(links) + 1
    degree, leaves = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    link_sum = np.zeros(nodes, np.int64)  # of the numbers of a node's links; when one is left, that is its number
    for link in range(len(links)):
        for side in range(2):
            degree[links[link, side]] += 1
            link_sum[links[link, side]] += link
    edges, count, root = np.empty((len(links), 5), np.int64), 0, 0
    for lowest in (0, FIRST_ACTIVE_LEVEL, FIRST_BACKBONE_LEVEL):
        taken = found = 0
        for node in range(nodes):
            if degree[node] == 1 and level[node] <= lowest:
                leaves[found], level[node] = node, lowest
                found += 1
        while taken < found and count < len(links):
            node, link = leaves[taken], link_sum[leaves[taken]]
            root = links[link, 0] + links[link, 1] - node
            edges[count, 0], edges[count, 1], edges[count, 4] = node, root, level[node]
            edges[count, 2], edges[count, 3] = links[link, 2], links[link, 3]
            taken, count = taken + 1, count + 1
            link_sum[root] -= link
            degree[node], degree[root] = 0, degree[root] - 1
            if degree[root] == 1 and level[root] <= lowest:
                leaves[found], level[root] = root, level[node] + 1
                found += 1
    return edges, root


@cache
def _load() -> None:
    with disk.compiling():
        _peel(_all_links(np.zeros(0, np.int64), np.arange(2)), np.zeros(1, np.int64))

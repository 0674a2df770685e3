"""The nodes of a cell, and the order in which the cable equation eliminates them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.shape import SectionShape, Site

NO_HALF = -1  # a section's end has no length
FIRST_ACTIVE_LEVEL = 1 << 40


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
        """`loaded` are the sites of point processes that pass a current."""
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

    def _links(self) -> NDArray[np.int64]:
        """A row for each two neighbours: they, and the halves between them."""
        links: list[int] = []
        for section, first, joint in zip(self.sections.values(), self.first_segment.values(), self._joints):
            last = first + section.nseg - 1
            if joint is not None:
                outer = last if section.end else first
                links += outer, joint, 2 * outer + section.end, NO_HALF
            for segment in range(first, last):
                links += segment, segment + 1, 2 * segment + 1, 2 * segment + 2
        for (name, index), node in self.ends.items():
            outer = self.first_segment[name] + max(index - 1, 0)
            links += outer, node, 2 * outer + (index > 0), NO_HALF
        return np.array(links, np.int64).reshape(-1, 4)

    def elimination(self, conducting: set[int]) -> Elimination:
        """Takes off the leaves, level by level: first those that are passive, and then the rest up to their middle.

        `conducting` are the nodes with a conductance that changes. Ending in the middle shortens the chain of divisions.
        """
        links = self._links()
        pairs = links[:, :2].ravel()
        degrees = np.bincount(pairs, minlength=self.nodes)
        leaves, degree = np.flatnonzero(degrees <= 1).tolist(), degrees.tolist()
        # The sum of the numbers of a node's links. When one is left, that is its number.
        link_sum = np.bincount(pairs, np.arange(len(pairs)) // 2, self.nodes).astype(np.int64).tolist()
        pair_sum, level = (links[:, 0] + links[:, 1]).tolist(), [0] * self.nodes

        def peel(leaves: list[int], spared: set[int]) -> tuple[list[int], list[int]]:
            taken, left = [], []
            for node in leaves:
                if node in spared or not degree[node]:
                    level[node] = 0
                    left.append(node)
                    continue
                taken.append(node)
                link = link_sum[node]
                parent = pair_sum[link] - node
                link_sum[parent] -= link
                degree[parent] -= 1
                if degree[parent] == 1:
                    level[parent] = level[node] + 1
                    leaves.append(parent)
            return taken, left

        passive, leaves = peel(leaves, conducting)
        active, (root,) = peel(leaves, set())
        nodes = np.array(passive + active, np.int64)
        first, second, *halves = links[np.array(link_sum)[nodes]].T
        levels = np.array(level)[nodes]
        levels[len(passive) :] += FIRST_ACTIVE_LEVEL
        return Elimination(np.stack([nodes, first + second - nodes, *halves, levels], axis=1), root)

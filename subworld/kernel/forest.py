"""The nodes of several cells in one order, in which segments of a kind lie together and fill whole vectors."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from .anatomy import Rows
from .cable_anatomy import CableAnatomy
from .tree import FIRST_ACTIVE_LEVEL, FIRST_BACKBONE_LEVEL, NO_HALF


class Forest:
    """A node's `place` is its position in that order. The ends of sections come last.

    Spare places fill up each kind to a multiple of `pack`. They are in no edge, and only repeat a node's values.
    """

    def __init__(self, anatomies: Sequence[CableAnatomy], pack: int) -> None:
        *self.shifts, nodes = accumulate((anatomy.nodes for anatomy in anatomies), initial=0)
        self.membranes = list(dict.fromkeys(each for anatomy in anatomies for each in anatomy.membranes))
        kinds = np.concatenate([self._kinds(anatomy) for anatomy in anatomies])
        node, parent, half0, half1, level = np.concatenate([anatomy.edges for anatomy in anatomies]).T
        shift = np.repeat(self.shifts, [anatomy.nodes - 1 for anatomy in anatomies])
        # The sort is stable, so the sums at a node have the same order in any company.
        order = np.argsort(level, kind="stable")
        shift = shift[order]
        node, parent = node[order] + shift, parent[order] + shift

        # Within a kind, the nodes lie in the order in which the cable equation goes through them.
        turn = np.full(nodes, nodes)
        turn[node] = np.arange(len(node))
        counts = np.bincount(kinds, minlength=len(self.membranes) + 1)
        spare = -counts % pack
        self.place = np.empty(nodes, np.int64)
        self.place[np.lexsort((turn, kinds))] = np.arange(nodes) + np.repeat(spare.cumsum() - spare, counts)
        self.kind_at = np.repeat(np.arange(len(counts)), counts + spare)
        self.nodes = len(self.kind_at)
        self.segments = self.nodes - int(counts[-1] + spare[-1])
        self.original = np.minimum(np.arange(self.nodes), ((counts + spare).cumsum() - spare - 1)[self.kind_at])

        self.roots = self.place[np.add(self.shifts, [anatomy.root for anatomy in anatomies])]
        self.edges = np.stack([self.place[node], self.place[parent]], axis=1)
        self.passive_edges = int(np.count_nonzero(level < FIRST_ACTIVE_LEVEL))  # they come first
        self.eliminated_edges = int(np.count_nonzero(level < FIRST_BACKBONE_LEVEL))  # those of backbones come last
        halves = np.stack([half0[order], half1[order]], axis=1)
        # As in `Elimination.edges`, but each as 2 * place + side.
        self.halves = np.where(halves == NO_HALF, NO_HALF, 2 * self.place[halves // 2 + shift[:, None]] + halves % 2)

    def _kinds(self, anatomy: CableAnatomy) -> Rows:
        numbers = np.array([*map(self.membranes.index, anatomy.membranes), len(self.membranes)])
        return numbers[anatomy.membrane_at + [-1] * (anatomy.nodes - anatomy.tree.segments)]

    def places(self, nodes: Sequence[list[int]]) -> Rows:
        """Those of some nodes of each cell."""
        shifts = np.repeat(self.shifts, list(map(len, nodes)))
        return self.place[np.array([node for own in nodes for node in own]) + shifts]

    def where(self, truths: list[bool]) -> NDArray[np.bool_]:
        """From a truth for each of the `membranes` to one for each place."""
        return np.array([*truths, False])[self.kind_at]

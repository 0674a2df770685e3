"""Where the variables of some cells lie in the memory of a block.

That memory is [row, copy]: `width` copies of each cell lie side by side, and each variable is a run of rows, with one
for each node, segment or instance. With 8 copies or more, a vector holds one row of 8 cells. With fewer it holds
`pack` rows, so that the segments of even one cell fill it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..model.expression import Label
from ..model.labels import Shared
from .anatomy import Anatomy, Instances, Rows
from .cable_anatomy import CableAnatomy
from .forest import Forest
from .labels import LANES, Half, OfNode, Term
from .mechanism_code import MechanismCode

ZERO_ROW = 0
_CLASHING = 256  # arrays that lie a multiple of so many numbers apart compete for the same lines of the cache


class Arrays(NamedTuple):
    """Some variables of equal length, one after another."""

    starts: dict[Label, int]
    spacing: int


class Placement(NamedTuple):
    """All instances of one mechanism. Each table has a row for an instance, with `MechanismCode.columns`."""

    code: MechanismCode
    arrays: Arrays
    members: list[Instances]  # those of each cell
    instances: Rows  # in the cells' own order
    vectors: Rows  # the first of each whole vector; for points, it holds only for their own variables


class Layout:
    def __init__(self, anatomies: Sequence[Anatomy], width: int) -> None:
        """The cells are of one family."""
        self.anatomies, self.width = anatomies, width
        self.pack = max(LANES // width, 1)
        self.rows = self.pack  # from ZERO_ROW on, they stay 0
        self.forest: Forest | None = None
        self.common: dict[Label, int] = {}  # the starts of the nodes' and the segments' variables
        self._pieces: list[list[Rows]] = [[] for _ in anatomies]
        self._spare: list[Rows] = [np.zeros((2, 0), np.int64)]
        if cables := [anatomy for anatomy in anatomies if isinstance(anatomy, CableAnatomy)]:
            self._add_cables(cables)
        self.placements = [self._add_mechanism(list(each)) for each in zip(*(a.mechanisms for a in anatomies))]
        self.stored_at = list(map(np.concatenate, self._pieces))  # for each cell, the row here of each of its own
        self.spare_rows, self.original_rows = np.concatenate(self._spare, axis=1)
        for placement in self.placements:
            self._bind(placement)

    def _allocate(self, labels: Iterable[Label], length: int) -> Arrays:
        spacing = length + self.pack * (length * self.width % _CLASHING == 0)
        starts = {label: self.rows + k * spacing for k, label in enumerate(labels)}
        self.rows += len(starts) * spacing
        return Arrays(starts, spacing)

    def _store(self, starts: list[int], places: Iterable[Rows], original: Rows) -> None:
        """The next variables of each cell start there. `original` tells which place each place repeats."""
        column = np.array(starts, np.int64)[:, None]
        for pieces, own in zip(self._pieces, places):
            pieces.append((column + own).ravel())
        if len(spare := np.flatnonzero(original != np.arange(len(original)))):
            self._spare.append(np.stack([(column + spare).ravel(), (column + original[spare]).ravel()]))

    def _add_cables(self, cables: list[CableAnatomy]) -> None:
        self.forest = forest = Forest(cables, self.pack)
        shared = list(map(Shared, cables[0].shared))
        of_nodes = self._allocate(map(OfNode, Term), forest.nodes).starts
        self.common = of_nodes | self._allocate([*shared, Half(0), Half(1)], forest.segments).starts
        self.common |= {OfNode(term, parent=True): self.common[OfNode(term)] for term in Term}
        self.common["v"] = self.common[OfNode(Term.VOLTAGE)]
        nodes = [forest.place[shift : shift + cable.nodes] for shift, cable in zip(forest.shifts, cables)]
        self._store([self.common["v"]], nodes, forest.original)
        segments = [places[: cable.tree.segments] for places, cable in zip(nodes, cables)]
        self._store([self.common[label] for label in shared], segments, forest.original[: forest.segments])

    def _add_mechanism(self, members: list[Instances]) -> Placement:
        code, forest = members[0].code, self.forest
        *firsts, count = accumulate((len(each.nodes) for each in members), initial=0)
        instances = np.zeros((count, len(code.columns)), np.int64)
        if forest:
            instances[:, 1] = forest.places([each.nodes for each in members])
        if forest and not members[0].points:
            places = np.flatnonzero(forest.where([code in membrane.users for membrane in forest.membranes]))
            instances[:, 0], instances[:, 2] = places.searchsorted(instances[:, 1]), instances[:, 1]
            original = places.searchsorted(forest.original[places])
        else:
            places = np.zeros(count + -count % self.pack, np.int64)
            instances[:, 0] = np.arange(count)
            original = np.minimum(np.arange(len(places)), count - 1)
            if forest:
                instances[:, 2] = forest.places([each.segments for each in members])
        vectors = np.zeros((len(places) // self.pack, len(code.columns)), np.int64)
        vectors[:, 0], vectors[:, 1:3] = np.arange(0, len(places), self.pack), places[:: self.pack, None]
        arrays = self._allocate([*code.variables, *code.scratch], len(places))
        own = [instances[first : first + len(each.nodes), 0] for first, each in zip(firsts, members)]
        self._store([arrays.starts[label] for label in code.variables], own, original)
        return Placement(code, arrays, members, instances, vectors)

    def _bind(self, placement: Placement) -> None:
        """A pointer's index is the row of its variable."""
        for column, name in enumerate(placement.code.columns[3:], 3):
            placement.instances[:, column] = [
                stored_at[anatomy.aliases.get(row, row)]
                for anatomy, stored_at, each in zip(self.anatomies, self.stored_at, placement.members)
                for row in each.rows(name)
            ]

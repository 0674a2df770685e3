"""The cells of one rank, grouped by form."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..kernel.anatomy import Anatomy, ArtificialAnatomy, Role
from ..kernel.cable_anatomy import CableAnatomy
from ..kernel.tables import NO_GID, Integers
from ..model.cell import Shape
from ..model.mechanism import Mechanism
from .bundles import Bundle, bundled
from .cohort import Cohort

Form = Shape | type[Mechanism]  # a cell without its numbers: a shape, or the class of an artificial cell
PIECE = 1 << 20  # long arrays are handled piece by piece, to keep the temporary ones small


def distinct(gids: np.ndarray) -> np.ndarray:
    if len(gids) <= PIECE:
        return np.unique(gids)
    return np.unique(np.concatenate([np.unique(gids[k : k + PIECE]) for k in range(0, len(gids), PIECE)]))


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    result = np.empty(len(indices), table.dtype)
    for start in range(0, len(indices), PIECE):
        result[start : start + PIECE] = table[indices[start : start + PIECE]]
    return result


def positions_among(known: Integers, gids: np.ndarray) -> np.ndarray:
    """`known` is sorted, and has all the gids."""
    if not len(known) or max(known[-1], 0) - min(known[0], 0) > len(gids):
        return np.concatenate(
            [known.searchsorted(gids[k : k + PIECE]).astype(np.int32) for k in range(0, len(gids) or 1, PIECE)]
        )
    lowest = min(known[0], 0)  # a negative index counts from the end
    table = np.empty(max(known[-1], 0) + 1 - lowest, np.int32)
    table[known] = np.arange(len(known))
    return look_up(table, gids)


def _new_anatomy(form: Form, rate_tables: bool) -> Anatomy:
    return CableAnatomy(form, rate_tables) if isinstance(form, Shape) else ArtificialAnatomy(form)


_anatomy_of: Callable[..., Anatomy] = lru_cache(maxsize=512)(_new_anatomy)


class Roster(NamedTuple):
    """For each cell, by its number."""

    gids: Integers
    cohorts: Integers
    slots: Integers


class Population:
    """A cell's `number` is its position in the order of adding."""

    def __init__(self, rate_tables: bool) -> None:
        self._rate_tables = rate_tables
        self.keeps_cells_apart = False  # as strides need
        self.cohorts: list[Cohort] = []
        self.count = 0
        self.ports = 0
        self._cohort_of: dict[tuple[Anatomy, int], int] = {}  # by anatomy and thread
        self._anatomies: dict[Form, Anatomy] = {}
        self._bundles: list[Bundle] | None = None
        self._blocks = np.zeros(0, np.int32)
        self._added: list[Roster] = []
        self._sorted: tuple[Integers, Integers] | None = None

    def anatomy_of(self, form: Form) -> Anatomy:
        if (anatomy := self._anatomies.get(form)) is None:
            anatomy = self._anatomies[form] = _anatomy_of(form, self._rate_tables)
        return anatomy

    def add(self, anatomy: Anatomy, values: ArrayLike, gids: Integers, thread: int = 0) -> tuple[Cohort, Integers]:
        """`values` are as in `Cohort.add`. Returns the new cells' cohort and slots."""
        index = self._cohort_of.setdefault((anatomy, thread), len(self.cohorts))
        if index == len(self.cohorts):
            self.cohorts.append(Cohort(anatomy, self.ports, thread))
            self.ports += len(Role) * len(anatomy.points)
        cohort = self.cohorts[index]
        slots = np.arange(cohort.count, cohort.count + len(gids))
        cohort.add(values, len(gids))
        self._added.append(Roster(np.array(gids, np.int64), np.full(len(gids), index), slots))
        self._sorted = self._bundles = None
        self.count += len(gids)
        return cohort, slots

    @property
    def bundles(self) -> list[Bundle]:
        """They hold until a cell is added."""
        if self._bundles is None:
            self._bundles = bundled(self.cohorts, self.keeps_cells_apart)
            firsts, widths, blocks = [0] * len(self.cohorts), [1] * len(self.cohorts), 0
            for bundle in self._bundles:
                for index in (self._cohort_of[cohort.anatomy, cohort.thread] for cohort in bundle.cohorts):
                    firsts[index], widths[index] = blocks, bundle.width
                blocks += len(bundle.memory)
            _, cohorts, slots = self.roster
            self._blocks = (np.take(firsts, cohorts) + slots // np.take(widths, cohorts)).astype(np.int32)
        return self._bundles

    @property
    def blocks(self) -> np.ndarray:
        """Each cell's block, among those of all bundles."""
        return self._blocks if self.bundles else np.zeros(0, np.int32)

    @property
    def roster(self) -> Roster:
        if len(self._added) != 1:
            nobody = np.zeros(0, np.int64)
            self._added = [Roster(*map(np.concatenate, zip(Roster(nobody, nobody, nobody), *self._added)))]
        return self._added[0]

    def numbers(self, gids: Integers) -> np.ndarray:
        """Each gid's cell, or -1 where it is not on this rank."""
        if self._sorted is None:
            order = np.argsort(self.roster.gids)
            self._sorted = np.append(self.roster.gids[order], NO_GID), np.append(order, -1)
        known, numbers = self._sorted
        found = np.empty(len(gids), np.int32)
        for start in range(0, len(gids), PIECE):
            part = gids[start : start + PIECE]
            position = known[:-1].searchsorted(part)
            position[known[position] != part] = -1
            found[start : start + PIECE] = numbers[position]
        return found

    def by_cohort(self, numbers: Integers) -> Iterator[tuple[Cohort, Integers | slice, Integers]]:
        """For each cohort among these cells: which of them it holds, and their slots."""
        _, cohorts, slots = self.roster
        if not len(numbers):
            return
        if len(self.cohorts) == 1:
            yield self.cohorts[0], slice(None), slots[numbers]
            return
        indices = cohorts[numbers]
        order = np.argsort(indices, kind="stable")
        for which in np.split(order, np.flatnonzero(np.diff(indices[order])) + 1):
            yield self.cohorts[indices[which[0]]], which, slots[numbers[which]]

    def find(self, number: int) -> tuple[Cohort, int]:
        """A cell's cohort and slot."""
        roster = self.roster
        return self.cohorts[roster.cohorts[number]], int(roster.slots[number])

"""The cells of one rank, grouped by shape, and their variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..kernel.cable_layout import CableLayout
from ..kernel.labels import LANES
from ..kernel.layout import ArtificialLayout, Layout
from ..kernel.tables import NO_GID, Integers
from ..model.cell import Shape
from ..model.mechanism import Mechanism, ModelError

Form = Shape | type[Mechanism]  # a cell without its numbers: a shape, or the class of an artificial cell
Slots = TypeVar("Slots", int, Integers)
_PIECE = 1 << 20  # long arrays are handled piece by piece, to keep the temporary ones small


def distinct(gids: np.ndarray) -> np.ndarray:
    if len(gids) <= _PIECE:
        return np.unique(gids)
    return np.unique(np.concatenate([np.unique(gids[k : k + _PIECE]) for k in range(0, len(gids), _PIECE)]))


def look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    result = np.empty(len(indices), table.dtype)
    for start in range(0, len(indices), _PIECE):
        result[start : start + _PIECE] = table[indices[start : start + _PIECE]]
    return result


def _new_layout(form: Form, rate_tables: bool) -> Layout:
    return CableLayout(form, rate_tables) if isinstance(form, Shape) else ArtificialLayout(form)


_layout_of: Callable[..., Layout] = lru_cache(maxsize=512)(_new_layout)


class Roster(NamedTuple):
    """For each cell, by its number."""

    gids: Integers
    cohorts: Integers
    slots: Integers


class Cohort:
    """Cells of one shape. Their memory is [tile, row, lane], and a cell's `slot` is its place in it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.count = 0
        self.memory = np.zeros((0, len(layout.defaults), LANES))
        self.further_outputs: list[tuple[Integers, int, Integers]] = []  # slots, which output, its gids

    @property
    def tiles(self) -> int:
        return -(-self.count // LANES)

    def add(self, values: NDArray[np.float64], count: int) -> None:
        first, self.count = self.count, self.count + count
        tiles = self.tiles
        if tiles > len(self.memory):
            grown = _aligned((max(tiles, 2 * len(self.memory)), *self.memory.shape[1:]))
            grown[: len(self.memory)] = self.memory
            self.memory = grown
        self.memory[first // LANES, :, first % LANES :] = values[:, None]
        self.memory[first // LANES + 1 : tiles] = values[:, None]

    def pad(self) -> None:
        """The lanes past the last cell take its values, so that they compute something harmless."""
        tile, lane = divmod(self.count - 1, LANES)
        self.memory[tile, :, lane + 1 :] = self.memory[tile, :, lane, None]

    def row(self, path: str) -> int:
        rows = self.layout.rows(path)
        if len(rows) > 1:
            raise ModelError(f"{path!r} has {len(rows)} segments; name one, as in 'dend(0.5).v'")
        return int(rows[0])

    def index(self, slots: Integers, rows: Integers) -> tuple[Integers, ...]:
        """Selects [cell, row] in `memory`."""
        column = slots[:, None]
        return column // LANES, rows, column % LANES

    def column(self, slot: int) -> NDArray[np.float64]:
        """A view of one cell's rows."""
        return self.memory[slot // LANES, :, slot % LANES]

    def addresses(self, slots: Slots, row: int = 0) -> Slots:
        return self.memory.ctypes.data + slots // LANES * self.memory.strides[0] + (row * LANES + slots % LANES) * 8


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Each row of a tile fills exactly one cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    start = -raw.ctypes.data // 8 % LANES
    return raw[start : start + size].reshape(shape)


class Population:
    """A cell's `number` is its position in the order of adding."""

    def __init__(self, rate_tables: bool) -> None:
        self._rate_tables = rate_tables
        self.cohorts: list[Cohort] = []
        self.count = 0
        self._cohort_of: dict[Form, int] = {}
        self._added: list[Roster] = []
        self._sorted: tuple[Integers, Integers] | None = None

    def add(self, form: Form, values: Mapping[str, float | Sequence[float]], gids: Integers) -> tuple[Cohort, Integers]:
        """Returns the new cells' cohort and slots."""
        if form not in self._cohort_of:
            self.cohorts.append(Cohort(_layout_of(form, self._rate_tables)))
            self._cohort_of[form] = len(self.cohorts) - 1
        index = self._cohort_of[form]
        cohort = self.cohorts[index]
        column = cohort.layout.defaults.copy()
        for path, value in values.items():
            if cohort.layout.has(path):  # a section may give values to an ion that nothing there reads
                column[cohort.layout.rows(path)] = value
        slots = np.arange(cohort.count, cohort.count + len(gids))
        cohort.add(column, len(gids))
        self._added.append(Roster(np.array(gids, np.int64), np.full(len(gids), index), slots))
        self._sorted = None
        self.count += len(gids)
        return cohort, slots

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
        for start in range(0, len(gids), _PIECE):
            part = gids[start : start + _PIECE]
            position = known[:-1].searchsorted(part)
            position[known[position] != part] = -1
            found[start : start + _PIECE] = numbers[position]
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

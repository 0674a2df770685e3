"""The cells of one rank, grouped by shape, and their variables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .kernel.layout import Layout, layout_of
from .kernel.routine import LANES
from .kernel.state import NO_GID
from .model.mechanism import ModelError

Integers = NDArray[np.int64]
_PIECE = 1 << 20  # long arrays are handled piece by piece, to keep the temporary ones small


def distinct(gids: NDArray[Any]) -> NDArray[Any]:
    if len(gids) <= _PIECE:
        return np.unique(gids)
    return np.unique(np.concatenate([np.unique(gids[k : k + _PIECE]) for k in range(0, len(gids), _PIECE)]))


def look_up(table: NDArray[Any], indices: NDArray[Any]) -> NDArray[Any]:
    result = np.empty(len(indices), table.dtype)
    for start in range(0, len(indices), _PIECE):
        result[start : start + _PIECE] = table[indices[start : start + _PIECE]]
    return result


class CellGroup:
    """Cells of one shape. Their memory is [tile, row, lane], and a cell's `slot` is its place in it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.count = 0
        self.memory = np.zeros((0, len(layout.defaults), LANES))
        self.extra_outputs: list[tuple[Integers, int, Integers]] = []  # slots, which output, its gids

    def add(self, values: NDArray[np.float64], count: int) -> None:
        first, self.count = self.count, self.count + count
        tiles = -(-self.count // LANES)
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

    def index(self, slots: Integers, rows: Integers) -> tuple[Any, ...]:
        """Selects [cell, row] in `memory`."""
        column = slots[:, None]
        return column // LANES, rows, column % LANES

    def addresses(self, slots: Any, row: int = 0) -> Any:
        return self.memory.ctypes.data + slots // LANES * self.memory.strides[0] + (row * LANES + slots % LANES) * 8


def _aligned(shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Each row of a tile fills exactly one cache line."""
    size = shape[0] * shape[1] * shape[2]
    raw = np.zeros(size + LANES)
    start = -raw.ctypes.data // 8 % LANES
    return raw[start : start + size].reshape(shape)


class Population:
    """A cell's `number` is its position in the order of adding."""

    def __init__(self, tables: bool) -> None:
        self._tables = tables
        self.groups: list[CellGroup] = []
        self.count = 0
        self._group_of: dict[Any, int] = {}
        self._added: list[Integers] = [np.zeros((3, 0), np.int64)]
        self._sorted: tuple[Integers, Integers] | None = None

    def add(self, shape: Any, values: dict[str, Any], gids: Integers) -> tuple[CellGroup, Integers]:
        """`shape` is a Shape or the class of an artificial cell. Returns the new cells' group and slots."""
        if shape not in self._group_of:
            self.groups.append(CellGroup(layout_of(shape, self._tables)))
            self._group_of[shape] = len(self.groups) - 1
        index = self._group_of[shape]
        group = self.groups[index]
        column = group.layout.defaults.copy()
        for path, value in values.items():
            column[group.layout.rows(path)] = value
        added = np.empty((3, len(gids)), np.int64)
        added[0], added[1], added[2] = gids, index, np.arange(group.count, group.count + len(gids))
        group.add(column, len(gids))
        self._added.append(added)
        self._sorted = None
        self.count += len(gids)
        return group, added[2]

    @property
    def table(self) -> Integers:
        """Three rows: each cell's gid, group and slot."""
        if len(self._added) > 1:
            self._added = [np.concatenate(self._added, axis=1)]
        return self._added[0]

    def numbers(self, gids: Integers) -> NDArray[Any]:
        """Each gid's cell, or -1 where it is not on this rank."""
        if self._sorted is None:
            order = np.argsort(self.table[0])
            self._sorted = np.append(self.table[0, order], NO_GID), np.append(order, -1)
        known, numbers = self._sorted
        found = np.empty(len(gids), np.int32)
        for start in range(0, len(gids), _PIECE):
            part = gids[start : start + _PIECE]
            position = known[:-1].searchsorted(part)
            position[known[position] != part] = -1
            found[start : start + _PIECE] = numbers[position]
        return found

    def by_group(self, numbers: Integers) -> Iterator[tuple[CellGroup, Any, Integers]]:
        """For each group among these cells: which of them it holds, and their slots."""
        _, groups, slots = self.table
        if len(self.groups) == 1:
            if len(numbers):
                yield self.groups[0], slice(None), slots[numbers]
            return
        indices = groups[numbers]
        order = np.argsort(indices, kind="stable")
        for which in np.split(order, np.flatnonzero(np.diff(indices[order])) + 1) if len(order) else ():
            yield self.groups[indices[which[0]]], which, slots[numbers[which]]

    def variable(self, number: int, path: str) -> tuple[CellGroup, int, int]:
        """The group, the row and the address of one number."""
        _, index, slot = self.table[:, number].tolist()
        group = self.groups[index]
        row = group.row(path)
        return group, row, group.addresses(slot, row)

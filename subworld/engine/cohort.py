"""The cells of one form, and their variables."""

from __future__ import annotations

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..kernel.anatomy import Anatomy, Rows
from ..kernel.tables import Integers, Reals
from ..model.mechanism import ModelError

Slots = TypeVar("Slots", int, Integers)


class Cohort:
    """A cell's `slot` is its position among them. `memory` is [block, row, copy], and the slots fill it in that order.

    The anatomy's rows are `stored_at` other rows there. Until a bundle takes the cohort in, each cell is a block.
    """

    def __init__(self, anatomy: Anatomy, first_port: int, thread: int) -> None:
        self.anatomy = anatomy
        self.thread = thread  # that a script has chosen for them, or 0
        self.first_port = first_port  # the number of the anatomy's port 0 among all of this rank
        self.count = 0
        self.memory: Reals = np.zeros((0, len(anatomy.defaults), 1))
        self.stored_at: Rows = np.arange(len(anatomy.defaults))
        self.further_outputs: list[tuple[Integers, int, Integers]] = []  # slots, which output, its gids
        self._is_bundled = False

    def add(self, values: ArrayLike, count: int) -> None:
        """`values` has a number for each row, in one list for all new cells or in one for each."""
        first, total = self.count, self.count + count
        if self._is_bundled or total > len(self.memory):
            self.move_to(np.empty((max(total, 2 * first), len(self.stored_at), 1)), np.arange(len(self.stored_at)))
            self._is_bundled = False
        self.memory[first:total, :, 0] = values
        self.count = total

    def move_to(self, memory: Reals, stored_at: Rows) -> None:
        if self.count:
            width, values = memory.shape[2], self.all_of(slice(None))
            full, rest = divmod(self.count, width)
            memory[:full, stored_at] = values[: full * width].reshape(full, width, len(stored_at)).swapaxes(1, 2)
            if rest:
                memory[full, stored_at, :rest] = values[-rest:].T
        self.memory, self.stored_at = memory, stored_at
        self._is_bundled = True

    def all_of(self, rows: Rows | slice) -> Reals:
        """[cell, row] for all cells. It may be a view."""
        if not self._is_bundled:
            return self.memory[: self.count, rows, 0]
        values = self.memory[:, self.stored_at[rows]].swapaxes(1, 2)
        return values.reshape(len(values) * values.shape[1], -1)[: self.count]

    def pad(self) -> None:
        """The copies past the last cell take its values, so that they compute something harmless."""
        block, last = divmod(self.count - 1, self.memory.shape[2])
        if last + 1 < self.memory.shape[2]:
            self.memory[block, self.stored_at, last + 1 :] = self.memory[block, self.stored_at, last, None]

    def row(self, path: str) -> int:
        rows = self.anatomy.rows(path)
        if len(rows) > 1:
            raise ModelError(f"{path!r} has {len(rows)} segments; name one, as in 'dend(0.5).v'")
        return int(rows[0])

    def _index(self, slots: Integers, rows: Rows) -> tuple[Integers, ...]:
        blocks, copies = np.divmod(slots[:, None], self.memory.shape[2])
        return blocks, self.stored_at[rows], copies

    def get(self, slots: Integers, rows: Rows) -> Reals:
        """[cell, row]."""
        return self.memory[self._index(slots, rows)]

    def set(self, slots: Integers, rows: Rows, values: ArrayLike) -> None:
        self.memory[self._index(slots, rows)] = values

    def set_voltages(self, v: float) -> None:
        self.memory[:, self.stored_at[: self.anatomy.nodes]] = v

    def column(self, slot: int) -> Reals:
        """A view of one cell's memory; see `stored_at`."""
        block, copy = divmod(slot, self.memory.shape[2])
        return self.memory[block, :, copy]

    def put(self, slot: int, path: str, value: float) -> None:
        self.column(slot)[self.stored_at[self.row(path)]] = value

    def starts(self, slots: Slots) -> Slots:
        """The address of each cell's memory."""
        blocks, copies = divmod(slots, self.memory.shape[2])
        return self.memory.ctypes.data + blocks * self.memory.strides[0] + copies * 8

    def offsets(self, rows: Rows | list[int] | int) -> Integers:
        """The bytes from the start of a cell's memory to these rows."""
        return self.stored_at[rows] * (8 * self.memory.shape[2])

"""Columns of numbers, from text or from arrays, that can say where each row came from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from .names import Column
from .refusals import ReadError

Array = NDArray[np.float64]
SIZE_LIMIT = 2**30  # of text, in bytes


class Line(NamedTuple):
    number: int
    text: str


class Row(NamedTuple):
    line: Line
    cells: list[str]


@dataclass
class Table:
    path: Path
    columns: Array  # NaN stands for an empty cell
    headings: Sequence[Row] = ()  # the lines above the numbers
    named: Sequence[Column] | None = None  # what the columns are, in a file that has no lines to say it
    place_of: Callable[[int], str] = field(default=lambda row: f"row {row + 1}")
    has_labels: bool = False  # a column of words seems to sort the rows into groups
    may_start_with_header: bool = False  # the first row could be the table's size, or "0,1,..." as pandas writes it

    @property
    def width(self) -> int:
        return self.columns.shape[0]

    @property
    def length(self) -> int:
        return self.columns.shape[1]

    def fail(self, problem: str, row: int | None = None) -> NoReturn:
        raise ReadError(f"{self.path}{'' if row is None else f', {self.place_of(row)}'}: {problem}")

    def without_first_row(self) -> Table:
        rest = self.columns[:, 1:]
        while len(rest) > 1 and np.isnan(rest[-1]).all() and not np.isnan(self.columns[len(rest) - 1, 0]):
            rest = rest[:-1]  # only that row was so wide
        return replace(self, columns=rest, place_of=lambda row: self.place_of(row + 1), may_start_with_header=False)

    def sort_by(self, labels: list[int]) -> None:
        """In place, since a table can fill much of the memory."""
        order, place_of = np.lexsort([self.complete(k) for k in reversed(labels)]), self.place_of
        for column in self.columns:
            column[:] = column[order]
        self.place_of = lambda row: place_of(int(order[row]))

    def filled(self) -> list[int]:
        """The columns that hold any number."""
        return np.flatnonzero(~np.isnan(self.columns).all(axis=1)).tolist()

    def complete(self, column: int) -> Array:
        if (is_missing := np.isnan(self.columns[column])).any():
            self.fail(f"column {column + 1} has no value", int(is_missing.argmax()))
        return self.columns[column]

    def is_counter(self, column: int) -> bool:
        values = self.columns[column]
        starts_counting = len(values) > 1 and values[0] in (0, 1) and values[1] == values[0] + 1
        return starts_counting and bool((np.diff(values) == 1).all())


def is_whole(values: Array) -> NDArray[np.bool_]:
    return (values == np.floor(values)) & (values >= 0) & (values < 2**53)


def sample_of(values: Array) -> Array:
    """Enough of them for a median."""
    return values[:: len(values) // 10_000 + 1]


def rests(values: Array) -> bool:
    """Whether these could be the mV of a membrane."""
    known = sample_of(values)[~np.isnan(sample_of(values))]
    return len(known) > 0 and bool(-130 < np.median(known) < -10)

"""From lines of a known dialect to numbers. NumPy reads the plain blocks; the others are read cell by cell."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from itertools import count
from pathlib import Path

import numpy as np

from .dialect import COMMENT, FILLER, REMARK, decimal_mark, in_plain_numbers, number_reader, split
from .refusals import ReadError
from .table import Array, Line, Row, Table


def data_lines(texts: list[str], first: int, repeated: Collection[str]) -> tuple[list[int], list[str]]:
    """The numbers and the texts of those that are not empty, a comment, or `repeated` from the header."""
    kept = [
        k for k, text in enumerate(texts) if text.strip(FILLER) and not COMMENT.match(text) and text not in repeated
    ]
    bare = [REMARK.split(texts[k])[0].rstrip(" ") if "#" in texts[k] else texts[k].rstrip(" ") for k in kept]
    return [first + k for k in kept], bare


def _without_empty_cells(block: str, delimiter: str) -> str:
    """Those that end the lines go, and the others become NaN. Only the last line is looked at for the need."""
    while block.endswith(f"{delimiter}\n"):
        block = block.replace(f"{delimiter}\n", "\n")
    last = block[block.rfind("\n", 0, -1) + 1 :]
    if last.startswith(delimiter):
        block = f"\n{block}".replace(f"\n{delimiter}", f"\nnan{delimiter}")[1:]
    if delimiter * 2 in last:
        for _ in range(2):  # the matches overlap
            block = block.replace(delimiter * 2, f"{delimiter}nan{delimiter}")
    return block


class RowReader:
    """Gathers the rows of one table.

    Args:
        decimal: None until the text shows it.
        repeated: Lines of the header, which each sweep may bring again.
        words: The columns that hold no numbers. They are read as empty.
    """

    def __init__(
        self, path: Path, delimiter: str | None, decimal: str | None, repeated: Collection[str], words: Collection[int]
    ) -> None:
        self._path = path
        self._delimiter = delimiter
        self._decimal = decimal
        self._repeated = repeated
        self._codes: dict[int, dict[str, int]] = {k: defaultdict(count(1).__next__, {"": 0}) for k in words}
        self._blocks: list[Array] = []
        self._line_numbers: list[Sequence[int] | np.ndarray] = []

    def add(self, block: str, first: int) -> None:
        """`first` is the number of the block's first line."""
        numbers: Sequence[int] | np.ndarray = range(first, first + block.count("\n"))
        rows = None if self._codes else self._at_once(block, len(numbers))  # a comment could pass for words
        if rows is None:
            kept, texts = data_lines(block.split("\n"), first, self._repeated)
            if not kept:
                return
            if len(kept) < len(numbers):
                numbers = np.array(kept, np.int32)
            rows = self._at_once("\n".join(texts) + "\n", len(kept))
            if rows is None:
                rows = self._cell_by_cell(list(map(Line, kept, texts)))
        self._blocks.append(rows)
        self._line_numbers.append(numbers)

    def table(self, headings: list[Row]) -> Table:
        starts = np.cumsum([0, *map(len, self._blocks)]).tolist()
        widths = [rows.shape[1] for rows in self._blocks] + [k + 1 for k in self._codes if self._blocks]
        columns = np.empty((max(widths, default=0), starts[-1]))
        for start in reversed(starts[:-1]):
            rows = self._blocks.pop()
            columns[: rows.shape[1], start : start + len(rows)] = rows.T
            columns[rows.shape[1] :, start : start + len(rows)] = math.nan
        has_labels = False
        for k, codes in self._codes.items() if columns.size else ():
            has_labels |= bool((columns[k] > 0).all()) and 1 < len(codes) - 1 < starts[-1]
            columns[k] = math.nan
        line_numbers = self._line_numbers

        def place_of(row: int) -> str:
            block = bisect_right(starts, row) - 1
            return f"line {line_numbers[block][row - starts[block]]}"

        return Table(self._path, columns, headings, place_of=place_of, has_labels=has_labels)

    def _at_once(self, block: str, length: int) -> Array | None:
        """None unless each line is a full row of plain numbers."""
        if self._decimal:
            block = in_plain_numbers(block, self._delimiter, self._decimal)
        if self._delimiter and not self._codes:
            block = _without_empty_cells(block, self._delimiter)
        if not block or block.isspace():
            return None
        converters: dict[int | str, Callable[[str], int]] = {k: codes.__getitem__ for k, codes in self._codes.items()}
        try:
            rows = np.loadtxt(
                block.split("\n"),
                delimiter=self._delimiter,
                converters=converters,
                comments=None,
                quotechar='"',
                ndmin=2,
                encoding=None,
            )
        except ValueError:
            return None
        if len(rows) != length or np.isinf(rows).any():
            return None
        if self._decimal is None and "." in block:
            self._decimal = "."
        return rows

    def _cell_by_cell(self, lines: list[Line]) -> Array:
        rows = [Row(line, split(line.text, self._delimiter)) for line in lines]
        self._decimal = self._decimal or decimal_mark(self._path, rows, self._delimiter)
        read, codes = number_reader(self._decimal or "."), self._codes
        numbers = np.full((len(rows), max(len(cells) for _, cells in rows)), math.nan)
        for row, (line, cells) in zip(numbers, rows):
            try:
                row[: len(cells)] = [codes[k][cell] if k in codes else read(cell) for k, cell in enumerate(cells)]
            except ValueError:
                raise ReadError(f"{self._path}, line {line.number}: expected numbers, not {line.text[:60]!r}") from None
        return numbers

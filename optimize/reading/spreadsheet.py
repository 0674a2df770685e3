"""Excel's workbooks, through openpyxl. A sheet is read as the text that it shows, so the rules for text hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from subworld.checks import extra

from .decoding import normalised
from .refusals import ReadError, pick, reading_as
from .table import Table
from .text import parse_table

_ROWS_IN_A_BLOCK = 2000


def read_sheet(
    path: Path, column: int | str | None, decimal: str | None, is_whole: bool = False
) -> tuple[Table, int | str | None]:
    """The table, and what `column` says beyond the sheet. It is a sheet, a column, or both, as in "Cell 2!Vm".

    If the table `is_whole`, `column` can only be a sheet.
    """
    with reading_as(path, "an Excel workbook"), path.open("rb") as file:
        book = extra("openpyxl", "xlsx").load_workbook(file, read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        sheet: int | str | None = None
        if is_whole or column in names:
            sheet, column = column, None
        elif isinstance(column, str) and "!" in column:
            sheet, _, inner = column.rpartition("!")
            column = int(inner) if inner.isdigit() else inner
        elif isinstance(column, int) and len(names) > 1 and sum(_has_numbers(book[name]) for name in names) > 1:
            raise ReadError(f"{path} has the sheets {names}; name one too, as in column='{names[0]}!{column}'")
        chosen = book[pick(path, "sheets", names, sheet, [name for name in names if _has_numbers(book[name])])]
        return parse_table(path, _blocks(_rows(chosen)), decimal, delimiter="\t"), column


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some writers state them wrongly
    return iter(sheet.iter_rows(values_only=True))


def _has_numbers(sheet: Any) -> bool:
    """In two rows or more, unlike a sheet of notes."""
    start = islice(_rows(sheet), _ROWS_IN_A_BLOCK)
    return sum(any(isinstance(cell, int | float) for cell in row) for row in start) > 1


def _blocks(rows: Iterator[tuple[object, ...]]) -> Iterator[str]:
    while block := "".join(map(_line, islice(rows, _ROWS_IN_A_BLOCK))):
        yield normalised(block)


def _line(cells: Iterable[object]) -> str:
    return "\t".join("" if cell is None else " ".join(str(cell).replace('"', "").split()) for cell in cells) + "\n"

"""What a table's header says of its columns: their roles and their units."""

from __future__ import annotations

import re

from .names import TIME_UNITS, Column, column_named, is_unit, plain
from .table import ReadError, Table


def scale_of(unit: str, units: dict[str, float], what: str) -> float:
    """The factor to ms or mV."""
    if not isinstance(unit, str) or plain(unit) not in units:
        known = "s, ms or us" if units is TIME_UNITS else "V, mV or uV"
        raise ReadError(f"{what} is {unit!r}; expected {known}")
    return units[plain(unit)]


def _with_units(names: list[str], units: list[str]) -> list[str]:
    bare = [unit.strip("()[]-") for unit in units] + [""] * len(names)
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, bare)]


def columns_of(table: Table) -> list[Column]:
    """One for each column. With no header, they have no role."""
    width = table.width
    headings = [row for row in table.headings if row.cells]
    if not headings:
        return [Column("")] * width
    line, cells = headings[-1]
    if len(headings) > 1 and len(cells) <= len(headings[-2].cells) <= width and all(map(is_unit, cells)):
        cells = _with_units(headings[-2].cells, cells)
    columns = list(map(column_named, cells))
    is_header = any(column.role for column in columns)
    is_comment = line.text.lstrip().startswith(("#", "%", "//"))
    if is_header and len(columns) == width - 1 and table.is_counter(0):
        columns.insert(0, Column("", "index"))
    if (is_header and not table.rows) or (len(columns) == width and (is_header or not is_comment)):
        return columns
    if not is_comment and len(columns) > 1 and all(column.role for column in columns):
        raise ReadError(f"{table.path}, line {line.number}: the header has {len(columns)} columns, the rows {width}")
    return [Column("")] * width


def unit_in_headings(table: Table, units: dict[str, float]) -> str | None:
    """A unit in a title or comment, as in "times in seconds" or "Spike times (s)", if it is the only one."""
    subject = r"(?:times?|spikes?|trains?)" if units is TIME_UNITS else r"(?:voltages?|potentials?|vm)"
    pattern = rf"\b{subject}\s*(?:[(\[]\s*(?:in )?|(?:are |is )?in |units?\s*[:=]\s*)(\w+)"
    found = {plain(unit) for line, _ in table.headings for unit in re.findall(pattern, line.text, re.I)} & units.keys()
    return found.pop() if len({units[unit] for unit in found}) == 1 else None

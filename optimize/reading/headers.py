"""What a table's header says of its columns: their roles and their units."""

from __future__ import annotations

import re

import numpy as np

from .dialect import COMMENT, has_number
from .names import CURRENT_UNITS, TIME_UNITS, Column, column_named, is_unit, plain
from .refusals import ReadError
from .table import Row, Table, is_whole, rests, sample_of

_SPIKES_OF_A_CELL = re.compile(r"\W*(cell|neuron|unit|source|cluster) (spikes|(spike )?times)\s*", re.I)


def scale_of(unit: str, units: dict[str, float], what: str) -> float:
    """The factor to ms or mV."""
    if not isinstance(unit, str) or plain(unit) not in units:
        known = "s, ms or us" if units is TIME_UNITS else "V, mV or uV"
        raise ReadError(f"{what} is {unit!r}; expected {known}")
    return units[plain(unit)]


def columns_of(table: Table) -> list[Column]:
    """One for each column. With no header, they have no role."""
    if table.named is not None:
        return list(table.named)
    headings = [row for row in table.headings if row.cells]
    while headings:
        columns = _last_as_header(table, headings)
        line = headings.pop().line
        if not COMMENT.match(line.text):
            return _with_axon_signals(table, columns) if _is_header(table, line.number, columns) else _unnamed(table)
        if _comment_is_header(table, line.text, columns):
            return columns
    return _unnamed(table)


def _unnamed(table: Table) -> list[Column]:
    return [Column("")] * table.width


def _last_as_header(table: Table, headings: list[Row]) -> list[Column]:
    cells = headings[-1].cells
    if len(headings) > 1 and len(cells) <= len(headings[-2].cells) <= table.width and all(map(is_unit, cells)):
        units = [unit.strip("()[]-") for unit in cells] + [""] * table.width
        cells = [f"{name} ({unit})" if unit else name for name, unit in zip(headings[-2].cells, units)]
    columns = list(map(column_named, cells))
    if any(column.role for column in columns) and len(columns) == table.width - 1 and table.is_counter(0):
        columns.insert(0, Column("", "index"))  # as R writes it
    return columns


def _is_header(table: Table, line: int, columns: list[Column]) -> bool:
    """Or else it is a title."""
    roles = [column.role for column in columns]
    if not table.length:
        return 2 * roles.count(None) <= len(roles) and not has_number([column.name for column in columns])
    if len(columns) != table.width and len(columns) > 1 and all(roles):
        raise ReadError(f"{table.path}, line {line}: the header has {len(columns)} columns, the rows {table.width}")
    if len(columns) != table.width:
        return False
    if roles[0] in (None, "index") or "time" in roles:
        return True
    return not _is_plainly_prose(columns) and (bool(columns[0].unit) or not _starts_with_clock(table))


def _is_plainly_prose(columns: list[Column]) -> bool:
    """As "Cell 3" and "Source: rig2" are."""
    names = [column.name for column in columns]
    return has_number(names) or any(name.endswith(":") for name in names)


def _starts_with_clock(table: Table) -> bool:
    first = sample_of(table.columns[0])
    return bool(first[0] >= 0 and (np.diff(first) > 0).all() and not is_whole(first).all())


def _comment_is_header(table: Table, text: str, columns: list[Column]) -> bool:
    """Most comments are prose, which may well have a word such as "cell" or "current", and a word for each column."""
    names, roles = [column.name for column in columns], [column.role for column in columns]
    if not table.length:
        return "time" in roles
    if len(columns) != table.width or _is_plainly_prose(columns) or _SPIKES_OF_A_CELL.fullmatch(text):
        return False
    if table.width > 1 and "time" not in roles and roles[0] and _starts_with_clock(table):
        return False
    labels = [k for k, role in enumerate(roles) if role in ("gid", "sweep", "index") and names[k]]
    if not all(is_whole(sample_of(table.columns[k])).all() for k in labels):
        return False
    if roles == ["time"] and rests(table.columns[0]) and (np.diff(sample_of(table.columns[0])) < 0).any():
        return False
    is_delimited = roles[0] in ("gid", "sweep") and re.search(r"\w[,;\t]", text) is not None
    is_all_known = all(roles) and ("time" in roles or "voltage" in roles)
    has_units = any(column.role and column.unit for column in columns)
    return is_all_known or is_delimited or has_units or names[0].lower() in ("t", "time", "gid")


def _with_axon_signals(table: Table, columns: list[Column]) -> list[Column]:
    """An Axon text file names the channel of each column in a line of its own."""
    for _, cells in table.headings:
        if cells[:1] == ["Signals="] and len(cells) == len(columns):
            return [columns[0], *(column._replace(channel=name) for column, name in zip(columns[1:], cells[1:]))]
    return columns


def unit_in_headings(table: Table, units: dict[str, float]) -> str | None:
    """A unit in a title or comment, as in "times in seconds" or "Spike times (s)", if it is the only one."""
    if units is TIME_UNITS:
        subject = "times?|spikes?|trains?"
    else:
        subject = "currents?|stimulus" if units is CURRENT_UNITS else "voltages?|potentials?|vm"
    pattern = rf"\b(?:{subject})\s*(?:[(\[]\s*(?:in )?|(?:are |is )?in |units?\s*[:=]\s*)(\w+)"
    stated = [unit for line, _ in table.headings for unit in re.findall(pattern, line.text, re.I) if unit != "a"]
    found = set(map(plain, stated)) & units.keys()
    return found.pop() if len({units[unit] for unit in found}) == 1 else None

"""What a table's header says of its columns: their roles and their units."""

from __future__ import annotations

import re
from typing import NamedTuple

from .table import ReadError, Table

TIME_UNITS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1e3),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1.0),
    **dict.fromkeys(["us", "usec", "microsecond", "microseconds"], 1e-3),
    **dict.fromkeys(["min", "minutes"], 6e4),
}
VOLTAGE_UNITS = {
    **dict.fromkeys(["v", "volt", "volts"], 1e3),
    **dict.fromkeys(["mv", "millivolt", "millivolts"], 1.0),
    **dict.fromkeys(["uv", "microvolt", "microvolts"], 1e-3),
}
_CURRENT_UNITS = {"a", "ma", "ua", "na", "pa"}
_KNOWN_UNITS = TIME_UNITS.keys() | VOLTAGE_UNITS.keys() | _CURRENT_UNITS
_ROLES = {
    "index": r"|#|index|idx|row|no|nr|n|sample|unnamed 0",
    "time": r"t|ts|zeit|temps|tiempo|spkt|tvec|spikes?|(spike ?)?time(s|stamps?)?",
    "gid": r"(gid|id|cell|neuron|node|unit|sender|source|train|cluster|spkid|idvec)s?( ?(ids?|index|number))?",
    "sweep": r"(sweep|trial|episode)( (no|number|index|id))?",
    "current": r"i|im|i ?(inj|cmd|stim)|current|stim|stimulus|command",
    "voltage": r"v|vm|v m|v ?soma|voltage|(membrane )?(potential|voltage)",
}


class Column(NamedTuple):
    name: str
    role: str | None = None
    unit: str | None = None


def _plain(unit: str) -> str:
    return unit.strip().lower().replace("μ", "u").replace("µ", "u")


def scale_of(unit: str, units: dict[str, float], what: str) -> float:
    """The factor to ms or mV."""
    if not isinstance(unit, str) or _plain(unit) not in units:
        known = "s, ms or us" if units is TIME_UNITS else "V, mV or uV"
        raise ReadError(f"{what} is {unit!r}; expected {known}")
    return units[_plain(unit)]


def _column(cell: str) -> Column:
    name, unit = _plain(cell), None
    if (
        (match := re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]", name))
        or ((match := re.fullmatch(r"(.+?)(?: in |\s*[/_,.-]\s*| )([a-z]+)", name)) and match[2] in _KNOWN_UNITS)
        or ((match := re.fullmatch(r"(time|voltage|vm)([a-z]+)", name)) and match[2] in _KNOWN_UNITS - {"s"})
    ):
        name, unit = match[1], match[2]
    elif name in _KNOWN_UNITS - {"v", "a"}:
        name, unit = "", name
    name = " ".join(re.split(r"[\s_:.-]+", name)).strip()
    by_unit = (
        "time"
        if unit in TIME_UNITS
        else "voltage"
        if unit in VOLTAGE_UNITS
        else "current"
        if unit in _CURRENT_UNITS
        else None
    )
    by_name = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)
    return Column(cell, by_unit or by_name, unit)


def columns_of(table: Table) -> list[Column]:
    """One for each column. With no header, they have no role."""
    candidates = [(line, cells) for line, cells in table.headings[-1:] if cells]
    for line, cells in candidates:
        if len(table.headings) > 1 and all(_plain(cell.strip("()[]")) in _KNOWN_UNITS | {""} for cell in cells):
            names = table.headings[-2][1]  # a row of units under the names
            if len(names) >= len(cells) and len(names) > 1:
                cells = [f"{n} ({u.strip('()[]')})" if u else n for n, u in zip(names, cells + [""] * len(names))]
        columns = list(map(_column, cells))
        is_header = any(column.role for column in columns)
        if is_header and len(columns) == table.width - 1 and table.is_counter(0):
            columns.insert(0, Column("", "index"))
        if len(columns) == table.width or (is_header and not table.rows):
            if is_header or not line.text.lstrip().startswith(("#", "%", "//")):
                return columns
        elif sum(column.role not in (None, "index") for column in columns) == len(
            columns
        ) > 1 and not line.text.startswith("#"):
            raise ReadError(
                f"{table.path}, line {line.number}: the header has {len(columns)} columns, and the rows {table.width}"
            )
    return [Column("")] * table.width


def unit_in_headings(table: Table, units: dict[str, float]) -> str | None:
    """A unit in a title or comment, as in "times in seconds" or "Spike times (s)", if it is the only one."""
    subject = r"(?:times?|spikes?|trains?)" if units is TIME_UNITS else r"(?:voltages?|potentials?|vm)"
    pattern = rf"\b{subject}\s*(?:[(\[]\s*(?:in )?|(?:are |is )?in |units?\s*[:=]\s*)(\w+)"
    found = {_plain(unit) for line, _ in table.headings for unit in re.findall(pattern, line.text, re.I)} & units.keys()
    return found.pop() if len({units[unit] for unit in found}) == 1 else None

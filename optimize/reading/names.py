"""What a column's name says: its role and its unit."""

from __future__ import annotations

import re
from typing import NamedTuple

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
KNOWN_UNITS = TIME_UNITS.keys() | VOLTAGE_UNITS.keys() | _CURRENT_UNITS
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


def plain(unit: str) -> str:
    return unit.strip().lower().replace("μ", "u").replace("µ", "u")


def column_named(cell: str) -> Column:
    name, unit = plain(cell), None
    if (
        (match := re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]", name))
        or ((match := re.fullmatch(r"(.+?)(?: in |\s*[/_,.-]\s*| )([a-z]+)", name)) and match[2] in KNOWN_UNITS)
        or ((match := re.fullmatch(r"(time|voltage|vm)([a-z]+)", name)) and match[2] in KNOWN_UNITS - {"s"})
    ):
        name, unit = match[1], match[2]
    elif name in KNOWN_UNITS - {"v", "a"}:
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


def is_unit(cell: str) -> bool:
    """For a row of units under the names."""
    return plain(cell) in KNOWN_UNITS | {"", "-"} or cell[0] + cell[-1] in ("()", "[]")

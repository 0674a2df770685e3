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
CURRENT_UNITS = {
    **dict.fromkeys(["a", "amp", "amps", "ampere", "amperes"], 1e9),
    "ma": 1e6,
    "ua": 1e3,
    **dict.fromkeys(["na", "nanoamps", "nanoamperes"], 1.0),
    **dict.fromkeys(["pa", "picoamps", "picoamperes"], 1e-3),
}
KNOWN_UNITS = TIME_UNITS.keys() | VOLTAGE_UNITS.keys() | CURRENT_UNITS.keys()
_ROLES = {
    "index": r"|#|index|idx|row|no|nr|n|sample|unnamed 0",
    "time": r"t|ts|zeit|temps|tiempo|spkt|tvec|spikes?|(spike ?)?time(s|stamps?)?|t ?spikes?|spike ?(t|trains?)",
    "gid": r"(gid|id|cell|neuron|node|unit|sender|source|train|cluster|spkid|idvec)s?( ?(ids?|index|number))?",
    "sweep": r"(sweep|trial|episode)( (no|number|index|id))?",
    "stimulus": r"(im?|i ?(inj|cmd|stim|app|clamp)|(injected )?current|stim|stimulus|command|v ?(cmd|command)) ?\d*",
    "voltage": r"(v|vm|v m|v ?soma|(membrane )?(potential|voltage)) ?\d*",
}
_CHANNEL = re.compile(
    r"(?<![a-z])((in|ch|chan|channel|ad|adc|ai)[ _#]?\d+|(soma|dend|apic|axon)[a-z]*[ _\[]?\d*\]?|lfp)(?![a-z])", re.I
)
_IN_NEURON = re.compile(r"(.*\.)?v ?\( ?[\d.]+ ?\)")  # as in dend[3].v(0.5)


class Column(NamedTuple):
    name: str
    role: str | None = None
    unit: str | None = None
    channel: str = ""  # columns of one channel are its sweeps


def plain(unit: str) -> str:
    return unit.strip().lower().replace("μ", "u").replace("µ", "u")


def column_named(cell: str) -> Column:
    name, unit = plain(cell), None
    if _IN_NEURON.fullmatch(name):
        return Column(cell, "voltage", channel=cell)
    if match := re.fullmatch(r"(.*?)\s*[(\[]\s*(?:in )?([^)\]]*?)\s*[)\]]", name):
        name, unit = match[1], match[2].replace(" ", "")
    elif (match := re.fullmatch(r"(.+?)(?: in |[\s/_,.-]+)([a-z]+)[._]?", name)) and match[2] in KNOWN_UNITS - {"a"}:
        name, unit = match[1], match[2]  # also as R and MATLAB rewrite names: Time..s. and Time_s_
    elif (match := re.fullmatch(r"(time|voltage|vm)([a-z]+)", name)) and match[2] in KNOWN_UNITS - {"s"}:
        name, unit = match[1], match[2]
    elif name in KNOWN_UNITS - {"v", "a"}:
        name, unit = "", name
    name = " ".join(re.split(r"[\s_:.-]+", name)).strip()
    by_name = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, name)), None)
    kinds = {"time": TIME_UNITS, "voltage": VOLTAGE_UNITS, "stimulus": CURRENT_UNITS}
    by_unit = next((role for role, units in kinds.items() if unit in units), None)
    return Column(cell, by_name if by_name == "stimulus" else by_unit or by_name, unit, channel_in(cell))


def channel_in(name: str) -> str:
    """The part of a name that says where it was recorded, such as "IN 1" or "soma"."""
    return match[0].strip(" _") if (match := _CHANNEL.search(name)) else ""


def says_voltage(name: str) -> bool:
    """For the name of a variable, which is freer than that of a column: V_soma, soma(0.5).v, data.Vm2."""
    words = re.findall("[a-z]+", name.lower())
    return not {"v", "vm", "mv", "vsoma", "vmem", "voltage", "voltages", "potential"}.isdisjoint(words)


def is_injected(column: Column) -> bool:
    """Whether it is a current in a stated unit, and not one of a channel or a synapse."""
    own = re.search(r"syn|leak|ampa|nmda|gaba|psc|^i[ _]?(k|ca|h|l)\b|^i_?na\s*[(\[]", column.name.lower())
    return column.unit in CURRENT_UNITS and not own


def is_unit(cell: str) -> bool:
    """For a row of units under the names."""
    return plain(cell) in KNOWN_UNITS | {"", "-"} or cell[0] + cell[-1] in ("()", "[]")


def in_natural_order(name: str) -> list[str | int]:
    """A key that sorts step_2 before step_10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def stem(name: str) -> str:
    """What the names of a numbered series have in common."""
    return re.sub(r"\d+", "#", name)

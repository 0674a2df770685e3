"""The constants that a UNITS block takes from NEURON's table, such as `FARADAY = (faraday) (kilocoulombs)`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping

from ...model.ions import FARADAY, GAS_CONSTANT

_SI_UNITS = "coulomb coul joule volt V degC degK kelvin K amp ampere farad siemens ohm meter m second sec"
_SIZES = dict.fromkeys(_SI_UNITS.split(), 1.0) | {
    **{"faraday": FARADAY, "e": 1.602176634e-19, "pi": math.pi, "c": 2.99792458e8},
    **{"k": 1.380649e-23, "boltzmann": 1.380649e-23, "R": GAS_CONSTANT, "gasconstant": GAS_CONSTANT},
    **{"mole": 6.02214076e23, "avogadro": 6.02214076e23, "liter": 1e-3, "micron": 1e-6, "cm": 1e-2, "ms": 1e-3},
}
_PREFIXES = {
    "": 1.0,
    "mega": 1e6,
    "kilo": 1e3,
    "centi": 1e-2,
    "milli": 1e-3,
    "micro": 1e-6,
    "nano": 1e-9,
    "pico": 1e-12,
}
_FACTOR = re.compile(r"(?P<number>(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)|(?P<name>[A-Za-z]+)(?P<power>\d)?|(?P<over>/)")


def size_of(unit: str, defined: Mapping[str, str], depth: int = 0) -> float:
    """In SI units. `defined` has the file's own names. Raises KeyError with a name that is not known."""
    size, sign = 1.0, 1
    for factor in _FACTOR.finditer(unit):
        if factor["over"]:
            sign = -1
        elif factor["number"]:
            size *= float(factor["number"]) ** sign
        else:
            size *= _named(factor["name"], defined, depth) ** (sign * int(factor["power"] or 1))
    return size


def _named(name: str, defined: Mapping[str, str], depth: int) -> float:
    for prefix, scale in _PREFIXES.items():
        for stem in (name.removeprefix(prefix), name.removeprefix(prefix).removesuffix("s")):
            if name.startswith(prefix) and stem in _SIZES:
                return scale * _SIZES[stem]
    if name not in defined or depth > 3 or len(defined[name]) > 40:
        raise KeyError(name)
    return size_of(defined[name], defined, depth + 1)

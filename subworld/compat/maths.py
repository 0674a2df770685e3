"""The constants and mathematical functions of `h`."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..model.ions import FARADAY, GAS_CONSTANT
from .base import unsupported_hoc

EPSILON = 1e-11  # numbers this close count as equal

CONSTANTS = {
    "PI": math.pi,
    "E": math.e,
    "DEG": 180 / math.pi,
    "PHI": (1 + math.sqrt(5)) / 2,
    "GAMMA": 0.5772156649015329,
    "FARADAY": FARADAY,
    "R": GAS_CONSTANT,
    "Avogadro_constant": 6.02214076e23,
    "float_epsilon": EPSILON,
}


def _whole_part(x: float) -> float:
    """The whole part of `x`. A number within 1e-11 of the next counts as that."""
    return float(math.trunc(x + math.copysign(EPSILON, x)))


_OF_MATH = "sin", "cos", "tan", "atan", "atan2", "tanh", "exp", "log", "log10", "sqrt", "erf", "erfc"
FUNCTIONS: dict[str, Callable[..., float]] = {name: getattr(math, name) for name in _OF_MATH}
FUNCTIONS |= {"abs": math.fabs, "int": _whole_part}


def function_named(function: Callable[[float], float] | str) -> Callable[[float], float]:
    if callable(function):
        return function
    if function not in FUNCTIONS:
        unsupported_hoc(f"the hoc function {function!r}; pass a Python function")
    return FUNCTIONS[function]

"""Checks that many calls share."""

from __future__ import annotations

import math
from importlib import import_module
from numbers import Real
from types import ModuleType


def whole_number(value: object, what: str, lowest: int = 0) -> int:
    """NEURON's numbers are floats, so 2.0 counts."""
    if type(value) is int and value >= lowest:
        return value
    if not isinstance(value, Real) or value % 1 != 0 or value < lowest:
        raise ValueError(f"{what} must be a whole number from {lowest} up, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def seconds(value: object, what: str) -> float | None:
    """None stands for no limit, and so does anything longer than a timer can hold."""
    if value is None:
        return None
    if not (isinstance(value, Real) and float(value) > 0):
        raise ValueError(f"{what} must be a number of seconds above zero, not {value!r}")
    return None if float(value) > 1e8 else float(value)


def extra(module: str, name: str) -> ModuleType:
    """Imports a heavy library that only some users need."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: install it, or bbsfarm with its extra [{name}]") from error


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a finite number above zero, not {value!r}")

"""Checks that many calls share."""

from __future__ import annotations

from importlib import import_module
from numbers import Real
from typing import Any


def _is_number(value: Any) -> bool:
    return isinstance(value, Real)


def whole_number(value: Any, what: str, lowest: int = 0) -> int:
    """NEURON's numbers are floats, so 2.0 counts."""
    if not _is_number(value) or value % 1 != 0 or value < lowest:
        raise ValueError(f"{what} must be a whole number from {lowest} up, not {value!r}")
    return int(value)


def seconds(value: Any, what: str) -> float | None:
    """None stands for no limit, and so does anything longer than a timer can hold."""
    if value is not None and not (_is_number(value) and value > 0):
        raise ValueError(f"{what} must be a number of seconds above zero, not {value!r}")
    return None if value is None or value > 1e8 else float(value)


def extra(module: str, name: str) -> Any:
    """Imports a heavy library that only some users need."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"this needs {package}: install it, or bbsfarm with its extra [{name}]") from error

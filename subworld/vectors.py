"""A vector is a numpy array or anything like one: a list, an array.array, a Vector of ours or NEURON's."""

from __future__ import annotations

from array import array
from collections.abc import Sized
from typing import Any, TypeAlias

import numpy as np

Fillable: TypeAlias = Sized  # a vector that a call writes into


def as_array(value: object) -> np.ndarray | None:
    """A copy of the numbers, or None if `value` is no vector."""
    if isinstance(value, str | bytes | dict) or not hasattr(value, "__len__"):
        return None
    try:
        numbers = np.array(value)
    except (TypeError, ValueError):
        return None
    return numbers if numbers.ndim and numbers.dtype.kind in "biufc" else None


def required_array(value: object, what: str) -> np.ndarray:
    if (numbers := as_array(value)) is None:
        raise TypeError(f"{what} must be a vector of numbers, not {value!r:.60}")
    return numbers


def fill(target: Fillable | None, values: np.ndarray) -> Any:
    """Makes `target` hold the values, at their length, and returns it. With no target, returns the values."""
    if target is None:
        return values
    if isinstance(target, np.ndarray):
        if target.size == 0 and target.flags.owndata:
            target.resize(values.shape, refcheck=False)  # an empty array has no views that could dangle
        if target.shape != values.shape:
            raise ValueError(
                f"a numpy array of shape {target.shape} cannot be resized to {values.shape}; "
                "pass an empty one, a list or a Vector"
            )
        if target.dtype.kind in "biu" and (values != values.astype(target.dtype)).any():
            raise ValueError(f"these values do not fit into an array of {target.dtype}")
        target[...] = values
    elif isinstance(target, list):
        target[:] = values.tolist()
    elif isinstance(target, array):
        target[:] = array(target.typecode, values.tolist())
    elif hasattr(target, "from_python"):
        target.from_python(values.astype(float))
    else:
        raise TypeError(f"{type(target).__name__} cannot be filled; pass a numpy array, a list or a Vector")
    return target

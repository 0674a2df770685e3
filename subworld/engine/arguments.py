"""The arrays that the array interface takes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.mechanism import ModelError


def as_gids(values: ArrayLike | Iterable[int], what: str = "gids") -> NDArray[np.int64]:
    if type(values) is list and len(values) == 1 and type(values[0]) is int and 0 <= values[0] < 2**63:
        return np.array(values)  # scripts add their cells one by one
    if isinstance(values, range):
        array = np.arange(values.start, values.stop, values.step)
    else:
        listed = list(values) if isinstance(values, Iterable) and not hasattr(values, "__getitem__") else values
        array = np.atleast_1d(np.asarray(listed))
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array == np.rint(array)).all())
    if array.ndim != 1 or not whole or (len(array) and not 0 <= array.min() <= array.max() < 2**63):
        raise ModelError(f"{what} are whole numbers from 0 up, one or in a flat list, not {values!r:.80}")
    return array.astype(np.int64, copy=False)


def as_numbers(values: ArrayLike, what: str, lowest: float = -math.inf, infinite: bool = False) -> NDArray[np.float64]:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers, not {values!r:.80}") from None
    valid = (array >= lowest) & (infinite | np.isfinite(array))
    if not valid.all():
        raise ModelError(f"{what} cannot be {array[~valid].flat[0]}")
    return array


def as_number(value: object, what: str, lowest: float, highest: float = math.inf) -> float:
    if not (isinstance(value, Real) and lowest <= float(value) <= highest):
        bounds = f"from {lowest:g} " + (f"to {highest:g}" if highest < math.inf else "up")
        raise ModelError(f"{what} must be one number {bounds}, not {value!r:.80}")
    return float(value)


def spread(array: np.ndarray, count: int, what: str) -> np.ndarray:
    if array.ndim > 1 or array.size not in (1, count):
        raise ModelError(f"{what} has the shape {array.shape}, where 1 or {count} values are expected")
    return array if array.shape == (count,) else np.broadcast_to(array, count)


def alike(**arrays: np.ndarray) -> list[np.ndarray]:
    """Single values are repeated to the length of the others."""
    count = next((len(array) for array in arrays.values() if array.size != 1), 1)
    return [spread(array, count, name) for name, array in arrays.items()]


def as_waveform(times: ArrayLike, values: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    x, y = as_numbers(times, "the times to play").copy(), as_numbers(values, "the values to play").copy()
    if x.ndim != 1 or x.shape != y.shape or not len(x) or (np.diff(x) < 0).any():
        raise ModelError(f"to play, give as many values as times, in rising order, not {y.shape} and {x.shape}")
    return x, y

"""What an objective has returned, as a trial keeps it."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Set
from typing import Any, TypeGuard

import numpy as np

from ..trial import Score

# As a bare tuple, since a class would make each trial's pickle several times as slow.
Verdict = tuple[Score | None, str | None, dict[str, Any]]  # a trial's value, its error and its outputs


def verdict(returned: object, several: bool) -> Verdict:
    """The value, or why there is none."""
    if _is_float(returned):  # the usual cases, without numpy's delay
        return float(returned), None, {}
    outputs = {}
    if isinstance(returned, tuple | list) and len(returned) == 2 and isinstance(returned[1], Mapping):
        returned, outputs = returned[0], json.loads(json.dumps(_plain(returned[1])))
    if several and isinstance(returned, tuple | list) and len(returned) > 1 and all(map(_is_float, returned)):
        return tuple(map(float, returned)), None, outputs
    try:
        values = _numbers(returned)
    except ValueError as error:
        return None, f"the objective returned {error}", outputs
    if len(values) > 1 and not several:
        return None, f'the objective returned {len(values)} values; for several objectives use method="nsga2"', outputs
    return tuple(values) if len(values) > 1 else values[0], None, outputs


def verdicts(returned: Any, count: int, several: bool) -> list[Verdict]:
    """Those of a batch. Raises TypeError unless it is a sequence with one item for each candidate."""
    is_sequence = hasattr(returned, "__len__") and not isinstance(returned, Mapping | Set | str | bytes)
    if not is_sequence or len(returned) != count:
        raise TypeError(f"with batch, the objective takes a list of {count} dicts and returns as many values")
    return [verdict(item, several) for item in returned]


def _is_float(value: object) -> TypeGuard[float]:
    return isinstance(value, float) and not math.isnan(value)


def _numbers(returned: object) -> list[float]:
    """Raises ValueError with what it is instead."""
    items = returned if isinstance(returned, tuple | list) else [returned]
    if any(map(np.ma.is_masked, items)):
        raise ValueError("a masked value, not a number")
    try:
        array = np.asarray(returned)
        numbers = list(map(_number, array.ravel().tolist())) if array.ndim <= 1 and array.dtype.kind in "biufO" else []
    except Exception:  # whatever the user's class raises
        numbers = []
    if not numbers:
        raise ValueError(f"{type(returned).__name__}, not a number")
    if any(map(math.isnan, numbers)):
        raise ValueError("NaN")
    return numbers


def _number(item: Any) -> float:
    """`float` would also take a text, and some kinds of complex number, time and masked value."""
    if not hasattr(item, "__float__") or np.asarray(item).dtype.kind not in "biufO" or np.ma.is_masked(item):
        raise TypeError
    return float(item)


def _plain(value: Any, depth: int = 0) -> Any:
    """What JSON cannot hold becomes text, so that no output costs a trial its value."""
    if isinstance(value, str | int | float | None):
        return value
    if depth < 20:
        if isinstance(value, Mapping):
            return {str(key): _plain(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [_plain(item, depth + 1) for item in value]
        if hasattr(value, "__array__") or hasattr(value, "as_numpy"):  # the second is NEURON's Vector
            return _plain(np.asanyarray(value).tolist(), depth + 1)
    return repr(value)

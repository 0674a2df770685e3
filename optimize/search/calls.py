"""Calling the objective, on the rank that has got the task."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any, TypeGuard

import numpy as np

from bbs.context.farm import Farm, Label, unpack

from ..space import Params
from ..trial import Score

Objective = Callable[[Any], Any]  # takes a dict or a list of them, and returns whatever the user's code does
# As bare tuples, since classes would make each trial's pickle several times as slow.
Verdict = tuple[Score | None, str | None]  # a trial's value and its error
Report = tuple[list[Verdict], tuple[int, float, float]]  # a task's verdicts and its Span

_seeds: list[int | list[int]] = []  # of the evaluations that are running on this rank, innermost last
local_objectives: dict[int, Objective] = {}  # those that are called as they are, not copied


def trial_seed() -> Any:
    """A seed for a noisy objective, so that its search repeats on any number of ranks and when it resumes.

    Returns:
        A 32-bit whole number that depends only on the search's seed and the trial's number. With `batch`, a list with
        one for each candidate.

    Raises:
        RuntimeError: It is called outside an objective.
    """
    if not _seeds:
        raise RuntimeError("trial_seed() can be called only inside an objective")
    return _seeds[-1]


def call(function: Label | int, argument: Params | list[Params], seed: int | list[int]) -> Any:
    """What the objective returns. It is a parcel's, or one of the local ones."""
    callee = local_objectives[function] if isinstance(function, int) else unpack(function)
    _seeds.append(seed)
    try:
        return callee(argument)
    finally:
        _seeds.pop()


def _is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, float) and not math.isnan(value)


def verdict(returned: object, several: bool) -> Verdict:
    """The value that the objective has returned, or why that is none."""
    if _is_number(returned):  # the usual cases, without numpy's delay
        return float(returned), None
    if several and isinstance(returned, tuple | list) and len(returned) > 1 and all(map(_is_number, returned)):
        return tuple(map(float, returned)), None
    try:
        values = np.asarray(returned)
        valid = values.dtype.kind in "biufO" and values.ndim <= 1 and values.size > 0 and returned is not None
        values = values.astype(float)
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        return None, f"the objective returned {type(returned).__name__}, not a number"
    if values.size > 1 and not several:
        return None, f'the objective returned {values.size} values; for several objectives use method="nsga2"'
    if np.isnan(values).any():
        return None, "the objective returned NaN"
    return tuple(values.tolist()) if values.size > 1 else values.item(), None


def objective(
    function: Label | int, params: list[Params], seeds: list[int], batched: bool, several: bool, deadline: float
) -> Report | None:
    """The task. Its name is the one that users see in messages about it."""
    farm = Farm()
    started = time.time()
    if deadline < math.inf and farm.group.broadcast(started > deadline):
        return None
    returned = call(function, params, seeds) if batched else [call(function, params[0], seeds[0])]
    if farm.group.rank:
        return None
    if not hasattr(returned, "__len__") or len(returned) != len(params):
        raise TypeError(f"with batch, the objective takes a list of {len(params)} dicts and returns as many values")
    return [verdict(value, several) for value in returned], (farm.rank, started, time.time())


def storable(text: str | None) -> str | None:
    """A file's name in a message may hold bytes that are not UTF-8."""
    return text and text.encode(errors="backslashreplace").decode()

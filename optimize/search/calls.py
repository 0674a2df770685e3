"""Calling the objective, on the rank that has got the task."""

from __future__ import annotations

import math
import random
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from bbs.context.farm import Farm, Label, Terms, meet, run_isolated, unpack

from ..space import Params
from .verdicts import Verdict, verdict, verdicts

Objective = Callable[[Any], Any]  # takes a dict or a list of them, and returns whatever the user's code does
Report = tuple[list[Verdict], tuple[int, float, float]]  # a task's verdicts and its Span, as bare tuples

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


def resolve(function: Label | int, for_child: bool = False) -> Objective:
    """The objective, for one call. It is a parcel's, or one of the local ones."""
    return local_objectives[function] if isinstance(function, int) else unpack(function, for_child)


def call(callee: Objective, argument: Params | list[Params], seed: int | list[int]) -> Any:
    """What the objective returns."""
    _seeds.append(seed)
    try:
        return callee(argument)
    finally:
        _seeds.pop()


def _judge(callee: Objective, params: list[Params], seeds: list[int], batched: bool, several: bool) -> list[Verdict]:
    returned = call(callee, params, seeds) if batched else call(callee, params[0], seeds[0])
    if Farm().group.rank:
        return []
    return verdicts(returned, len(seeds), several) if batched else [verdict(returned, several)]


def _judge_in_child(callee: Objective, params: list[Params], seeds: list[int], *how: bool) -> list[Verdict]:
    """The child is this trial's alone, so even an objective that draws from the global generators can repeat."""
    random.seed(seeds[0])
    np.random.seed(seeds[0])
    return _judge(callee, params, seeds, *how)


def objective(
    function: Label | int,
    terms: Terms | None,
    params: list[Params],
    seeds: list[int],
    batched: bool,
    several: bool,
    isolate: bool,
    deadline: float,
) -> Report | None:
    """The task. Its name is the one that users see in messages about it."""
    farm = Farm()
    started = time.time()
    if deadline < math.inf and farm.group.broadcast(started > deadline):
        return None
    if terms:
        meet(terms)
    args = resolve(function, isolate), params, seeds, batched, several
    judged = run_isolated(_judge_in_child, args, {}) if isolate else _judge(*args)
    return None if farm.group.rank else (judged, (farm.rank, started, time.time()))


def storable(text: str | None) -> str | None:
    """A file's name in a message may hold bytes that are not UTF-8."""
    return text and text.encode(errors="backslashreplace").decode()

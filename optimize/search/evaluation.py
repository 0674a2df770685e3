"""Evaluating candidates as tasks on the board."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bbs.context.farm import Failure, Farm, Span, freeze_function, thaw_function

from ..space import Params
from ..trial import Score, Trial
from .study import Candidate

Objective = Callable[[Any], Any]  # takes a dict or a list of them, and returns whatever the user's code does
Finished = tuple[Candidate, Trial]
# As bare tuples, since classes would make each trial's pickle several times as slow.
Verdict = tuple[Score | None, str | None]  # a trial's value and its error
Report = tuple[list[Verdict], tuple[int, float, float]]  # a task's verdicts and its Span

_seeds: list[int | list[int]] = []  # of the evaluations that are running on this rank, innermost last
_local_objectives: dict[int, Objective] = {}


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


def _verdict(returned: object, several: bool) -> Verdict:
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
    function: bytes | int, params: list[Params], seeds: list[int], batched: bool, several: bool, deadline: float
) -> Report | None:
    """The task. Its name is the one that users see in messages about it."""
    farm = Farm()
    started = time.time()
    if deadline < math.inf and farm.group.broadcast(started > deadline):
        return None
    call: Objective = _local_objectives[function] if isinstance(function, int) else thaw_function(function)
    _seeds.append(seeds if batched else seeds[0])
    try:
        returned = call(params) if batched else [call(params[0])]
    finally:
        _seeds.pop()
    if farm.group.rank:
        return None
    if not hasattr(returned, "__len__") or len(returned) != len(params):
        raise TypeError(f"with batch, the objective takes a list of {len(params)} dicts and returns as many values")
    return [_verdict(value, several) for value in returned], (farm.rank, started, time.time())


class Calling(NamedTuple):
    """How the objective is called."""

    copied: bool  # else the search calls the user's own object
    batched: bool
    several: bool  # whether it may return several values
    timeout: float | None


class Evaluator:
    """`commit` gets each result as it arrives, possibly in the serving thread. Then it appears in `finished`."""

    def __init__(self, farm: Farm, function: Objective, calling: Calling) -> None:
        self._farm = farm
        self.calling = calling
        self.finished: deque[Finished] = deque()
        self.returned: deque[Candidate] = deque()  # from failed batches, to be tried one by one
        self.commit: Callable[[list[Finished]], None] = lambda results: None
        self.deadline = math.inf  # a Unix time after which no evaluation starts
        self.stopped_at = math.inf  # what ends after this Unix time may have been cut short, so it does not count
        self.problem: Exception | None = None  # what `commit` has raised
        self._function: bytes | int = id(self)
        if calling.copied:
            try:
                self._function = freeze_function(function)
            except Exception as error:
                raise TypeError(f"the objective cannot be sent to other ranks: {error}") from error
        else:
            _local_objectives[id(self)] = function

    def close(self) -> None:
        _local_objectives.pop(id(self), None)

    def submit(self, candidates: list[Candidate]) -> None:
        params, seeds = [c.params for c in candidates], [c.seed for c in candidates]
        self._farm.submit(
            objective,
            (self._function, params, seeds, self.calling.batched, self.calling.several, self.deadline),
            self.calling.timeout,
            on_value=partial(self._take_report, candidates),
            on_failure=partial(self._take_failure, candidates),
        )

    def _take_report(self, candidates: list[Candidate], report: Report | None) -> None:
        if report is None:  # it came after the deadline
            return
        verdicts, times = report
        span = Span(*times)
        if span.ended <= self.stopped_at:
            self.record([self._trial(c, value, error, None, span) for c, (value, error) in zip(candidates, verdicts)])

    def _take_failure(self, candidates: list[Candidate], failure: Failure) -> None:
        if failure.span and failure.span.ended > self.stopped_at:
            return
        if len(candidates) > 1:
            self.returned.extend(candidates)
        else:
            self.record([self._trial(candidates[0], None, failure.summary, failure.trace, failure.span)])

    def _trial(
        self, candidate: Candidate, value: Score | None, error: str | None, trace: str | None, span: Span | None
    ) -> Finished:
        return candidate, Trial(
            number=candidate.number,
            params=candidate.params,
            value=value,
            error=_storable(error),
            traceback=_storable(trace),
            subworld=self._farm.subworld_of(span.rank) if span else None,
            started=span.started if span else None,
            ended=span.ended if span else None,
        )

    def record(self, results: list[Finished]) -> None:
        try:
            self.commit(results)
        except Exception as error:
            self.problem = self.problem or error
        self.finished.extend(results)


def _storable(text: str | None) -> str | None:
    """A file's name in a message may hold bytes that are not UTF-8."""
    return text and text.encode(errors="backslashreplace").decode()

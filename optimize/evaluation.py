"""Evaluating candidates as tasks on the board."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bbs import pickling
from bbs.failure import Failure
from bbs.world import World, the_world

from .study import Candidate
from .trial import Trial

Finished = tuple[Candidate, Trial]

_seeds: list[Any] = []  # of the evaluations that are running on this rank, innermost last
_local_objectives: dict[int, Callable[..., Any]] = {}


def trial_seed() -> Any:
    """Inside an objective: a 32-bit seed that depends only on the search's seed and the trial's number.

    With `batch`, a list with one for each candidate.
    """
    if not _seeds:
        raise RuntimeError("trial_seed() can be called only inside an objective")
    return _seeds[-1]


def _outcome(returned: Any, several: bool) -> tuple[Any, str | None]:
    """The value and the error of a trial."""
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
    function: bytes | int, params: list[Any], seeds: list[int], batched: bool, several: bool, deadline: float
) -> Any:
    """The task. Its name is the one that users see in messages about it."""
    host, started = the_world().host, time.time()
    if deadline < math.inf and host.group.broadcast(started > deadline):
        return None
    call = _local_objectives[function] if isinstance(function, int) else pickling.thaw_function(function)
    _seeds.append(seeds if batched else seeds[0])
    try:
        returned = call(params) if batched else [call(params[0])]
    finally:
        _seeds.pop()
    if host.group.rank:
        return None
    if not hasattr(returned, "__len__") or len(returned) != len(params):
        raise TypeError(f"with batch, the objective takes a list of {len(params)} dicts and returns as many values")
    return [_outcome(value, several) for value in returned], (host.rank, started, time.time())


@dataclass
class _Task:
    candidates: list[Candidate]
    settled: bool = False


class Evaluator:
    """`commit` gets each result as it arrives, possibly in the serving thread. Then it appears in `finished`."""

    def __init__(
        self,
        world: World,
        function: Callable[..., Any],
        copies: bool,
        batched: bool,
        several: bool,
        timeout: float | None,
    ) -> None:
        self._world, self._host, self.timeout = world, world.host, timeout
        self._options = batched, several
        self._tasks: dict[int, _Task] = {}
        self.finished: deque[Finished] = deque()
        self.returned: deque[Candidate] = deque()  # from failed batches, to be tried one by one
        self.commit: Callable[[list[Finished]], None] = lambda results: None
        self.deadline = math.inf  # a Unix time after which no evaluation starts
        self.stopped_at = math.inf  # what ends after this Unix time may have been cut short, so it does not count
        self.problem: Exception | None = None  # what `commit` has raised
        self._function: bytes | int = id(self)
        if copies:
            try:
                self._function = pickling.freeze_function(function)
            except Exception as error:
                raise TypeError(f"the objective cannot be sent to other ranks: {error}") from error
        else:
            _local_objectives[id(self)] = function

    def close(self) -> None:
        _local_objectives.pop(id(self), None)

    @property
    def busy(self) -> bool:
        return bool(self._tasks)

    def submit(self, candidates: list[Candidate]) -> None:
        task = _Task(candidates)

        def receive(result: tuple[Any, ...]) -> None:
            self._tasks.pop(result[0], None)
            self._host.frame.unread.pop(result[0], None)
            self._settle(task, result[1], result[2])

        params, seeds = [c.params for c in candidates], [c.seed for c in candidates]
        task_id = self._host.submit(
            objective,
            (self._function, params, seeds, *self._options, self.deadline),
            {},
            receive,
            timeout=self.timeout,
            on_arrival=lambda ok, value: self._settle(task, ok, value),
        )
        if task_id in self._host.frame.pending:
            self._tasks[task_id] = task

    def wait(self) -> None:
        self._host.collect()

    def cancel_queued(self) -> None:
        for task_id in reversed(list(self._tasks)):
            self._host.cancel(task_id)

    def _settle(self, task: _Task, ok: bool | None, value: Any) -> None:
        if task.settled:
            return
        task.settled = True
        if ok is None or value is None:
            return
        outcomes, span = ([], value.span) if isinstance(value, Failure) else pickling.thaw(value)
        if span and span[2] > self.stopped_at:
            return
        if not ok and len(task.candidates) > 1:
            self.returned.extend(task.candidates)
        elif isinstance(value, Failure):
            self.record([self._trial(task.candidates[0], None, value.summary, value.trace, value.span)])
        else:
            self.record([self._trial(c, x, error, None, span) for c, (x, error) in zip(task.candidates, outcomes)])

    def _trial(self, candidate: Candidate, value: Any, error: str | None, trace: str | None, span: Any) -> Finished:
        where = (self._world.leaders.index(span[0]), *span[1:]) if span else ()
        error, trace = (text and text.encode(errors="backslashreplace").decode() for text in (error, trace))
        return candidate, Trial(candidate.number, candidate.params, value, error, trace, *where)

    def record(self, results: list[Finished]) -> None:
        try:
            self.commit(results)
        except Exception as error:
            self.problem = self.problem or error
        self.finished.extend(results)

"""Maps, executors and the barrier over all subworlds."""

from __future__ import annotations

import concurrent.futures
import math
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from subworld.checks import seconds, whole_number

from ..core.messages import Accepts, Awaited
from ..execution.isolation import check_isolation
from ..transport.failure import DeadlockError
from .base import Base
from .executor import Executor
from .mapping import map_tasks

Value = TypeVar("Value")


class Futures(Base):
    def executor(
        self, timeout: float | None = None, retries: int = 0, *, isolate: bool = False
    ) -> concurrent.futures.Executor:
        """The board as a `concurrent.futures.Executor`. Its futures work with `wait`, `as_completed` and `cancel`.

        Their callbacks fire with no polling, so asyncio and dask can use it. They belong to the task that submits them.

        Args:
            timeout: Seconds for each run of a task. Then it is stopped on all its ranks, and fails with TimeoutError.
            retries: How many more times a task that fails is run.
            isolate: Whether each task runs in a forked child of its rank, so that a crash fails only that task, with
                ChildProcessError. Such a task cannot use the board.

        Raises:
            ValueError: `timeout` is not above zero, or `retries` is not a whole number from 0 up, or `isolate` meets
                subworlds of several ranks.
        """
        timeout, retries = seconds(timeout, "timeout"), whole_number(retries, "retries")
        return Executor(self._world, timeout, retries, isolate=check_isolation(isolate))

    def map(self, function: Callable[..., Value], *iterables: Iterable[object]) -> list[Value]:
        """Calls `function` as one task for each item of the `iterables`, as the built-in `map` does.

        Returns a list of the results, in order. Raises what the first failed task raised; those not yet started are
        then cancelled.
        """
        self._world.warn_of_globals(function)
        return map_tasks(self._host, function, zip(*iterables))

    def barrier_all(self, timeout: float | None = None) -> None:
        """Waits for all subworlds. In a task every rank of the subworld calls it, as with any collective.

        Args:
            timeout: The seconds to wait; None for no limit.

        Raises:
            TimeoutError: The time has passed. It names the subworlds that are missing.
            DeadlockError: The others can never come.
        """
        until = time.monotonic() + (seconds(timeout, "timeout") or math.inf)
        group = self._world.running_together()
        if group is not self._world.subworld:
            self._host.wait(Awaited.BARRIER, until, accepts=Accepts.IF_ALONE)
            return
        group.exchange("barrier_all")
        error = None
        if group.rank == 0:
            try:
                self._host.wait(Awaited.BARRIER, until, accepts=Accepts.IF_ALONE)
            except (TimeoutError, DeadlockError) as failure:
                error = failure
        if error := group.broadcast(error, label="barrier_all"):
            raise error

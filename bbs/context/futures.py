"""Maps, executors, remote calls and the barrier over all subworlds."""

from __future__ import annotations

import concurrent.futures
import math
import time
from collections.abc import Callable, Iterable
from typing import Any, Literal, TypeVar

from subworld.checks import seconds, whole_number

from ..core.messages import Accepts, Awaited
from ..execution.isolation import check_isolation
from ..transport.failure import DeadlockError
from .base import Base
from .executor import Executor, in_order
from .mapping import map_tasks

Value = TypeVar("Value")
Subworlds = int | Iterable[int] | Literal["all", "others"]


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

    def call_async(self, where: Subworlds, function: Callable[..., object], /, *args: object, **kwargs: object) -> Any:
        """Like `call`, with the same `where`, `function`, `args` and `kwargs`, but does not wait.

        Returns a `concurrent.futures.Future`, or a list of them.
        """
        self._host.ledger()
        leaders = self._world.hosts
        if isinstance(where, str):
            if where not in ("all", "others"):
                raise ValueError(f'expected a subworld\'s number, a list of them, "all" or "others", not {where!r}')
            where = [k for k in range(len(leaders)) if where == "all" or k != self.id_bbs()]
        numbers = [whole_number(number, "a subworld") for number in (where if isinstance(where, Iterable) else [where])]
        for number in numbers:
            if number >= len(leaders):
                raise ValueError(f"there is no subworld {number}; they are 0 to {len(leaders) - 1}")
        futures = [Executor(self._world, pinned=leaders[k]).submit(function, *args, **kwargs) for k in numbers]
        return futures if isinstance(where, Iterable) else futures[0]

    def call(self, where: Subworlds, function: Callable[..., object], /, *args: object, **kwargs: object) -> Any:
        """Runs a task on chosen subworlds, and waits for it. Calls to one subworld start in order.

        Args:
            where: A subworld's `id_bbs`, a list of them, "all" or "others".
            function: What all ranks of each of them call.
            *args: Its arguments.
            **kwargs: Its keyword arguments.

        Returns:
            The result; for anything but a single number, a list of them.

        Raises:
            ValueError: There is no such subworld.
            Exception: Whatever the function raised.
        """
        futures = self.call_async(where, function, *args, **kwargs)
        return list(in_order(futures)) if isinstance(futures, list) else futures.result()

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

"""Maps, executors, remote calls and the barrier over all subworlds."""

from __future__ import annotations

import concurrent.futures
import math
import time
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

from subworld.checks import seconds, whole_number

from ..board import BARRIER, IF_ALONE
from ..executor import Executor, in_order
from ..failure import DeadlockError
from .base import Base


class Futures(Base):
    def executor(self, timeout: float | None = None, retries: int = 0) -> concurrent.futures.Executor:
        """Each run of a task may take `timeout` seconds. A task that fails runs up to `retries` more times."""
        return Executor(self._host, seconds(timeout, "timeout"), whole_number(retries, "retries"))

    def map(self, function: Callable[..., Any], *iterables: Iterable[Any]) -> list[Any]:
        """The results in order. The first failure is raised, and the tasks not yet started are cancelled."""
        return list(Executor(self._host).map(function, *iterables))

    def call_async(self, where: Any, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Like `call`, but returns a future, or a list of them."""
        self._host.open_frame()
        leaders, single = self._world.hosts, isinstance(where, Real)
        if isinstance(where, str):
            if where not in ("all", "others"):
                raise ValueError(f'expected a subworld\'s number, a list of them, "all" or "others", not {where!r}')
            where = [k for k in range(len(leaders)) if where == "all" or k != self.id_bbs()]
        numbers = [whole_number(number, "a subworld") for number in ([where] if single else where)]
        for number in numbers:
            if number >= len(leaders):
                raise ValueError(f"there is no subworld {number}; they are 0 to {len(leaders) - 1}")
        executor = Executor(self._host)
        futures = [executor._submit_to(leaders[number], function, args, kwargs) for number in numbers]
        return futures[0] if single else futures

    def call(self, where: Any, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Runs the function on the subworld with this `id_bbs`, and returns its result.

        For a list of subworlds, "all" or "others", returns a list. Calls to one subworld start in order.
        """
        futures = self.call_async(where, function, *args, **kwargs)
        return list(in_order(futures)) if isinstance(futures, list) else futures.result()

    def barrier_all(self, timeout: float | None = None) -> None:
        """Waits for all subworlds. In a task every rank of the subworld calls it, as with any collective."""
        until, group = time.monotonic() + (seconds(timeout, "timeout") or math.inf), self._world.running_together()
        if group is not self._world.subworld:
            self._host.wait(BARRIER, until, accepts=IF_ALONE)
            return
        group.exchange("barrier_all")
        error = None
        if group.rank == 0:
            try:
                self._host.wait(BARRIER, until, accepts=IF_ALONE)
            except (TimeoutError, DeadlockError) as failure:
                error = failure
        if error := group.broadcast(error, label="barrier_all"):
            raise error

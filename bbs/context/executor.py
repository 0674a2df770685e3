"""The board as a `concurrent.futures.Executor`.

Nothing runs in the background of the submitter: whoever waits for a future drives the board, as `working()`
does. That is what lets one host do it all.
"""

from __future__ import annotations

import concurrent.futures as futures
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from ..execution.frames import Ticket
from ..execution.host import Host
from ..transport.pickling import thaw

Value = TypeVar("Value")


class Future(futures.Future[Any]):
    """A task's result to come. Only the task and the thread that submitted it can wait for it."""

    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host = host
        self._ledger = host.ledger()
        self._thread = threading.get_ident()
        self._id = 0
        self._settled = False
        self._waiters = _Waiters(self)

    def _receive(self, ticket: Ticket) -> None:
        self._settled = True
        if (outcome := ticket.outcome) is None:
            super().cancel()
            self.set_running_or_notify_cancel()
            return
        self._id = outcome.id
        if not outcome.ok:
            self.set_exception(outcome.value.exception())
            return
        try:
            value = thaw(outcome.value)
        except Exception as error:
            self.set_exception(error)
        else:
            self.set_result(value)

    def _is_mine(self) -> bool:
        return self._host.frame.ledger is self._ledger and threading.get_ident() == self._thread

    def _drive(self, finished: Callable[[], bool], timeout: float | None) -> None:
        until = math.inf if timeout is None else time.monotonic() + timeout
        while not finished():
            if not self._is_mine():
                raise RuntimeError("only the task and the thread that submitted a future can wait for it")
            self._host.collect(until)
            if time.monotonic() >= until:
                break

    def _mark_read(self) -> None:
        if self._settled:
            self._ledger.unread.pop(self._id, None)

    def result(self, timeout: float | None = None) -> Any:
        """Waits for the task, and returns what it returned or raises what it raised. Runs tasks meanwhile.

        Raises TimeoutError after `timeout` seconds, and CancelledError if it was cancelled.
        """
        self._drive(lambda: self._settled, timeout)
        self._mark_read()
        return super().result(0)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        """Like `result`, with the same `timeout`, but returns the task's exception, or None if it succeeded."""
        self._drive(lambda: self._settled, timeout)
        self._mark_read()
        return super().exception(0)

    def done(self) -> bool:
        """Whether the task has ended or was cancelled. Asking lets the board move on."""
        if self._is_mine():
            self._drive(lambda: self._settled, 0)
        return self._settled

    def running(self) -> bool:
        """Whether the task has started and not yet ended."""
        return not self.done() and self._is_mine() and not self._host.is_queued(self._id)

    def cancel(self) -> bool:
        """Drops the task if it has not started. Returns whether it is cancelled."""
        if not self._settled and self._is_mine():
            self._host.cancel(self._id)
        return self.cancelled()

    def _abandon(self) -> None:
        """Nobody wants the outcome any more, not even a failure."""
        if not self.cancel():
            self.add_done_callback(lambda _: self._mark_read())


class _Waiters(list[Any]):
    """`wait` and `as_completed` add a waiter here and then block on its event. Ours drives the board."""

    def __init__(self, future: Future) -> None:
        self._future = future

    def append(self, waiter: Any) -> None:
        if not isinstance(waiter.event, _DrivingEvent):
            waiter.event = _DrivingEvent()
        waiter.event.futures.append(self._future)
        super().append(waiter)


class _DrivingEvent(threading.Event):
    def __init__(self) -> None:
        super().__init__()
        self.futures: list[Future] = []

    def _is_over(self) -> bool:
        while self.futures and self.futures[-1]._settled:
            self.futures.pop()
        return self.is_set() or not self.futures

    def wait(self, timeout: float | None = None) -> bool:
        start = time.monotonic()
        if not self._is_over():
            self.futures[-1]._drive(self._is_over, timeout)
        return super().wait(None if timeout is None else max(timeout - (time.monotonic() - start), 0))


class Executor(futures.Executor):
    """What `ParallelContext.executor` returns."""

    def __init__(self, host: Host, timeout: float | None = None, retries: int = 0, pinned: int | None = None) -> None:
        self._host, self._timeout, self._retries, self._pinned = host, timeout, retries, pinned
        self._thread = threading.get_ident()
        self._unsettled: dict[Future, None] = {}
        self._is_shut = False

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Future:
        """Queues the task `fn(*args, **kwargs)`, and returns its future.

        Raises RuntimeError after `shutdown` or from another thread, and TypeError if `fn` cannot be called.
        """
        if self._is_shut:
            raise RuntimeError("cannot submit after the executor's shutdown")
        if threading.get_ident() != self._thread:
            raise RuntimeError("only the thread that made the executor can submit to it")
        if not callable(fn):
            raise TypeError(f"{fn!r} is not callable")
        future = Future(self._host)
        self._unsettled[future] = None
        future.add_done_callback(self._unsettled.pop)  # type: ignore[arg-type]
        future._id = self._host.submit(
            fn, args, kwargs, Ticket(future._receive), self._timeout, self._retries, self._pinned
        )
        return future

    def map(
        self,
        fn: Callable[..., Value],
        *iterables: Iterable[object],
        timeout: float | None = None,
        chunksize: int = 1,
        **_: object,
    ) -> Iterator[Value]:
        """Submits `fn` for each item of the `iterables`, and yields the results in order.

        It raises the first failure, or TimeoutError `timeout` seconds after this call; the tasks not yet started are
        then cancelled. `chunksize` has no effect: each item is a task.
        """
        until = None if timeout is None else time.monotonic() + timeout
        return in_order([self.submit(fn, *args) for args in zip(*iterables)], until)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Takes no more tasks. `cancel_futures` drops those not yet started, and `wait` waits for the rest."""
        self._is_shut = True
        if cancel_futures:
            for future in list(self._unsettled):
                future.cancel()
        if wait and self._unsettled:
            next(iter(self._unsettled))._drive(lambda: not self._unsettled, None)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """When an exception leaves the block, what has not started is cancelled, and nothing is waited for."""
        if kind and issubclass(kind, Exception | KeyboardInterrupt):
            for future in list(self._unsettled):
                future._abandon()
        self.shutdown(wait=kind is None)


def in_order(submitted: list[Future], until: float | None = None) -> Iterator[Any]:
    """The results. After a failure, which is raised, the rest are abandoned."""
    submitted.reverse()
    try:
        while submitted:
            yield submitted[-1].result(None if until is None else until - time.monotonic())
            submitted.pop()
    except (Exception, KeyboardInterrupt):
        for future in submitted:
            future._abandon()
        raise

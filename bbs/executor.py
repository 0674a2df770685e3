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
from typing import Any

from .host import Host
from .pickling import thaw


class Future(futures.Future[Any]):
    def __init__(self, host: Host) -> None:
        super().__init__()
        self._host, self._frame, self._thread = host, host.open_frame(), threading.get_ident()
        self._id = 0
        self._settled = False
        self._waiters = _Waiters(self)

    def _receive(self, result: tuple[Any, ...]) -> None:
        self._id, ok, value, *_ = result
        self._settled = True
        if ok is None:
            super().cancel()
            self.set_running_or_notify_cancel()
        elif not ok:
            self.set_exception(value.exception())
        else:
            try:
                value = thaw(value)
            except Exception as error:
                self.set_exception(error)
            else:
                self.set_result(value)

    def _is_mine(self) -> bool:
        return self._host.frame is self._frame and threading.get_ident() == self._thread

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
            self._frame.unread.pop(self._id, None)

    def result(self, timeout: float | None = None) -> Any:
        self._drive(lambda: self._settled, timeout)
        self._mark_read()
        return super().result(0)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        self._drive(lambda: self._settled, timeout)
        self._mark_read()
        return super().exception(0)

    def done(self) -> bool:
        if self._is_mine():
            self._drive(lambda: self._settled, 0)
        return self._settled

    def running(self) -> bool:
        return not self.done() and self._is_mine() and not self._host.ask("cancel", self._id, False)[1]

    def cancel(self) -> bool:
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
    def __init__(self, host: Host, timeout: float | None = None, retries: int = 0) -> None:
        self._host, self._timeout, self._retries = host, timeout, retries
        self._thread = threading.get_ident()
        self._unsettled: dict[Future, None] = {}
        self._is_shut = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return self._submit_to(None, fn, args, kwargs)

    def _submit_to(self, rank: int | None, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Future:
        if self._is_shut:
            raise RuntimeError("cannot submit after the executor's shutdown")
        if threading.get_ident() != self._thread:
            raise RuntimeError("only the thread that made the executor can submit to it")
        if not callable(function):
            raise TypeError(f"{function!r} is not callable")
        future = Future(self._host)
        self._unsettled[future] = None
        future.add_done_callback(self._unsettled.pop)  # type: ignore[arg-type]
        future._id = self._host.submit(
            function, args, kwargs, future._receive, None, False, self._timeout, self._retries, rank
        )
        return future

    def map(
        self,
        fn: Callable[..., Any],
        *iterables: Iterable[Any],
        timeout: float | None = None,
        chunksize: int = 1,
        **_: Any,
    ) -> Iterator[Any]:
        """`chunksize` has no effect: each item is a task."""
        until = None if timeout is None else time.monotonic() + timeout
        return in_order([self.submit(fn, *args) for args in zip(*iterables)], until)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_shut = True
        for future in list(self._unsettled) if cancel_futures else ():
            future.cancel()
        if wait and self._unsettled:
            next(iter(self._unsettled))._drive(lambda: not self._unsettled, None)

    def __exit__(self, kind: Any, *_: Any) -> None:
        """When an exception leaves the block, what has not started is cancelled, and nothing is waited for."""
        for future in list(self._unsettled) if kind and issubclass(kind, Exception | KeyboardInterrupt) else ():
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

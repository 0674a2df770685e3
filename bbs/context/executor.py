"""The board as a `concurrent.futures.Executor`.

A submitter that waits for a future drives the board, as `working()` does. That is what lets one host do it all.
Where a callback or another thread waits instead, the submitter's courier sees to it.
"""

from __future__ import annotations

import concurrent.futures as futures
import math
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from subworld.checks import whole_number

from ..execution.frames import Ticket
from ..execution.isolation import Isolated
from ..execution.world import World
from ..transport.failure import Failure, capture
from ..transport.pickling import Wrapper, thaw
from .courier import Courier, courier_of

Value = TypeVar("Value")

_CALLBACKS = 0.1  # seconds for which done() waits for those that another thread is calling
_NOT_YOURS = "a future belongs to the task that submitted it; other threads can use only those of the main thread"


class Future(futures.Future[Any]):
    """A task's result to come. Only the task that submitted it can wait for it."""

    def __init__(self, courier: Courier) -> None:
        super().__init__()
        self._courier = courier
        self._id = 0
        self._settled = False
        self._settling_thread: int | None = None  # while it calls the callbacks
        self._waiters = _Waiters(self)

    def _receive(self, ticket: Ticket) -> None:
        self._courier.awaited.discard(self)
        self._courier.deliver(partial(self._settle, ticket))

    def _settle(self, ticket: Ticket) -> None:
        self._settling_thread = threading.get_ident()
        self._settled = True
        try:
            self._take(ticket)
        finally:
            self._settling_thread = None
            self._courier.awaited.discard(self)

    def _take(self, ticket: Ticket) -> None:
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

    def _is_over(self) -> bool:
        """Its callbacks have been called too, unless one of them is asking."""
        return self._settled and self._settling_thread in (None, threading.get_ident())

    def _drive(self, finished: Callable[[], bool], timeout: float | None) -> None:
        courier = self._courier
        until = math.inf if timeout is None else time.monotonic() + timeout
        while not finished():
            if not courier.is_here:
                raise RuntimeError(_NOT_YOURS)
            courier.run_errands()
            if courier.is_delivering or not courier.ledger.pending:  # a callback may yet finish it, or submit more
                time.sleep(0.0001)
                if courier.ledger.pending:
                    courier.host.collect(0)
            elif not finished():
                courier.host.collect(until)
            if time.monotonic() >= until:
                break

    def _wait(self, timeout: float | None) -> None:
        if self._courier.can_serve_others:
            futures.wait([self], timeout)
        else:
            self._drive(self._is_over, timeout)
        self._mark_read()

    def _await(self) -> None:
        if not self._settled:
            self._courier.await_(self)
            if self._settled:  # meanwhile
                self._courier.awaited.discard(self)

    def _mark_read(self) -> None:
        if self._settled:
            self._courier.ledger.unread.pop(self._id, None)

    def add_done_callback(self, fn: Callable[[futures.Future[Any]], object]) -> None:
        """Has `fn` called with this future when it is done, possibly in another thread. Nobody need wait or poll."""
        super().add_done_callback(fn)
        self._await()

    def result(self, timeout: float | None = None) -> Any:
        """Waits for the task, and returns what it returned or raises what it raised. Runs tasks meanwhile.

        Raises TimeoutError after `timeout` seconds, and CancelledError if it was cancelled.
        """
        self._wait(timeout)
        return super().result(0)

    def exception(self, timeout: float | None = None) -> BaseException | None:
        """Like `result`, with the same `timeout`, but returns the task's exception, or None if it succeeded."""
        self._wait(timeout)
        return super().exception(0)

    def done(self) -> bool:
        """Whether the task has ended or was cancelled. Asking lets the board move on."""
        if not self._courier.is_here:
            self._await()
            return super().done()
        self._drive(self._is_over, 0)
        if not super().done():
            return False
        self._drive(self._is_over, _CALLBACKS)  # one of them may have woken the asker, as asyncio's does
        return True

    def running(self) -> bool:
        """Whether the task has started and not yet ended."""
        return not self.done() and self._courier.is_here and not self._courier.host.is_queued(self._id)

    def cancel(self) -> bool:
        """Drops the task if it has not started. Returns whether it is cancelled."""
        if not self._settled and self._courier.is_here:
            self._courier.run_errands()
            self._courier.host.cancel(self._id)
        return self.cancelled()

    def _abandon(self) -> None:
        """Nobody wants the outcome any more, not even a failure."""
        if not self.cancel():
            super().add_done_callback(lambda _: self._mark_read())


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
        while self.futures and self.futures[-1]._is_over():
            self.futures.pop()
        return self.is_set() or not self.futures

    def wait(self, timeout: float | None = None) -> bool:
        start = time.monotonic()
        if not self._is_over():
            if self.futures[-1]._courier.can_serve_others:
                for future in self.futures:
                    future._await()
                until = math.inf if timeout is None else start + timeout
                self.futures[-1]._courier.deliver_until(self.is_set, until)
            else:
                self.futures[-1]._drive(self._is_over, timeout)
        return super().wait(None if timeout is None else max(timeout - (time.monotonic() - start), 0))


class Executor(futures.Executor):
    """What `ParallelContext.executor` returns."""

    def __init__(
        self,
        world: World,
        timeout: float | None = None,
        retries: int = 0,
        pinned: int | None = None,
        isolate: bool = False,
    ) -> None:
        self._world, self._host = world, world.host
        self._timeout, self._retries, self._pinned, self._isolate = timeout, retries, pinned, isolate
        self._thread = threading.get_ident()
        self._courier = courier_of(self._host) if self._host.line else None  # of whoever has made it
        self._unsettled: dict[Future, None] = {}
        self._is_shut = False

    @property
    def _max_workers(self) -> int:
        """dask submits this many tasks at a time. A second for each host keeps it busy between two of them."""
        return 2 * len(self._world.hosts)

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Future:
        """Queues the task `fn(*args, **kwargs)`, and returns its future.

        Raises RuntimeError after `shutdown`, and TypeError if `fn` cannot be called.
        """
        if self._is_shut:
            raise RuntimeError("cannot submit after the executor's shutdown")
        if not callable(fn):
            raise TypeError(f"{fn!r} is not callable")
        is_own_thread = threading.get_ident() == self._thread
        courier = courier_of(self._host) if is_own_thread else self._courier
        if not courier or not (is_own_thread or courier.can_serve_others):
            raise RuntimeError("only the thread that made the executor can submit to it, unless that is the main one")
        future, count = Future(courier), len(self._unsettled)
        self._unsettled[future] = None
        futures.Future.add_done_callback(future, self._unsettled.pop)  # type: ignore[arg-type]
        if is_own_thread:
            if not count & (count - 1) and self._pinned is None:  # as in `ParallelContext.submit`
                self._world.warn_of_globals(fn)
            self._send(future, fn, args, kwargs)
        else:
            courier.send_on(partial(self._send, future, fn, args, kwargs))
        return future

    def _send(
        self, future: Future, fn: Callable[..., object], args: tuple[object, ...], kwargs: dict[str, object]
    ) -> None:
        function, ticket = Isolated(fn) if self._isolate else fn, Ticket(future._receive)
        future._id = self._host.submit(function, args, kwargs, ticket, self._timeout, self._retries, self._pinned)

    def map(
        self,
        fn: Callable[..., Value],
        *iterables: Iterable[object],
        timeout: float | None = None,
        chunksize: int = 1,
        buffersize: int | None = None,
        **unknown: object,
    ) -> Iterator[Value]:
        """Submits `fn` for each item of the `iterables`, and yields the results in order.

        It raises the first failure, or TimeoutError `timeout` seconds after this call; the tasks not yet started are
        then cancelled. A task takes up to `chunksize` items; only one on subworlds of several ranks, or if the executor
        has a timeout, retries or isolation, as those hold for each item. With `buffersize`, only so many tasks are
        ahead of the results that have been read. Raises ValueError if either is not a whole number from 1 up. An
        `unknown` keyword gives a warning.
        """
        if unknown:
            warnings.warn(f"map() has no use for {', '.join(unknown)}", stacklevel=2)
        until = None if timeout is None else time.monotonic() + timeout
        chunksize = whole_number(chunksize, "chunksize", 1)
        ahead = None if buffersize is None else whole_number(buffersize, "buffersize", 1)
        rows = zip(*iterables)
        if chunksize == 1 or self._timeout or self._retries or self._isolate or self._world.has_followers:
            tasks = (self.submit(fn, *args) for args in rows)
            return in_order(list(islice(tasks, ahead)), until, tasks)
        self._world.warn_of_globals(fn)
        tasks = (self.submit(_Chunk(fn), chunk) for chunk in iter(lambda: list(islice(rows, chunksize)), []))
        return _unchunked(in_order(list(islice(tasks, ahead)), until, tasks))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Takes no more tasks. `cancel_futures` drops those not yet started, and `wait` waits for the rest."""
        self._is_shut = True
        if cancel_futures:
            for future in list(self._unsettled):
                future.cancel()
        while wait and (unsettled := list(self._unsettled)):
            for future in unsettled:
                if future._courier.can_serve_others:
                    futures.wait([future])
                else:
                    future._drive(future._is_over, None)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        """When an exception leaves the block, what has not started is cancelled, and nothing is waited for."""
        if kind and issubclass(kind, Exception | KeyboardInterrupt):
            for future in list(self._unsettled):
                future._abandon()
        self.shutdown(wait=kind is None)


class _Chunk(Wrapper):
    """A task that calls the function for several rows of arguments. The results before a failure are not lost."""

    def __call__(self, rows: list[tuple[object, ...]]) -> tuple[list[object], Failure | None]:
        results = []
        try:
            for args in rows:
                results.append(self.function(*args))
        except Exception as error:
            return results, capture(error, f"{self.__name__}, in a chunk of a map")
        return results, None


def _unchunked(chunks: Generator[tuple[list[Value], Failure | None]]) -> Iterator[Value]:
    for values, failure in chunks:
        yield from values
        if failure:
            chunks.throw(failure.exception())  # which abandons the rest


def in_order(submitted: list[Future], until: float | None = None, more: Iterable[Future] = ()) -> Generator[Any]:
    """The results. Each makes room for one of `more`. After a failure, which is raised, the rest are abandoned."""
    waiting, more = deque(submitted), iter(more)
    submitted.clear()  # a result that has been read is not kept
    try:
        while waiting:
            yield waiting[0].result(None if until is None else until - time.monotonic())
            waiting.popleft()
            waiting.extend(islice(more, 1))
    except (Exception, KeyboardInterrupt):
        for future in reversed(waiting):
            future._abandon()
        raise

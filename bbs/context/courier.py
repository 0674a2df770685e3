"""Moves futures on while their submitter does something else, so that their callbacks fire with no polling.

Only the submitter's thread may use the board. So a second thread interrupts it with a signal, and the handler visits
the board, unless the submitter is in our own code. It runs tasks only while the submitter is blocked, as in an event
loop. A third thread calls the callbacks, which may need a lock that the interrupted code holds.
"""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue
from types import FrameType

from ..core.messages import Accepts
from ..execution.host import Host
from ..execution.watchdog import run_users_code

_SHORTEST, _LONGEST = 0.0005, 0.01  # seconds between two looks
_VISIT = 0.02  # after so many seconds a visit starts nothing more


class Courier:
    """One submitter's: a task's, or the script's. It must be made in the submitter's thread."""

    def __init__(self, host: Host) -> None:
        self.host, self.ledger = host, host.ledger()
        self.thread = threading.get_ident()
        self.is_main = threading.current_thread() is threading.main_thread()
        self.is_visiting = False
        self.awaited: set[object] = set()  # the futures that someone else waits for
        self._errands: deque[Callable[[], None]] = deque()  # from other threads
        self._handed = self._made = 0  # deliveries

    @property
    def is_here(self) -> bool:
        """Whether the submitter itself is asking."""
        return self.host.frame.ledger is self.ledger and threading.get_ident() == self.thread

    @property
    def can_serve_others(self) -> bool:
        """Whether another thread is asking, and the submitter can be interrupted for it."""
        is_alive = any(frame.ledger is self.ledger for frame in self.host.stack)
        return self.is_main and is_alive and threading.get_ident() != self.thread

    @property
    def is_delivering(self) -> bool:
        return self._made < self._handed

    def await_(self, future: object) -> None:
        """Visits the board until the future is taken out of `awaited`."""
        if self.is_main:
            self.awaited.add(future)
            _service(self.host).wake()

    def send_on(self, errand: Callable[[], None]) -> None:
        """Has the submitter's thread call this soon."""
        self._errands.append(errand)
        _service(self.host).wake()

    def run_errands(self) -> None:
        while self._errands:
            self._errands.popleft()()

    def deliver(self, settle: Callable[[], None]) -> None:
        """Calls what settles a future and fires its callbacks; during a visit, in the third thread."""
        if not self.is_visiting:
            settle()
            return

        def delivery() -> None:
            try:
                settle()
            finally:
                self._made += 1

        self._handed += 1
        _service(self.host).deliveries.put(delivery)

    def deliver_until(self, finished: Callable[[], bool], until: float) -> None:
        """A callback that waits for a future would keep the third thread from settling it. Others return at once."""
        service = _service(self.host)
        while threading.current_thread() is service.deliverer and not finished() and time.monotonic() < until:
            with suppress(Empty):
                service.deliveries.get(timeout=_LONGEST)()

    def has_business(self, is_blocked: bool) -> bool:
        return bool(self._errands or (self.awaited and self.ledger.pending and (is_blocked or self.host.has_outcomes)))

    def visit(self, is_blocked: bool) -> bool:
        """Returns whether anything has come of it."""
        host, until, is_fruitful = self.host, time.monotonic() + _VISIT, bool(self._errands)
        # The script leaves tasks to the workers, so as to stay responsive. In a task there may be no one else.
        accepts = Accepts.ALWAYS if len(host.stack) > 1 else Accepts.IF_STALLED
        self.is_visiting = True
        try:
            self.run_errands()
            while self.has_business(is_blocked) and not self._errands and time.monotonic() < until:
                before = len(self.ledger.pending)
                host.collect(0, accepts)
                if len(self.ledger.pending) == before:
                    break
                is_fruitful = True
        finally:
            self.is_visiting = False
        return is_fruitful


def courier_of(host: Host) -> Courier:
    """That of the current task, or of the script."""
    ledger = host.ledger()
    if ledger.courier is None:
        ledger.courier = Courier(host)
        if ledger.courier.is_main:
            host.watchdog.listen()
    return ledger.courier


def _is_in_our_code(frame: FrameType | None) -> bool:
    while frame and frame.f_code is not run_users_code.__code__:
        if frame.f_globals.get("__name__", "").startswith(("bbs.", "subworld.")):
            return True
        frame = frame.f_back
    return False


class _Service:
    """The two threads."""

    def __init__(self, host: Host) -> None:
        self.deliveries: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._host = host
        self._woken = threading.Event()
        self._was_blocked = False
        self._fruitful_at = time.monotonic()
        host.watchdog.on_nudge = self._on_nudge
        threading.Thread(target=self._look, name="bbsfarm courier", daemon=True).start()
        self.deliverer = threading.Thread(target=self._call_back, name="bbsfarm callbacks", daemon=True)
        self.deliverer.start()

    def wake(self) -> None:
        self._fruitful_at = time.monotonic()
        self._woken.set()

    def _on_top(self) -> Courier | None:
        ledger = self._host.frame.ledger
        return ledger.courier if ledger else None

    def _is_needed(self) -> bool:
        couriers = (frame.ledger.courier for frame in list(self._host.stack) if frame.ledger)
        return any(courier and courier.has_business(is_blocked=True) for courier in couriers)

    def _look(self) -> None:
        import psutil

        process = psutil.Process()  # its status is that of its main thread
        while self._woken.wait():
            self._woken.clear()
            while self._is_needed():
                time.sleep(min(max((time.monotonic() - self._fruitful_at) / 25, _SHORTEST), _LONGEST))
                self._was_blocked = process.status() == psutil.STATUS_SLEEPING
                if (courier := self._on_top()) and courier.has_business(self._was_blocked):
                    self._host.watchdog.nudge()

    def _on_nudge(self, frame: FrameType | None) -> None:
        courier = self._on_top()
        if courier and courier.is_here and not _is_in_our_code(frame) and courier.visit(self._was_blocked):
            self._fruitful_at = time.monotonic()

    def _call_back(self) -> None:
        while True:
            self.deliveries.get()()


_service = cache(_Service)
os.register_at_fork(after_in_child=_service.cache_clear)

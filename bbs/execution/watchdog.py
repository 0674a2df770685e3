"""Stops a task that is past its timeout or has failed on another rank, and ends the job if it cannot."""

from __future__ import annotations

import faulthandler
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from types import FrameType, FunctionType

from subworld import interruption
from subworld.ranks import mpi

from .frames import Frame, Stop

interruption.protect(__name__)

EVERY_TASK = -1

_TICK = 0.05
_SIGNAL = signal.SIGURG  # ignored by default, and used by neither MPI, NEURON nor schedulers
_COURTESY = 3.0  # a rank that only waits lets the one that is stuck speak first


def run_users_code(function: Callable[..., object], args: Iterable[object], kwargs: Mapping[str, object]) -> object:
    """Marks the place in the stack above which a task may be stopped."""
    return function(*args, **kwargs)


def _in_users_code(frame: FrameType | None) -> bool:
    while frame and not interruption.is_protected(frame):
        frame = frame.f_back
    return bool(frame and frame.f_globals is globals() and frame.f_code.co_code == run_users_code.__code__.co_code)


def _is_unwinding() -> bool:
    """The task's own clean-up may use the grace period."""
    error = sys.exception()
    while error and not isinstance(error, Stop):
        error = error.__context__
    return error is not None


class Watchdog:
    def __init__(self, stack: list[Frame], rank: int, alarms: mpi.Communicator | None, grace: float) -> None:
        """`alarms` is the communicator on which ranks tell each other to stop, or None."""
        self.grace = grace
        self._stack, self._rank, self._alarms = stack, rank, alarms
        self._main = threading.get_ident()
        self._thread: threading.Thread | None = None
        self._closing = threading.Event()
        self._sending: list[mpi.Pending] = []
        self.stop_all: str | None = None  # why every task is to stop
        self._signal = 0
        self._signalled_at = 0.0

    def start(self) -> None:
        if self._thread is None:
            self._main = threading.get_ident()
            if threading.current_thread() is threading.main_thread():
                signal.signal(_SIGNAL, self._on_stop_signal)
            self._closing.clear()
            self._thread = threading.Thread(target=self._watch, name="bbsfarm watchdog", daemon=True)
            self._thread.start()

    def close(self) -> None:
        if self._thread:
            self._closing.set()
            self._thread.join()
            self._read_alarms()
        self._thread = self._alarms = self.stop_all = None

    def leave_signals_to_master(self) -> None:
        """Ctrl-C and SIGTERM reach every rank. The master has the grace period to end the job in order."""

        def note(number: int, _: FrameType | None) -> None:
            if not self._signal:
                self._signalled_at = time.monotonic()
                self._signal = number

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    signal.signal(number, note)

    def raise_alarm(self, ranks: Iterable[int], serial: int, reason: str | None) -> None:
        """Has the task with this serial number stopped on those ranks."""
        if self._alarms:
            self._sending = [request for request in self._sending if not request.Test()]
            self._sending += [self._alarms.isend((serial, reason), rank) for rank in ranks if rank != self._rank]

    def guard(self, frame: Frame) -> None:
        """No Python thread can act while a task holds the GIL. This timer can; call it when the top changes."""
        if frame.timeout is None:
            faulthandler.cancel_dump_traceback_later()
        else:
            left = max(frame.deadline - time.monotonic(), 0) + self.grace + 1
            faulthandler.dump_traceback_later(left, exit=True, file=2)

    def start_clock(self, frame: Frame, timeout: float) -> Callable[..., object]:
        """Starts the task's clock, and returns what to call it with.

        All that the timer of `guard` can print is the stack, so its message is the name of that function.
        """
        frame.timeout = timeout
        frame.deadline = time.monotonic() + timeout
        self.start()
        name = f"bbsfarm: {frame} on rank {self._rank}, which has a timeout of {timeout:g} s"
        return FunctionType(run_users_code.__code__.replace(co_name=name), globals())

    def _on_stop_signal(self, _: int, frame: FrameType | None) -> None:
        reason = self._stack[-1].stop_reason
        if reason and _in_users_code(frame) and not interruption.is_postponed() and not _is_unwinding():
            raise Stop(reason)

    def _read_alarms(self) -> None:
        while self._alarms and (message := self._alarms.improbe() or self._alarms.improbe()):
            serial, reason = message.recv()
            if serial == EVERY_TASK:
                self.stop_all = reason
            for frame in self._stack[1:]:
                if frame.serial == serial:
                    frame.stop_reason = frame.stop_reason or reason

    def _watch(self) -> None:
        before = time.monotonic()
        while not self._closing.wait(_TICK):
            self._read_alarms()
            frame, now = self._stack[-1], time.monotonic()
            if self._signal and now > self._signalled_at + self.grace:
                mpi.abort(f"rank {self._rank} got {signal.Signals(self._signal).name}", 128 + self._signal)
            if interruption.is_postponed():
                frame.deadline += now - before
                frame.stopping_since = None
            elif frame is not self._stack[0]:
                self._check(frame, now)
            if frame.timeout is not None and (frame.stop_reason or interruption.is_postponed()):
                self.guard(frame)
                if frame is not self._stack[-1]:
                    self.guard(self._stack[-1])
            before = now

    def _check(self, frame: Frame, now: float) -> None:
        frame.stop_reason = frame.stop_reason or self.stop_all
        if now > frame.deadline:
            frame.stop_reason = frame.stop_reason or frame.timeout_reason
        if not frame.stop_reason:
            return
        frame.stopping_since = frame.stopping_since or now
        signal.pthread_kill(self._main, _SIGNAL)
        where = sys._current_frames()[self._main]  # noqa: SLF001
        if now > frame.stopping_since + self.grace + (0 if _in_users_code(where) else _COURTESY):
            mpi.abort(
                f"{frame} could not be stopped within {self.grace:g} s: {frame.stop_reason}\n"
                f"Rank {self._rank} is at:\n{''.join(traceback.format_stack(where))}"
                + (f"It has failed {frame.failure.trace}" if frame.failure else "")
            )

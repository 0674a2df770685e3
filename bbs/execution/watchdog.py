"""Stops a task that is past its timeout or has failed on another rank, and ends the job if it cannot."""

from __future__ import annotations

import math
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from types import FrameType
from typing import TYPE_CHECKING

from subworld import interruption
from subworld.ranks import inheritance, mpi

from . import clock
from .children import Children
from .frames import Frame, Stop

if TYPE_CHECKING:
    import psutil

interruption.protect(__name__)

EVERY_TASK = -1

_TICK = 0.05
_SIGNAL = signal.SIGURG  # ignored by default, and used by neither MPI, NEURON nor schedulers
_COURTESY = 3.0  # a rank that only waits lets the one that is stuck speak first
_CHILDRENS_GRACE = 0.25  # for a task to end its own processes: a Pool hangs if they are killed first


def run_users_code(function: Callable[..., object], args: Iterable[object], kwargs: Mapping[str, object]) -> object:
    """Marks the place in the stack above which a task may be stopped."""
    return function(*args, **kwargs)


def _in_users_code(frame: FrameType | None) -> bool:
    while frame and not interruption.is_protected(frame):
        frame = frame.f_back
    return bool(frame and frame.f_code is run_users_code.__code__)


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
        self.on_nudge: Callable[[FrameType | None], None] = lambda frame: None  # gets the interrupted code's frame
        self.neighbour: tuple[int, psutil.Process] | None = None  # a rank whose death the launcher would overlook
        self._signal = 0
        self._signalled_at = 0.0

    def listen(self) -> None:
        """From now on, `nudge` interrupts the calling thread, if that is the main one."""
        self._main = threading.get_ident()
        if threading.current_thread() is threading.main_thread():
            inheritance.handle_signal(_SIGNAL, self._on_signal)

    def nudge(self) -> None:
        signal.pthread_kill(self._main, _SIGNAL)

    def start(self) -> None:
        if self._thread is None:
            self.listen()
            self._closing.clear()
            self._thread = threading.Thread(target=self._watch, name="bbsfarm watchdog", daemon=True)
            self._thread.start()

    def close(self) -> None:
        if self._thread:
            self._closing.set()
            self._thread.join()
            self._read_alarms()
        self._thread = self._alarms = self.stop_all = None

    def forget_thread(self) -> None:
        """In a forked child, which has none."""
        self._thread = self._alarms = self.neighbour = None
        self._closing = threading.Event()

    def leave_signals_to_master(self) -> None:
        """Ctrl-C and SIGTERM reach every rank. The master has the grace period to end the job in order."""

        def note(number: int, _: FrameType | None) -> None:
            if not self._signal:
                self._signalled_at = clock.now()
                self._signal = number

        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    inheritance.handle_signal(number, note)

    def raise_alarm(self, ranks: Iterable[int], serial: int, reason: str | None) -> None:
        """Has the task with this serial number stopped on those ranks."""
        if self._alarms:
            self._sending = [request for request in self._sending if not request.Test()]
            self._sending += [self._alarms.isend((serial, reason), rank) for rank in ranks if rank != self._rank]

    def guard(self, frame: Frame) -> None:
        """No Python thread can act while a task holds the GIL. The clock's can; call this when the top changes."""
        if frame.timeout is None:
            clock.end_process_at(math.inf)
        else:
            words = f"{frame} on rank {self._rank}, which has a timeout of {frame.timeout:g} s, could not be stopped"
            clock.end_process_at(max(frame.deadline, clock.now()) + self.grace + 1, words)

    def start_clock(self, frame: Frame, timeout: float) -> None:
        """For a task that starts now."""
        clock.start()
        self.start()
        frame.children = Children()
        frame.deadline = clock.now() + timeout
        frame.timeout = timeout

    def _on_signal(self, _: int, frame: FrameType | None) -> None:
        reason = self._stack[-1].stop_reason
        if reason and _in_users_code(frame) and not interruption.is_postponed() and not _is_unwinding():
            raise Stop(reason)
        self.on_nudge(frame)

    def _read_alarms(self) -> None:
        while self._alarms and (message := self._alarms.improbe() or self._alarms.improbe()):
            serial, reason = message.recv()
            if serial == EVERY_TASK:
                self.stop_all = reason
            for frame in self._stack[1:]:
                if frame.serial == serial:
                    frame.stop_reason = frame.stop_reason or reason

    def _watch(self) -> None:
        before = clock.now()
        while not self._closing.wait(_TICK):
            self._read_alarms()
            frame, now = self._stack[-1], clock.now()
            self._check_neighbour()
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

    def _check_neighbour(self) -> None:
        if self.neighbour:
            rank, process = self.neighbour
            if not process.is_running():
                mpi.abort(f"rank {rank} has died", 128 + signal.SIGKILL)

    def _check(self, frame: Frame, now: float) -> None:
        frame.stop_reason = frame.stop_reason or self.stop_all
        if now > frame.deadline:
            frame.stop_reason = frame.stop_reason or frame.timeout_reason
        if not frame.stop_reason:
            return
        if frame.children and not frame.stopping_since:
            frame.children.note()  # before the task ends some, and so orphans theirs
        frame.stopping_since = frame.stopping_since or now
        self.nudge()
        if frame.children and not frame.children.were_killed and now > frame.stopping_since + _CHILDRENS_GRACE:
            frame.children.kill()  # it may be waiting for one in C, as in os.system
        where = sys._current_frames()[self._main]  # noqa: SLF001
        if now > frame.stopping_since + self.grace + (0 if _in_users_code(where) else _COURTESY):
            mpi.abort(
                f"{frame} could not be stopped within {self.grace:g} s: {frame.stop_reason}\n"
                f"Rank {self._rank} is at:\n{''.join(traceback.format_stack(where))}"
                + (f"It has failed {frame.failure.trace}" if frame.failure else "")
            )

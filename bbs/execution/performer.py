"""Runs a job on every rank of a subworld, and brings the ranks to one outcome."""

from __future__ import annotations

import itertools
import pickle
import time
from contextlib import nullcontext

from subworld import interruption
from subworld.ranks import mpi
from subworld.ranks.group import DETOUR, FAILED, Group, PeerFailed

from ..core.messages import Job, Outcome, make
from ..transport.failure import Failure, Span, capture, report_unread
from ..transport.pickling import dumps, freeze, thaw_arguments, thaw_function
from . import clock, nesting
from .children import exit_with
from .frames import Frame, Stop
from .watchdog import Watchdog, run_users_code

interruption.protect(__name__)

_END, _IDLE, _DONE = "the end of the task", "runworker(), with no task to run", "done()"
_ALARM_AFTER = 0.05


class Performer:
    """Rank 0 of the subworld leads, and the others follow it into each job."""

    def __init__(self, stack: list[Frame], rank: int, watchdog: Watchdog) -> None:
        self.group = Group()
        self._stack, self._rank, self._watchdog = stack, rank, watchdog
        self._serials = itertools.count(1)

    def join(self, group: Group) -> None:
        self.group = group
        group.dumps = dumps
        group.check_stop = self.check_stop
        group.take_detour = self._follow

    def check_stop(self) -> None:
        if reason := self._stack[-1].stop_reason:
            raise Stop(reason)

    # Leading and following

    def lead(self, job: Job, together: bool = True) -> None:
        """Takes the followers into the job. Unless `together`, the leader itself stays out."""
        said = False

        def overdue(waited: float) -> None:
            nonlocal said
            if waited > self._watchdog.grace and not said:
                said = True
                mpi.report(
                    f"rank {self._rank} has waited {waited:.0f} s for its subworld to start {job.name}. If the other "
                    "ranks wait in pc.comm they never will: make them wait in a collective of pc, such as barrier()"
                )

        self.group.agree(DETOUR, pickle.dumps((tuple(job), together)), overdue)

    def _follow(self, payload: bytes) -> None:
        fields, together = pickle.loads(payload)
        outcome = self.execute(Frame(Job(*fields)), together)
        if not (outcome.ok or together):
            report_unread(outcome.value)

    def follow_until_dismissed(self) -> None:
        leaders_label = _IDLE
        while leaders_label != _DONE:
            (leaders_label, *_), _ = self.group.agree(_IDLE, overdue=lambda waited: None)

    def dismiss_followers(self) -> None:
        self.group.agree(_DONE)

    # One job

    def execute(self, frame: Frame, together: bool) -> Outcome:
        """Raises nothing that the task has raised. With `together`, the other ranks of the subworld run it too."""
        stack = self._stack
        parent = stack[-1]
        if together:
            frame.serial = next(self._serials)
        is_guarded = frame.job.timeout is not None or parent.timeout is not None
        if is_guarded:
            self._guard(frame)
        room = nesting.room(len(stack), nesting.calls_since(_STARTS_OF_TASKS)) if len(stack) > 1 else nullcontext()
        stack.append(frame)
        try:
            with room:
                ok, value = self._call(frame)
                if together and not self.group.broken:
                    ok = self._end_together(frame, ok)
        finally:
            stack.pop()
            if is_guarded:
                self._unguard(frame, parent)
        if not ok:
            value = self._final_failure(frame)
        elif frame.ledger:
            frame.ledger.report_unread()
        return make(Outcome, (frame.job.id, ok, value))

    def execute_plainly(self, frame: Frame) -> Outcome:
        """What is left of `execute` for a task on one rank, with no timeout and no task below it."""
        job = frame.job
        self._stack.append(frame)
        try:
            args, kwargs = thaw_arguments(job.arguments)
            value = freeze(run_users_code(thaw_function(job.function), args, kwargs))
        except BaseException as error:
            self._note_failure(frame, error)
            return Outcome(job.id, False, self._final_failure(frame))
        finally:
            self._stack.pop()
        if frame.ledger:
            frame.ledger.report_unread()
        return make(Outcome, (job.id, True, value))

    def _guard(self, frame: Frame) -> None:
        """Sets the timers for a task that starts."""
        if frame.job.timeout is not None:
            self._watchdog.start_clock(frame, frame.job.timeout)
        self._watchdog.guard(frame)

    def _unguard(self, frame: Frame, parent: Frame) -> None:
        self._watchdog.guard(parent)
        if frame.children:
            if frame.stop_reason or (frame.failure and clock.now() > frame.deadline):
                frame.children.kill()
            frame.children.close()

    def _call(self, frame: Frame) -> tuple[bool, object]:
        """Whether this rank's part has succeeded, and on rank 0 its frozen value."""
        try:
            nesting.check_depth(len(self._stack) - 1)
            args, kwargs = thaw_arguments(frame.job.arguments)
            value = run_users_code(thaw_function(frame.job.function), args, kwargs)
            if frame.timeout is not None and clock.now() > frame.deadline:
                raise Stop(frame.timeout_reason)
            return True, None if self.group.rank else freeze(value)
        except BaseException as error:
            self._note_failure(frame, error)
            return False, None

    def _note_failure(self, frame: Frame, error: BaseException) -> None:
        if frame.is_inherited:
            exit_with(error)
        place = f"{frame} on rank {self._rank}"
        if clock.now() > frame.deadline:
            frame.failure = capture(error, place, TimeoutError(frame.timeout_reason))
        elif not isinstance(error, Stop | PeerFailed):  # else the cause lies on another rank
            frame.failure = capture(error, place)
        if isinstance(error, KeyboardInterrupt):
            frame.interrupt = error

    def _final_failure(self, frame: Frame) -> Failure:
        took, ended = time.perf_counter() - frame.started, time.time()
        failure = frame.failure or capture(RuntimeError(frame.stop_reason), f"{frame} on rank {self._rank}")
        return failure._replace(span=Span(self._rank - self.group.rank, ended - took, ended))

    def _end_together(self, frame: Frame, ok: bool) -> bool:
        """Repeats the agreement until every rank has left the task. The first failure is the task's."""
        group = self.group

        def overdue(waited: float) -> None:
            if waited > _ALARM_AFTER and frame.failure and not frame.stop_reason:
                frame.stop_reason = f"it has failed on rank {self._rank} with {frame.failure.summary[:2000]}"
                first = self._rank - group.rank
                self._watchdog.raise_alarm(range(first, first + group.size), frame.serial, frame.stop_reason)

        mine = pickle.dumps(frame.failure) if frame.failure else b""
        seen: dict[bytes, None] = {}
        while True:
            labels, payloads = group.agree(_END if ok else FAILED, mine, None if ok else overdue)
            seen |= {payload: None for label, payload in zip(labels, payloads) if label == FAILED and payload}
            if labels.count(_END) + labels.count(FAILED) == group.size:
                # A rank may have waited in vain only because another had failed.
                frame.failure = min(map(pickle.loads, seen), key=lambda failure: failure.is_deadlock, default=None)
                return FAILED not in labels


_STARTS_OF_TASKS = Performer.execute.__code__, Performer.execute_plainly.__code__

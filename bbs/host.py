"""The hosts' loop: ask the board, and run the tasks that it hands out meanwhile, on the whole subworld."""

from __future__ import annotations

import itertools
import math
import pickle
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from subworld import mpi
from subworld.backoff import LONGEST_SLEEP, pause
from subworld.group import DETOUR, FAILED, Group, PeerFailed
from subworld.timers import timers

from . import pickling
from .board import (
    ALWAYS,
    CHILDREN,
    DEADLOCK,
    ID,
    IF_ALONE,
    IF_STALLED,
    NAME,
    NOTHING,
    RUN,
    TIMED_OUT,
    TIMEOUT,
    WORK,
    Job,
)
from .failure import DeadlockError, Failure, capture, report_unread
from .frame import Frame, Receiver, Stop
from .server import Client, Reply, Server
from .watchdog import Watchdog, run_users_code, timeout_reason

MAX_DEPTH = 10_000  # nested tasks on one host; much more would overflow the C stack
CONTEXT_CALL = "the context call"
_END, _IDLE = "the end of the task", "runworker(), with no task to run"
_PARENT_FIRST = 0.2  # seconds by which a parent times out before its children
_ALARM_AFTER = 0.05
_REST = 100  # the master rests this many times as long as its work has set the workers back


class Host:
    """Only rank 0 of a subworld has a `link` to the board. The other ranks follow it."""

    def __init__(self, link: Client | Server | None, rank: int, size: int, alarms: Any, grace: float) -> None:
        self.link = self._leaders_link = link
        self.rank = rank
        self.frame = Frame(0, "the script")
        self.stack = [self.frame]
        self.watchdog = Watchdog(self.stack, rank, alarms, grace)
        self.works_on_jobs = True
        self.new_id = itertools.count(rank + 1, size).__next__
        self.group = Group()
        self._server = link if isinstance(link, Server) and size > 1 else None
        self._is_alone = size == 1
        self._serials = itertools.count(1)
        self._credit, self._rest_until = 0.0, 0.0

    def join(self, group: Group) -> None:
        self.group = group
        group.dumps, group.check_stop = pickling.dumps, self._check_stop
        group.take_detour = self._follow
        self.link = None if group.rank else self._leaders_link

    # Asking

    def _own_link(self) -> Client | Server:
        if self.link is None:
            raise RuntimeError(
                f"only rank 0 of a subworld can use the board, and this is rank {self.group.rank}; "
                "put the call under `if pc.id() == 0:`"
            )
        return self.link

    def open_frame(self) -> Frame:
        frame = self.frame
        if not frame.used_board:
            self._own_link()
            if self._is_alone and not pickling.has_early_globals():
                pickling.note_early_globals()  # a serial script need not call runworker()
            frame.use_board()
        return frame

    def submit(
        self,
        function: Any,
        args: tuple[Any, ...],
        kwargs: dict[str, Any],
        receiver: Receiver,
        userid: Any = None,
        keep_arguments: bool = False,
        timeout: float | None = None,
        retries: int = 0,
        pinned: int | None = None,
        on_arrival: Callable[[bool, Any], None] | None = None,
    ) -> int:
        """`collect` will call `receiver` with (id, ok, value, userid, the arguments if they are kept).

        On the master, `on_arrival(ok, value)` is called before that, as soon as the board has the result, and
        possibly in the serving thread.
        """
        task_id, frame = self.new_id(), self.frame if self.frame.used_board else self.open_frame()
        name = name_of(function)
        if frame.timeout is not None:  # a child must not long outlive the parent that waits for it
            timeout = min(timeout or math.inf, max(frame.deadline - time.monotonic(), 0) + _PARENT_FIRST)
        try:
            job = task_id, name, timeout, pickling.freeze_function(function), pickling.freeze_arguments(args, kwargs)
        except Exception as error:  # what cannot be sent fails like any other task
            failure = frame.unread[task_id] = capture(error, f"task {task_id} ({name}), which could not be sent")
            receiver((task_id, False, failure, userid, ()))
        else:
            frame.pending[task_id] = receiver, userid, job[4] if keep_arguments else ()
            if on_arrival and isinstance(self.link, Server):
                self.link.watchers[task_id] = on_arrival
            (self.link or self._own_link()).send("submit", job, retries, pinned)
        return task_id

    def cancel(self, task_id: int) -> bool:
        """If the task has not started, it never will, and its receiver gets None for `ok`."""
        if cancelled := self.ask("cancel", task_id)[1]:
            self.settle_dropped(task_id)
        return cancelled

    def settle_dropped(self, task_id: int) -> None:
        if isinstance(self.link, Server):
            self.link.watchers.pop(task_id, None)
        receiver, *rest = self.frame.pending.pop(task_id)
        receiver((task_id, None, None, *rest))

    def tell(self, *request: Any) -> None:
        self._check_stop()
        self._own_link().send(*request)

    def ask(self, *request: Any) -> Reply:
        """A request that the board answers at once."""
        self.tell(*request)
        return self._await(self._own_link(), None)

    def collect(self, until: float = math.inf) -> None:
        """Waits for results of this task's children, and hands them to those who claim them."""
        frame = self.frame
        if not frame.arrived:  # else a receiver is itself waiting, and the rest of its batch comes first
            frame.arrived.extend(self.wait(CHILDREN, until)[1] or ())
        while frame.arrived:
            task_id, ok, value = frame.arrived.popleft()
            receiver, first, second = frame.pending.pop(task_id)
            if not ok:
                frame.unread[task_id] = value
            receiver((task_id, ok, value, first, second))

    def wait(self, what: str, until: float = math.inf, key: str | None = None, accepts: int = ALWAYS) -> Reply:
        """`until` is on the monotonic clock; after it the reply is NOTHING."""
        link, frame = self.link or self._own_link(), self.frame
        timed = until != math.inf or frame.timeout is not None
        if until != math.inf:
            accepts = max(accepts, IF_STALLED)  # a task could outlast the wait
        while True:
            wake, now_accepts = until, accepts if self.works_on_jobs else IF_ALONE
            if self._rest_until:
                if time.monotonic() < self._rest_until:
                    wake, now_accepts = min(until, self._rest_until), max(now_accepts, IF_STALLED)
                else:
                    self._rest_until = 0.0
            link.send("wait", what, now_accepts, timed, key)
            kind, value = link.receive() or self._await(link, wake)
            if kind == RUN:
                self._run(link, value)
            elif kind == DEADLOCK:
                raise DeadlockError(value)
            elif kind == TIMED_OUT:
                raise TimeoutError(value)
            elif kind != NOTHING:
                return kind, value
            else:
                self._check_stop()
                if time.monotonic() >= until:
                    return kind, value

    def _await(self, link: Client | Server, until: float | None) -> Reply:
        """With `until`, the wait is withdrawn then, or when the task is to stop."""
        start, server, frame = time.monotonic(), self._server, self.frame
        try:
            while not (reply := link.receive()):
                now = time.monotonic()
                if until is not None and (now >= until or frame.stop_reason):
                    link.send("withdraw")
                    until = None
                elif server:
                    server.attend(now - start > LONGEST_SLEEP)
                    pause(min(now - start, server.quiet_for))
                else:
                    pause(now - start)
        except BaseException:  # Ctrl-C on the master, which may yet want to call done()
            if isinstance(link, Server):
                link.retract()
            raise
        finally:
            if server:
                server.attend(False)
        timers.wait += time.monotonic() - start
        return reply

    def _check_stop(self) -> None:
        if self.frame.stop_reason:
            raise Stop(self.frame.stop_reason)

    # Running

    def work(self) -> None:
        """A worker's life, or a follower's, until the master is done."""
        if self.link:
            kind, job = self._await(self.link, None)  # the board has enlisted it
            if kind == RUN:
                self._run(self.link, job)
                self.wait(WORK)
            self.dismiss_followers()
        else:
            while self.group.agree(_IDLE, overdue=lambda waited: None)[0][0] != "done()":
                pass

    def dismiss_followers(self) -> None:
        self.group.agree("done()")

    def _run(self, link: Client | Server, job: Job) -> None:
        parent, server = self.frame, self._server
        if parent.timeout is not None and parent.used_board and job[ID] in parent.pending:
            job = job[ID], job[NAME], min(job[TIMEOUT] or math.inf, parent.deadline - time.monotonic()), job[3], job[4]
        if self.group.size > 1:
            self._lead(job)
        if server:
            start, neglect = time.perf_counter(), server.neglect
        ok, value, interrupt = self._execute(job)
        link.hold("finish", ok, value)
        if interrupt:
            raise interrupt
        if server and (spent := time.perf_counter() - start) > LONGEST_SLEEP:
            server.poll()
            self._weigh(spent, server.neglect - neglect)

    def _weigh(self, gained: float, lost: float) -> None:
        """A task that holds the GIL keeps the master from serving. If that costs more than it gains, rest."""
        self._credit = self._credit / 2 + gained - lost
        if self._credit < 0:
            self._credit, self._rest_until = 0.0, time.monotonic() - _REST * self._credit

    def pass_context_on(self, job: Job) -> None:
        """The master's followers run a context call. The master does not, but may join its collectives."""
        if self.group.size > 1:
            self._lead(job, together=False)

    def _lead(self, job: Job, together: bool = True) -> None:
        said = False

        def overdue(waited: float) -> None:
            nonlocal said
            if waited > self.watchdog.grace and not said:
                said = True
                mpi.report(
                    f"rank {self.rank} has waited {waited:.0f} s for its subworld to start {job[NAME]}. If the other "
                    "ranks wait in pc.comm they never will: make them wait in a collective of pc, such as barrier()"
                )

        self.group.agree(DETOUR, pickle.dumps((job, together)), overdue)

    def _follow(self, payload: bytes) -> None:
        job, together = pickle.loads(payload)
        ok, failure, _ = self._execute(job, together)
        if not (ok or together):
            report_unread(failure)

    def _execute(self, job: Job, together: bool = True) -> tuple[bool, Any, BaseException | None]:
        """Returns whether the task succeeded, its value or failure, and a Ctrl-C that must go on upwards."""
        task_id, name, timeout, function, arguments = job
        stack, parent, group = self.stack, self.frame, self.group
        frame, started = Frame(task_id, name), time.time()
        runner: Callable[..., Any] = run_users_code
        value = interrupt = None
        deep = _frames_of_waiting_task() if len(stack) > 1 else 0
        if together := together and group.size > 1:
            frame.serial = next(self._serials)
        if timeout is not None:
            frame.timeout, frame.deadline = timeout, time.monotonic() + timeout
            runner = self.watchdog.named_runner(frame)
            self.watchdog.start()
        if guarded := timeout is not None or parent.timeout is not None:
            self.watchdog.guard(frame)
        if deep:
            sys.setrecursionlimit(sys.getrecursionlimit() + deep)
        stack.append(frame)
        self.frame = frame
        try:
            if deep and len(stack) > MAX_DEPTH:
                raise RecursionError(f"tasks are nested more than {MAX_DEPTH} deep on one host")
            args, kwargs = pickling.thaw_arguments(arguments)
            value = runner(pickling.thaw_function(function), args, kwargs)
            if timeout is not None and time.monotonic() > frame.deadline:
                raise Stop(timeout_reason(frame))
            value = None if group.rank else pickling.freeze(value)
            ok = True
        except BaseException as error:
            ok, frame.failure = False, self._failure_of(frame, error)
            if isinstance(error, KeyboardInterrupt) and isinstance(self.link, Server):
                interrupt = error
        try:
            if together and not group.broken:
                ok = self._end_together(frame, ok)
        finally:
            stack.pop()
            self.frame = parent
            if deep:
                sys.setrecursionlimit(sys.getrecursionlimit() - deep)
            if guarded:
                self.watchdog.guard(parent)
        if ok and frame.used_board:
            frame.report_unread()
        if not ok:
            failure = frame.failure or capture(RuntimeError(frame.stop_reason), f"{frame} on rank {self.rank}")
            value = failure._replace(span=(self.rank - group.rank, started, time.time()))
        return ok, value, interrupt

    def _failure_of(self, frame: Frame, error: BaseException) -> Failure | None:
        """None if the cause lies on another rank."""
        place = f"{frame} on rank {self.rank}"
        if time.monotonic() > frame.deadline:
            return capture(error, place, TimeoutError(timeout_reason(frame)))
        return None if isinstance(error, Stop | PeerFailed) else capture(error, place)

    def _end_together(self, frame: Frame, ok: bool) -> bool:
        """Repeats the agreement until every rank has left the task. The first failure is the task's."""
        group = self.group

        def overdue(waited: float) -> None:
            if waited > _ALARM_AFTER and frame.failure and not frame.stop_reason:
                frame.stop_reason = f"it has failed on rank {self.rank} with {frame.failure.summary[:2000]}"
                first = self.rank - group.rank
                self.watchdog.raise_alarm(range(first, first + group.size), frame.serial, frame.stop_reason)

        payload = pickle.dumps(frame.failure) if frame.failure else b""
        seen: dict[bytes, None] = {}
        while True:
            labels, payloads = group.agree(_END if ok else FAILED, payload, None if ok else overdue)
            seen |= {payload: None for label, payload in zip(labels, payloads) if label == FAILED and payload}
            if labels.count(_END) + labels.count(FAILED) == group.size:
                # A rank may have waited in vain only because another had failed.
                frame.failure = min(map(pickle.loads, seen), key=lambda f: "DeadlockError" in f.summary, default=None)
                return FAILED not in labels


def _frames_of_waiting_task() -> int:
    """The recursion limit is raised by this much, so that a nested task has the same room as any other."""
    frame, count = sys._getframe(2), 1
    while frame.f_back and frame.f_code is not Host._execute.__code__:
        frame, count = frame.f_back, count + 1
    return count + 2


def name_of(function: Any) -> str:
    try:
        return str(function.__name__)
    except AttributeError:
        return name_of(function.func) if isinstance(function, partial) else type(function).__name__

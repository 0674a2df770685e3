"""The hosts' loop: ask the board, and run the jobs that it hands out meanwhile."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Mapping
from functools import lru_cache
from time import perf_counter
from typing import TypeVar

from subworld import interruption
from subworld.ranks.backoff import LONGEST_SLEEP, pause
from subworld.ranks.group import Group
from subworld.ranks.mpi import Communicator
from subworld.timers import timers

from ..core import messages as m
from ..core.messages import Accepts, Awaited, Job, Outcome, Reply, Request
from ..transport import pickling
from ..transport.failure import DeadlockError, capture
from ..transport.pickling import freeze_arguments, name_and_freeze, name_of
from ..transport.server import Line, NoLine, Server
from . import clock
from .frames import Desk, Frame, Ledger, Ticket
from .performer import Performer
from .watchdog import Watchdog

interruption.protect(__name__)

_PARENT_FIRST = 0.2  # seconds by which a parent times out before its children
_REST = 100  # the master rests this many times as long as its work has set the workers back
_CHILDREN, _NEVER = Awaited.CHILDREN, math.inf
_wait_request = lru_cache(m.Wait)

Expected = TypeVar("Expected")


class Host:
    """Only rank 0 of a subworld has a `line` to the board. The other ranks follow it."""

    def __init__(self, line: Line | None, rank: int, size: int, alarms: Communicator | None, grace: float) -> None:
        self.line = self._leaders_line = line
        self.rank = rank
        self.stack = [Frame(Job(0, "the script"))]
        self.stack[0].short_cut = line if isinstance(line, Server) else None
        self.watchdog = Watchdog(self.stack, rank, alarms, grace)
        self.performer = Performer(self.stack, rank, self.watchdog)
        self.works_on_jobs = True
        self._ids = itertools.count(rank + 1, size)
        self._server = line if isinstance(line, Server) and size > 1 else None
        self._is_alone = size == 1
        self._lone_script: Frame | None = None  # the script's frame, if there are no followers
        self._credit = 0.0
        self._rest_until = 0.0

    @property
    def frame(self) -> Frame:
        return self.stack[-1]

    @property
    def group(self) -> Group:
        return self.performer.group

    def join(self, group: Group) -> None:
        self.performer.join(group)
        self._lone_script = self.stack[0] if group.size == 1 else None
        self.line = None if group.rank else self._leaders_line

    def leave_board(self) -> None:
        """In a forked child. The line is the parent's."""
        self.line = self._leaders_line = self.line and NoLine()
        self._server = self.stack[0].short_cut = None

    def _own_line(self) -> Line:
        if self.line is None:
            raise RuntimeError(
                f"only rank 0 of a subworld can use the board, and this is rank {self.group.rank}; "
                "put the call under `if pc.id() == 0:`"
            )
        return self.line

    def ledger(self) -> Ledger:
        """That of the current task, or of the script."""
        frame = self.stack[-1]
        if frame.ledger is None:
            self._own_line()
            if self._is_alone and not pickling.has_early_globals():
                pickling.note_early_globals()  # a serial script need not call runworker()
            frame.ledger = Ledger()
        return frame.ledger

    def desk(self, context: object) -> Desk:
        """That of a context object, in the current task."""
        return (self.stack[-1].ledger or self.ledger()).desks[context]

    # Submitting

    def submit(
        self,
        function: Callable[..., object],
        args: tuple[object, ...],
        kwargs: Mapping[str, object],
        ticket: Ticket,
        timeout: float | None = None,
        retries: int = 0,
        pinned: int | None = None,
        on_arrival: Callable[[Outcome], None] | None = None,
    ) -> int:
        """Returns the task's id. `collect` will hand the ticket to its receiver.

        On the master, `on_arrival` is called before that, as soon as the board has the outcome, and possibly in the
        serving thread.
        """
        frame = self.stack[-1]
        task_id = next(self._ids)
        ledger = frame.ledger or self.ledger()
        if frame.timeout is not None:  # a child must not long outlive the parent that waits for it
            timeout = min(timeout or math.inf, max(frame.deadline - clock.now(), 0) + _PARENT_FIRST)
        try:
            name, frozen = name_and_freeze(function)
            arguments = freeze_arguments(args, kwargs)
        except Exception as error:  # what cannot be sent fails like any other task
            place = f"task {task_id} ({name_of(function)}), which could not be sent"
            failure = ledger.unread[task_id] = capture(error, place)
            ticket.outcome = Outcome(task_id, False, failure)
            ticket.receiver(ticket)
            return task_id
        if ticket.arguments is not None:
            ticket.arguments = arguments
        ledger.pending[task_id] = ticket
        if on_arrival and isinstance(self.line, Server):
            self.line.watchers[task_id] = on_arrival
        fields = task_id, name, frozen, arguments, timeout, retries, pinned, False
        if pinned is None and (server := frame.short_cut):
            server.submit(fields)
        else:
            (self.line or self._own_line()).send(m.make(Job, fields))
        return task_id

    def submit_context(
        self, name: str, function: Callable[..., object], args: tuple[object, ...], kwargs: Mapping[str, object]
    ) -> None:
        """The master's followers run a context call too. The master does not, but may join its collectives."""
        frozen, arguments = pickling.freeze_function(function), freeze_arguments(args, kwargs)
        job = Job(next(self._ids), f"the context call {name}", frozen, arguments, is_context=True)
        self.tell(job)
        if self.group.size > 1:
            self.performer.lead(job, together=False)

    def is_queued(self, task_id: int) -> bool:
        return self.ask(m.Cancel(task_id, only_ask=True), m.Answer).value

    def cancel(self, task_id: int) -> None:
        """If the task has not started, it never will, and its ticket comes back with no outcome."""
        if self.ask(m.Cancel(task_id), m.Answer).value:
            self.settle_dropped(task_id)

    def settle_dropped(self, task_id: int) -> None:
        if isinstance(self.line, Server):
            self.line.watchers.pop(task_id, None)
        ticket = self.ledger().pending.pop(task_id)
        ticket.receiver(ticket)

    @property
    def has_outcomes(self) -> bool:
        """Whether `collect` is known to return at once, with no task run. Any thread may ask."""
        return bool((server := self.stack[-1].short_cut) and server.board.script_tasks.outcomes)

    def collect(self, until: float = math.inf, accepts: Accepts | None = None) -> None:
        """Waits for outcomes of this task's children, and hands their tickets to the receivers."""
        frame = self.stack[-1]
        ledger = frame.ledger or self.ledger()
        arrived = ledger.arrived
        if not arrived:  # else a receiver is itself waiting, and the rest of its batch comes first
            server = frame.short_cut
            if server and until == _NEVER and self.works_on_jobs and not self._rest_until and (job := server.borrow()):
                outcome = self._run(server, job)
                if server.settle(outcome):
                    ticket = ledger.pending.pop(job.id)
                    ticket.outcome = outcome
                    ticket.receiver(ticket)
                    return
            reply = self.wait(_CHILDREN, until, accepts=accepts)
            if type(reply) is list:
                arrived.extend(reply)
        while arrived:
            outcome = arrived.popleft()
            ticket = ledger.pending.pop(outcome.id)
            ticket.outcome = outcome
            if not outcome.ok:
                ledger.unread[outcome.id] = outcome.value
            ticket.receiver(ticket)

    # Asking and waiting

    def tell(self, request: Request) -> None:
        self.performer.check_stop()
        self._own_line().send(request)

    def ask(self, request: Request, expected: type[Expected]) -> Expected:
        """A request that the board answers at once, with a reply of the expected kind."""
        self.tell(request)
        reply = self._await(self._own_line(), None)
        assert isinstance(reply, expected)
        return reply

    def look(self, key: str, take: bool) -> Reply:
        self.tell(m.Look(key, take))
        return self._await(self._own_line(), None)

    def wait(self, what: Awaited, until: float = math.inf, key: str = "", accepts: Accepts | None = None) -> Reply:
        """`until` is on the monotonic clock; after it the reply is `Nothing`."""
        line = self.line or self._own_line()
        timed = until != math.inf or self.stack[-1].timeout is not None
        if accepts is None:
            accepts = Accepts.ALWAYS if until == math.inf else Accepts.IF_STALLED  # a task could outlast the wait
        # Brief children could keep a task from ever being on top. Not in the loop, where an outcome may be held.
        self.performer.check_stop()
        while True:
            wake = until
            accepts_now = accepts if self.works_on_jobs else Accepts.IF_ALONE
            if self._rest_until and self._is_resting():
                wake = min(until, self._rest_until)
                accepts_now = max(accepts_now, Accepts.IF_STALLED)
            line.send(_wait_request(what, accepts_now, timed, key))
            reply = line.receive() or self._await(line, wake)
            if type(reply) is Job:
                self._run(line, reply)
            elif type(reply) is list or self._ends_wait(reply, until):
                return reply

    def _ends_wait(self, reply: Reply, until: float) -> bool:
        match reply:
            case m.Deadlock(reason):
                raise DeadlockError(reason)
            case m.TimedOut(reason):
                raise TimeoutError(reason)
            case m.Nothing():
                self.performer.check_stop()
                return time.monotonic() >= until
        return True

    def _await(self, line: Line, until: float | None) -> Reply:
        """With `until`, the wait is withdrawn then, or when the task is to stop."""
        start, server, frame = time.monotonic(), self._server, self.stack[-1]
        try:
            while not (reply := line.receive()):
                now = time.monotonic()
                if until is not None and (now >= until or frame.stop_reason):
                    line.send(m.Withdraw())
                    until = None
                elif server:
                    server.attend(now - start > LONGEST_SLEEP)
                    pause(min(now - start, server.quiet_for))
                else:
                    pause(now - start)
        except BaseException:  # Ctrl-C on the master, which may yet want to call done()
            if isinstance(line, Server):
                line.retract()
            raise
        finally:
            if server:
                server.attend(False)
        timers.wait += time.monotonic() - start
        return reply

    # Running

    def work(self) -> None:
        """A worker's life, or a follower's, until the master is done."""
        if self.line is None:
            self.performer.follow_until_dismissed()
            return
        first = self._await(self.line, None)  # the board has enlisted it
        if isinstance(first, Job):
            self._run(self.line, first)
            self.wait(Awaited.WORK)
        self.performer.dismiss_followers()

    def _run(self, line: Line, job: Job) -> Outcome:
        frame = Frame(job)
        if job.timeout is None and self.stack[-1] is self._lone_script:
            line.held = outcome = self.performer.execute_plainly(frame)
        else:
            line.held = outcome = self._lead(frame)
        if frame.interrupt and isinstance(line, Server):
            raise frame.interrupt
        line.worked = worked = perf_counter() - frame.started
        if worked > LONGEST_SLEEP and self._server:
            self._weigh(worked, self._server.neglect_since(frame.started))
        return outcome

    def _lead(self, frame: Frame) -> Outcome:
        parent, performer, job = self.stack[-1], self.performer, frame.job
        if parent.timeout is not None and parent.ledger and job.id in parent.ledger.pending:
            frame.job = job._replace(timeout=min(job.timeout or math.inf, parent.deadline - clock.now()))
        together = performer.group.size > 1
        if together:
            performer.lead(frame.job)
        return performer.execute(frame, together)

    def _weigh(self, gained: float, lost: float) -> None:
        """A task that holds the GIL keeps the master from serving. If that costs more than it gains, rest."""
        self._credit = self._credit / 2 + gained - lost
        if self._credit < 0:
            self._rest_until = time.monotonic() - _REST * self._credit
            self._credit = 0.0

    def _is_resting(self) -> bool:
        if time.monotonic() >= self._rest_until:
            self._rest_until = 0.0
        return bool(self._rest_until)

"""The board: requests go in, and replies pile up in `Board.replies`.

A host is named by its rank, and has at most one request unanswered. It runs its tasks on a stack, with its own script
at the bottom. The ids of the jobs that it submits rise.
"""

from __future__ import annotations

from collections import OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from . import messages as m
from .messages import MASTER, Accepts, Awaited, Job, JobFields, Outcome, Reply, Request, Wait, make
from .tasks import Family, Queue, Task

# Above this many waiting parents a host runs only their descendants, so that its stack stays shallow.
NESTING = 16

# Looking a member up in its enum takes as long as a call.
_ALWAYS, _CHILDREN, _MESSAGE, _BARRIER = Accepts.ALWAYS, Awaited.CHILDREN, Awaited.MESSAGE, Awaited.BARRIER

Item = TypeVar("Item")


class Seat:
    """What the board knows of one host."""

    __slots__ = ("accepts", "mailbox", "name", "rank", "stack", "timed", "waits_for")

    def __init__(self, rank: int) -> None:
        self.rank = rank
        self.name = ""
        self.stack = [Task(Job(0, "the script"), None, rank)]
        self.mailbox: deque[Task] = deque()  # context calls and remote calls
        self.waits_for: Awaited | None = None
        self.accepts = _ALWAYS
        self.timed = False

    def reads_mail(self) -> bool:
        """A context call does not change things under a task that is blocked in `take`, unless it must."""
        if self.waits_for is _MESSAGE:
            return any(not task.job.is_context for task in self.mailbox)
        return self.waits_for is not _BARRIER


class Board:
    def __init__(self, ranks: Sequence[int] = (MASTER,)) -> None:
        self.replies: list[tuple[int, Reply]] = []  # each with the rank that it is for
        self.unread: list[Outcome] = []  # failures that no task is left to read
        self.seats: dict[int, Seat] = {}
        self.backlog: deque[JobFields] = deque()  # a cheap way for the master's script to submit what is not pinned
        self.idle: OrderedDict[int, Seat] = OrderedDict()  # workers that wait and accept any task, longest first
        self._absent: set[int] = set()
        self._waiting = 0
        self._queue = Queue()
        self._posted: dict[str, deque[object]] = {}
        self._takers: dict[str, deque[Seat]] = {}
        self.handlers: dict[type[Request], Callable[[int, Any], None]] = {
            Job: self._submit,
            Outcome: self._finish,
            Wait: self._wait,
            m.Withdraw: self._withdraw,
            m.Post: self._post,
            m.Look: self._look,
            m.Cancel: self._cancel,
            m.CanMeet: self._can_meet,
            m.SetHosts: self._set_hosts,
            m.Leave: self._leave,
            m.Enlist: self._enlist,
            m.Close: self._close,
            m.Abandon: self._abandon,
        }
        self.handle(MASTER, m.SetHosts(ranks))
        self._master = self.seats[MASTER]
        script = self._master.stack[0]
        self.script_tasks = script.children = Family(script.path)

    def handle(self, rank: int, request: Request) -> None:
        self.handlers[type(request)](rank, request)

    def all_have_left(self) -> bool:
        return len(self._absent) == len(self.seats)

    # The backlog. One thread may append to it and call `lend` while another is in any other method.

    def admit(self, everything: bool = False) -> None:
        """Submits from the backlog until a job is queued. That one stands for the rest, who cannot start before it."""
        with suppress(IndexError):
            while everything or not self.script_tasks.queued:
                self._enqueue(make(Job, self.backlog.popleft()), self.script_tasks)

    def lend(self) -> Job | None:
        """Takes the first job off the backlog, if a wait of the master's script would be answered with it.

        If that job succeeds and makes no request, as most do, the board need never hear of it. Else `adopt` it first.
        """
        if self._queue.first or self.script_tasks.outcomes or self._master.mailbox:
            return None
        try:
            return make(Job, self.backlog.popleft())
        except IndexError:
            return None

    def adopt(self, lent: Job) -> None:
        self._master.stack.append(Task(lent, self.script_tasks, lent.id))

    # Membership

    def _set_hosts(self, _: int, request: m.SetHosts) -> None:
        self.seats = {rank: self.seats.get(rank) or Seat(rank) for rank in request.ranks}
        self._absent.clear()
        for number, seat in enumerate(self.seats.values()):
            seat.name = f"subworld {number} (rank {seat.rank})"

    def _leave(self, rank: int, _: m.Leave) -> None:
        self._absent.add(rank)
        if rank != MASTER and (children := self.seats[rank].stack[0].children):
            self._orphan(children, True)
        self._check_stall()

    def _enlist(self, _rank: int, _: m.Enlist) -> None:
        self._absent.clear()
        for rank in self.seats:
            if rank != MASTER:
                self._wait(rank, Wait(Awaited.WORK))

    def _close(self, rank: int, _: m.Close) -> None:
        self.admit(everything=True)
        dropped = list(self.script_tasks.queued)
        self._queue.drop(self.script_tasks)
        running = [f"{t.job.name} on {seat.name}" for seat in self.seats.values() for t in seat.stack if t.siblings]
        self.replies.append((rank, m.Unfinished(dropped, running)))

    def _abandon(self, _rank: int, _: m.Abandon) -> None:
        self.backlog.clear()
        self._queue.clear()
        for seat in self.seats.values():
            seat.mailbox.clear()
            for task in seat.stack:
                task.retries = 0

    def _can_meet(self, rank: int, _: m.CanMeet) -> None:
        if rank == MASTER:
            others = [seat for seat in self.seats.values() if seat.rank != MASTER]
            answer = all(seat.mailbox or len(seat.stack) > 1 for seat in others)
        else:
            answer = self._master.waits_for is None
        self.replies.append((rank, m.Answer(answer)))

    # Tasks

    def _submit(self, rank: int, job: Job) -> None:
        if job.is_context:
            for other in self.seats.keys() - {rank}:
                self._mail(self.seats[other], Task(job._replace(pinned=other), None, -1 - other), False)
            return
        parent = self.seats[rank].stack[-1]
        family = parent.children
        if family is None:
            family = parent.children = Family(parent.path)
        self._enqueue(job, family)

    def _cancel(self, rank: int, request: m.Cancel) -> None:
        family = self.seats[rank].stack[-1].children
        if family is self.script_tasks:
            self.admit(everything=True)
        if family and request.id in family.queued:
            found = True
            if not request.only_ask:
                self._queue.remove(family, request.id)
        else:
            mail = [(seat, task) for seat in self.seats.values() for task in seat.mailbox if task.job.id == request.id]
            found = bool(mail)
            if not request.only_ask:
                for seat, task in mail:
                    seat.mailbox.remove(task)
        self.replies.append((rank, m.Answer(found)))

    def _finish(self, rank: int, outcome: Outcome) -> None:
        task, ok = self.seats[rank].stack.pop(), outcome.ok
        if children := task.children:
            task.children = None
            self._orphan(children, ok)
        family = task.siblings
        if not ok and task.retries and family and family.parent_succeeded is not False:
            self._enqueue(task.job._replace(retries=task.retries - 1), family, again=True)
        elif family is None or family.parent_succeeded is not None:
            if not ok and (family is None or family.parent_succeeded):
                self.unread.append(outcome)
        elif family.waiter is not None:
            self._reply(self.seats[family.waiter], [outcome])
        else:
            family.outcomes.append(outcome)

    def _orphan(self, children: Family, parent_succeeded: bool) -> None:
        children.parent_succeeded = parent_succeeded
        if parent_succeeded:
            self.unread += [outcome for outcome in children.outcomes if not outcome.ok]
        else:
            self._queue.drop(children)

    def _enqueue(self, job: Job, family: Family, again: bool = False) -> None:
        master = self._master
        if job.pinned is not None:
            self._mail(self.seats[job.pinned], Task(job, family, job.id), again)
        elif self.idle:
            self._start(next(iter(self.idle.values())), Task(job, family, job.id))
        elif master.waits_for and master.accepts is _ALWAYS:
            self._start(master, Task(job, family, job.id))
        else:
            self._queue.add(job, family, again)

    def _dequeue(self, family: Family) -> Task:
        job = self._queue.pop(family)
        return Task(job, family, job.id)

    def _mail(self, seat: Seat, task: Task, in_front: bool) -> None:
        seat.mailbox.insert(0 if in_front else len(seat.mailbox), task)
        if seat.waits_for and seat.reads_mail():
            self._start(seat, seat.mailbox.popleft())

    def _start(self, seat: Seat, task: Task) -> None:
        self._reply(seat, task.job)
        seat.stack.append(task)

    # Waiting

    def _wait(self, rank: int, request: Wait) -> None:
        what, accepts, _, key = request
        seat = self.seats[rank]
        task = seat.stack[-1]
        children = task.children
        if what is _CHILDREN and children and children.outcomes:
            self.replies.append((rank, children.outcomes))
            children.outcomes = []
            return
        if what is _MESSAGE and key in self._posted:
            task.wants = None
            self._look(rank, m.Look(key, take=True))
            return
        task.wants = key if what is _MESSAGE else None
        if self.backlog:
            self.admit()
        own_only = len(seat.stack) > NESTING or task.job.timeout is not None
        if self._queue.first and accepts is _ALWAYS and not own_only and not seat.mailbox:
            following = self._dequeue(self._queue.first)
            seat.stack.append(following)
            self.replies.append((rank, following.job))
        else:
            self._block(seat, request, own_only)

    def _block(self, seat: Seat, request: Wait, own_only: bool) -> None:
        task, what = seat.stack[-1], request.what
        seat.waits_for = what
        seat.timed = request.timed
        seat.accepts = max(request.accepts, Accepts.IF_STALLED) if own_only else request.accepts
        self._waiting += 1
        if what is _CHILDREN and task.children:
            task.children.waiter = seat.rank
        elif what is _MESSAGE:
            self._takers.setdefault(request.key, deque()).append(seat)

        if seat.mailbox and seat.reads_mail():
            self._start(seat, seat.mailbox.popleft())
        elif own_only and what is _CHILDREN and (descendants := self._queue.first_below(task)):
            self._start(seat, self._dequeue(descendants))
        elif what is _BARRIER and not self._missing():
            for other in self.seats.values():
                self._reply(other, m.Answer())
        else:
            if seat.accepts is _ALWAYS and seat.rank != MASTER:
                self.idle[seat.rank] = seat
            self._check_stall()

    def _withdraw(self, rank: int, _: m.Withdraw) -> None:
        seat = self.seats[rank]
        if seat.waits_for is _BARRIER:
            reply = m.TimedOut(f"the barrier timed out without {', '.join(self._missing())}")
            for other in self._waiting_for(_BARRIER):
                self._reply(other, reply)
        elif seat.waits_for:
            self._reply(seat, m.Nothing())

    def _waiting_for(self, *what: Awaited) -> list[Seat]:
        return [seat for seat in self.seats.values() if seat.waits_for in what]

    def _missing(self) -> list[str]:
        return [seat.name for seat in self.seats.values() if seat.waits_for is not _BARRIER]

    def _reply(self, seat: Seat, reply: Reply) -> None:
        """Ends the host's wait."""
        task = seat.stack[-1]
        if seat.waits_for is _MESSAGE:
            assert task.wants is not None
            _remove(self._takers, task.wants, seat)
        if type(reply) is not Job:
            task.wants = None
        if task.children:
            task.children.waiter = None
        seat.waits_for = None
        self._waiting -= 1
        self.idle.pop(seat.rank, None)
        self.replies.append((seat.rank, reply))

    def _check_stall(self) -> None:
        """When every host waits, someone must run a task after all, or else the wait is hopeless."""
        if self._waiting + len(self._absent) < len(self.seats):
            return
        if self.backlog:
            self.admit()
        able = self._waiting_for(_CHILDREN, _MESSAGE, Awaited.END)
        for seat in (*able, *self._waiting_for(_BARRIER)):
            if seat.mailbox:
                self._start(seat, seat.mailbox.popleft())
                return
        if self._queue.first and able:
            seat = min(able, key=lambda seat: (seat.accepts, seat.timed, seat.waits_for is _MESSAGE, len(seat.stack)))
            self._start(seat, self._dequeue(self._queue.first))
        elif not any(seat.timed for seat in self._waiting_for(_CHILDREN, _MESSAGE, _BARRIER)):
            self._end_all_waits()

    def _end_all_waits(self) -> None:
        if stuck := self._waiting_for(_MESSAGE, _BARRIER) or self._waiting_for(_CHILDREN):
            deadlock = m.Deadlock("\n".join(["every host waits, and nothing can arrive:", *self._who_waits()]))
            for seat in stuck:
                self._reply(seat, deadlock)
        elif self._waiting_for(Awaited.END):
            for seat in self._waiting_for(Awaited.WORK, Awaited.END):
                self._reply(seat, m.Quit())

    def _who_waits(self) -> Iterator[str]:
        for seat in self.seats.values():
            top = seat.stack[-1]
            for task in seat.stack:
                if task.wants is not None:
                    under = "" if task is top else f", and cannot go on until {top.job.name} ends"
                    yield f"  {seat.name}: {task.job.name} waits for the key {task.wants!r}{under}"
            if seat.waits_for in (_CHILDREN, _BARRIER):
                yield f"  {seat.name}: {top.job.name} waits for {seat.waits_for}"
            if seat.rank in self._absent:
                yield f"  {seat.name} has ended its script, or waits in runworker()"

    # Messages

    def _post(self, _: int, request: m.Post) -> None:
        if request.key in self._takers:
            self._reply(self._takers[request.key][0], m.Answer(request.body))
        else:
            self._posted.setdefault(request.key, deque()).append(request.body)

    def _look(self, rank: int, request: m.Look) -> None:
        if request.key not in self._posted:
            self.replies.append((rank, m.Nothing()))
            return
        body = self._posted[request.key][0]
        if request.take:
            _remove(self._posted, request.key, body)
        self.replies.append((rank, m.Answer(body)))


def _remove(queues: dict[str, deque[Item]], key: str, item: Item) -> None:
    queues[key].remove(item)
    if not queues[key]:
        del queues[key]

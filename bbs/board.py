"""The board: a state machine with no MPI, threads or clock.

Each public method is a request from a host, named by its rank. Replies pile up in `Board.replies`. A host has
at most one request unanswered. It runs its tasks on a stack, with its own script at the bottom.
"""

from __future__ import annotations

import math
from collections import OrderedDict, deque
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Any, Final

from sortedcontainers import SortedKeyList

# Replies. Each comes with one value: a job, a list of results, a message, an answer or a reason.
RUN, RESULTS, ANSWER, NOTHING, DEADLOCK, TIMED_OUT, QUIT = range(7)
# What a host waits for.
CHILDREN, MESSAGE, BARRIER, WORK, END = "its tasks", "a message", "the barrier", "work", "the end"
# When a waiting host accepts a task from the common queue.
ALWAYS, IF_STALLED, IF_ALONE = range(3)

MASTER = 0
# Above this many waiting parents a host runs only their descendants, so that its stack stays shallow.
NESTING = 16


# A task as it travels: id, name, timeout, function, arguments. A plain tuple pickles several times as fast as a class.
Job = tuple[int, str, float | None, Any, Any]
ID: Final = 0
NAME: Final = 1
TIMEOUT: Final = 2
Result = tuple[int, bool, Any]  # a task's id, whether it succeeded, and its value or failure


class Task:
    __slots__ = ("family", "job", "number", "parent", "pinned", "retries", "wants")

    def __init__(
        self, job: Job, parent: Family | None, number: int, retries: int = 0, pinned: int | None = None
    ) -> None:
        self.job = job
        self.parent = parent
        self.number = number
        self.retries = retries
        self.pinned = pinned
        self.family: Family | None = None
        self.wants: str | None = None  # the key that it is taking

    @property
    def path(self) -> tuple[float, ...]:
        """The submission numbers from the root. The smallest path has the highest priority."""
        return (*self.parent.key[:-1], self.number) if self.parent else (self.number,)


class Family:
    """The children of one run of a task. They start in order, so one entry in the queue stands for them all."""

    __slots__ = ("key", "outcome", "queue", "results", "submitted", "waiter")

    def __init__(self, path: tuple[float, ...]) -> None:
        self.key = (*path, math.inf)  # after the descendants of the children that have started
        self.queue: OrderedDict[int, Task] = OrderedDict()
        self.results: list[Result] = []
        self.submitted = 0
        self.waiter: Host | None = None
        self.outcome: bool | None = None  # whether the parent succeeded, once it has ended


class Host:
    __slots__ = ("accepts", "mailbox", "name", "rank", "stack", "timed", "waits_for")

    def __init__(self, rank: int, name: str) -> None:
        self.rank, self.name = rank, name
        self.stack = [Task((0, "the script", None, None, None), None, rank)]
        self.mailbox: deque[Task] = deque()  # context calls and remote calls
        self.waits_for: str | None = None
        self.accepts = ALWAYS
        self.timed = False  # the wait will end by itself


class Board:
    def __init__(self, ranks: Sequence[int] = (MASTER,)) -> None:
        self.replies: list[tuple[int, tuple[int, Any]]] = []
        self.unread: list[Any] = []  # failures that no task is left to read
        self.hosts: dict[int, Host] = {}
        self._absent: set[int] = set()
        self._waiting = 0
        self._idle: OrderedDict[int, Host] = OrderedDict()  # workers that wait and accept any task, longest first
        self._families = SortedKeyList(key=attrgetter("key"))
        self._first: Family | None = None  # the first of them
        self._messages: dict[str, deque[Any]] = {}
        self._takers: dict[str, deque[Host]] = {}
        self.set_hosts(MASTER, ranks)

    # Membership

    def set_hosts(self, _: int, ranks: Sequence[int]) -> None:
        self.hosts = {rank: self.hosts.get(rank) or Host(rank, "") for rank in ranks}
        self._absent.clear()
        for number, host in enumerate(self.hosts.values()):
            host.name = f"subworld {number} (rank {host.rank})"

    def leave(self, rank: int) -> None:
        """The host has come to the end of its own script."""
        self._absent.add(rank)
        if rank != MASTER and (family := self.hosts[rank].stack[0].family):
            self._orphan(family, True)
        self._check_stall()

    def all_have_left(self) -> bool:
        return len(self._absent) == len(self.hosts)

    def enlist(self, _: int) -> None:
        """Those who have left now wait for work."""
        self._absent.clear()
        for rank in self.hosts:
            if rank != MASTER:
                self.wait(rank, WORK)

    def close(self, _: int) -> None:
        """Drops the master's own queued tasks, and answers with their ids and the names of the running ones."""
        family = self.hosts[MASTER].stack[0].family
        dropped = [task.job for task in family.queue.values()] if family else []
        self._drop(family)
        running = [f"{t.job[NAME]} on {host.name}" for host in self.hosts.values() for t in host.stack if t.parent]
        self.replies.append((MASTER, (ANSWER, ([job[ID] for job in dropped], running))))

    def abandon(self, _: int) -> None:
        """Nothing more starts."""
        for family in list(self._families):
            self._drop(family)
        for host in self.hosts.values():
            host.mailbox.clear()
            for task in host.stack:
                task.retries = 0

    def can_meet(self, rank: int) -> None:
        """Answers whether those whom this host waits for in a collective of the whole world may still come."""
        if rank == MASTER:
            others = [host for host in self.hosts.values() if host.rank != MASTER]
            answer = all(host.mailbox or len(host.stack) > 1 for host in others)
        else:
            answer = self.hosts[MASTER].waits_for is None
        self.replies.append((rank, (ANSWER, answer)))

    # Tasks

    def submit(self, rank: int, job: Job, retries: int = 0, pinned: int | None = None) -> None:
        parent = self.hosts[rank].stack[-1]
        family = parent.family
        if family is None:
            family = parent.family = Family(parent.path)
        family.submitted += 1
        self._enqueue(Task(job, family, family.submitted, retries, pinned))

    def context(self, rank: int, job: Job) -> None:
        for host in self.hosts.values():
            if host.rank != rank:
                self._enqueue(Task(job, None, -1 - host.rank, pinned=host.rank))

    def cancel(self, rank: int, task_id: int, really: bool = True) -> None:
        """Answers whether the task had not started yet."""
        family = self.hosts[rank].stack[-1].family
        found = family is not None and task_id in family.queue
        if family and found and really:
            del family.queue[task_id]
            if not family.queue:
                self._drop(family, emptied=True)
        for host in () if found else self.hosts.values():
            for task in [task for task in host.mailbox if task.job[ID] == task_id]:
                found = True
                if really:
                    host.mailbox.remove(task)
        self.replies.append((rank, (ANSWER, found)))

    def finish(self, rank: int, ok: bool, value: Any) -> None:
        """The host's innermost task has ended."""
        task = self.hosts[rank].stack.pop()
        if children := task.family:
            task.family = None
            self._orphan(children, ok)
        family = task.parent
        if not ok and task.retries and family and family.outcome is not False:
            task.retries -= 1
            self._enqueue(task, again=True)
        elif family is None or family.outcome is not None:
            if not ok and (family is None or family.outcome):
                self.unread.append(value)
        elif family.waiter:
            self._reply(family.waiter, RESULTS, [(task.job[ID], ok, value)])
        else:
            family.results.append((task.job[ID], ok, value))

    def _orphan(self, children: Family, parent_succeeded: bool) -> None:
        children.outcome = parent_succeeded
        if parent_succeeded:
            self.unread += [value for _, ok, value in children.results if not ok]
        else:
            self._drop(children)

    def _enqueue(self, task: Task, again: bool = False) -> None:
        if task.pinned is not None:
            host = self.hosts[task.pinned]
            host.mailbox.appendleft(task) if again else host.mailbox.append(task)
            if host.waits_for and self._reads_mail(host):
                self._start(host, host.mailbox.popleft())
            return
        if self._idle:
            self._start(next(iter(self._idle.values())), task)
            return
        master = self.hosts[MASTER]
        if master.waits_for and master.accepts == ALWAYS:
            self._start(master, task)
            return
        family = task.parent
        assert family is not None
        if not family.queue:
            self._families.add(family)
            self._first = self._families[0]
        family.queue[task.job[ID]] = task
        if again:
            family.queue.move_to_end(task.job[ID], last=False)

    def _next_of(self, family: Family) -> Task:
        task = family.queue.popitem(False)[1]
        if not family.queue:
            self._drop(family, emptied=True)
        return task

    def _drop(self, family: Family | None, emptied: bool = False) -> None:
        if family and (family.queue or emptied):
            family.queue.clear()
            self._families.remove(family)
            self._first = self._families[0] if self._families else None

    def _start(self, host: Host, task: Task) -> None:
        self._reply(host, RUN, task.job)
        host.stack.append(task)

    def _reads_mail(self, host: Host) -> bool:
        """A context call does not change things under a task that is blocked in `take`, unless it must."""
        if host.waits_for == MESSAGE:
            return any(task.parent for task in host.mailbox)
        return host.waits_for != BARRIER

    # Waiting

    def wait(self, rank: int, what: str, accepts: int = ALWAYS, timed: bool = False, key: Any = None) -> None:
        """Answers with what the host waits for, or with a task to run before it asks again."""
        host = self.hosts[rank]
        task = host.stack[-1]
        family = task.family
        if what == CHILDREN and family and family.results:
            self.replies.append((rank, (RESULTS, family.results)))
            family.results = []
            return
        if what == MESSAGE and key in self._messages:
            task.wants = None
            self.look(rank, key, True)
            return
        own_only = len(host.stack) > NESTING or task.job[TIMEOUT] is not None
        if self._first and accepts == ALWAYS and not own_only and not host.mailbox:
            child = self._next_of(self._first)
            host.stack.append(child)
            task.wants = key
            self.replies.append((rank, (RUN, child.job)))
            return

        host.waits_for, host.timed, task.wants = what, timed, key
        host.accepts = max(accepts, IF_STALLED) if own_only else accepts
        self._waiting += 1
        if what == CHILDREN and family:
            family.waiter = host
        elif what == MESSAGE:
            self._takers.setdefault(key, deque()).append(host)
        if host.mailbox and self._reads_mail(host):
            self._start(host, host.mailbox.popleft())
        elif own_only and what == CHILDREN and (descendants := self._first_below(task)):
            self._start(host, self._next_of(descendants))
        elif what == BARRIER and not self._missing():
            for other in self.hosts.values():
                self._reply(other, ANSWER, None)
        else:
            if host.accepts == ALWAYS and rank != MASTER:
                self._idle[rank] = host
            self._check_stall()

    def withdraw(self, rank: int) -> None:
        """The host gives up its wait. If it has been answered meanwhile, that answer stands."""
        host = self.hosts[rank]
        if host.waits_for == BARRIER:
            reason = f"the barrier timed out without {', '.join(self._missing())}"
            for other in self._waiting_for(BARRIER):
                self._reply(other, TIMED_OUT, reason)
        elif host.waits_for:
            self._reply(host, NOTHING, None)

    def _first_below(self, task: Task) -> Family | None:
        return next(self._families.irange_key(task.path, (*task.path, math.inf)), None)

    def _waiting_for(self, *what: str) -> list[Host]:
        return [host for host in self.hosts.values() if host.waits_for in what]

    def _missing(self) -> list[str]:
        return [host.name for host in self.hosts.values() if host.waits_for != BARRIER]

    def _reply(self, host: Host, kind: int, value: Any) -> None:
        task = host.stack[-1]
        if host.waits_for == MESSAGE:
            assert task.wants is not None
            _remove(self._takers, task.wants, host)
        if kind != RUN:
            task.wants = None
        if task.family:
            task.family.waiter = None
        host.waits_for = None
        self._waiting -= 1
        self._idle.pop(host.rank, None)
        self.replies.append((host.rank, (kind, value)))

    def _check_stall(self) -> None:
        """When every host waits, someone must run a task after all, or else the wait is hopeless."""
        if self._waiting + len(self._absent) < len(self.hosts):
            return
        able = self._waiting_for(CHILDREN, MESSAGE, END)
        for host in (*able, *self._waiting_for(BARRIER)):
            if host.mailbox:
                self._start(host, host.mailbox.popleft())
                return
        if self._first and able:
            host = min(able, key=lambda host: (host.accepts, host.timed, host.waits_for == MESSAGE, len(host.stack)))
            self._start(host, self._next_of(self._first))
        elif not any(host.timed for host in self._waiting_for(CHILDREN, MESSAGE, BARRIER)):
            stuck = self._waiting_for(MESSAGE, BARRIER) or self._waiting_for(CHILDREN)
            reason = "\n".join(["every host waits, and nothing can arrive:", *self._who_waits()])
            for host in stuck:
                self._reply(host, DEADLOCK, reason)
            for host in () if stuck or not self._waiting_for(END) else self._waiting_for(WORK, END):
                self._reply(host, QUIT, None)

    def _who_waits(self) -> Iterable[str]:
        for host in self.hosts.values():
            top = host.stack[-1]
            for task in host.stack:
                if task.wants is not None:
                    under = "" if task is top else f", and cannot go on until {top.job[NAME]} ends"
                    yield f"  {host.name}: {task.job[NAME]} waits for the key {task.wants!r}{under}"
            if host.waits_for in (CHILDREN, BARRIER):
                yield f"  {host.name}: {top.job[NAME]} waits for {host.waits_for}"
            if host.rank in self._absent:
                yield f"  {host.name} has ended its script, or waits in runworker()"

    # Messages

    def post(self, _: int, key: str, body: Any) -> None:
        if key in self._takers:
            self._reply(self._takers[key][0], ANSWER, body)
        else:
            self._messages.setdefault(key, deque()).append(body)

    def look(self, rank: int, key: str, take: bool) -> None:
        if key not in self._messages:
            self.replies.append((rank, (NOTHING, None)))
            return
        body = self._messages[key][0]
        if take:
            _remove(self._messages, key, body)
        self.replies.append((rank, (ANSWER, body)))


def _remove(queues: dict[str, deque[Any]], key: str, item: Any) -> None:
    queues[key].remove(item)
    if not queues[key]:
        del queues[key]

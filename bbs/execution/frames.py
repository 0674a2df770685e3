"""What a host remembers about one running task, or about its own script."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

from ..core.messages import Job, Outcome
from ..transport.failure import Failure, report_unread
from ..transport.pickling import FrozenArguments
from ..transport.server import Server
from .children import Children


class Stop(BaseException):
    """Unwinds a task. Not an Exception, so that the task's own handlers let it pass."""


class Ticket:
    """A submitter's claim on one task. `receiver` is called with it when the task has ended or been dropped."""

    __slots__ = ("arguments", "outcome", "receiver", "userid")

    def __init__(
        self, receiver: Callable[[Ticket], None], userid: int = 0, arguments: FrozenArguments | None = None
    ) -> None:
        self.receiver = receiver
        self.userid = userid
        self.arguments = arguments  # unless this is None, the task's own are kept here
        self.outcome: Outcome | None = None  # stays None if the task never ran


class Desk:
    """One context object's results and message buffers, within one task."""

    def __init__(self, unread: dict[int, Failure]) -> None:
        self.unread = unread  # the ledger's
        self.outstanding = 0
        self.ready: deque[Ticket] = deque()
        self.receive = self.ready.append
        self.current: Ticket | None = None  # what working() has returned last
        self.packed: list[object] = []
        self.items: deque[object] | None = None  # what is left to unpack; None until the saved arguments are needed

    def pass_over(self) -> None:
        """Reports the current result, if it is a failure that nobody has read."""
        if self.current and self.current.outcome and (failure := self.unread.pop(self.current.outcome.id, None)):
            report_unread(failure)


class Ledger:
    """A task's dealings with the board."""

    def __init__(self) -> None:
        self.pending: dict[int, Ticket] = {}
        self.arrived: deque[Outcome] = deque()  # those that their receivers have not had yet
        self.unread: dict[int, Failure] = {}
        self.courier: Any = None  # that of its futures, if it has any
        self.desks: defaultdict[object, Desk] = defaultdict(partial(Desk, self.unread))

    def report_unread(self) -> None:
        while self.unread:
            report_unread(self.unread.pop(next(iter(self.unread))))


class Frame:
    # Most tasks need none of these, so they start as class attributes.
    deadline = math.inf  # on `clock`
    timeout: float | None = None
    serial = 0  # the same on all ranks of the subworld
    stop_reason: str | None = None
    stopping_since: float | None = None
    failure: Failure | None = None
    interrupt: KeyboardInterrupt | None = None
    ledger: Ledger | None = None
    children: Children | None = None  # of a task with a timeout
    is_inherited = False  # this process is a forked child of the one that runs the task
    short_cut: Server | None = None  # only the master's script has one

    def __init__(self, job: Job) -> None:
        self.job = job
        self.started = perf_counter()

    def report_unread(self) -> None:
        if self.ledger:
            self.ledger.report_unread()

    @property
    def timeout_reason(self) -> str:
        return f"{self.job.name} passed its timeout of {self.timeout:g} s"

    def __str__(self) -> str:
        return f"task {self.job.id} ({self.job.name})" if self.job.id else self.job.name

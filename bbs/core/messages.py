"""What hosts ask of the board, and what it replies.

The board never looks inside a function, its arguments, a value or a body. The three messages that every task needs
are tuples with named fields, which are the quickest to make and to flatten for the wire.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple

MASTER = 0
make = tuple.__new__  # `make(Job, fields)` takes a third of the time of `Job(*fields)`


class Awaited(StrEnum):
    """What a host waits for, in the words of a deadlock's report."""

    CHILDREN = "its tasks"
    MESSAGE = "a message"
    BARRIER = "the barrier"
    WORK = "work"
    END = "the end"


class Accepts(IntEnum):
    """When a waiting host accepts a task from the common queue."""

    ALWAYS = 0
    IF_STALLED = 1
    IF_ALONE = 2


class Job(NamedTuple):
    """A task as it travels. As a request it is submitted, and as a reply it is to be run."""

    id: int
    name: str
    function: bytes = b""
    arguments: bytes | tuple[object, ...] = ()
    timeout: float | None = None
    retries: int = 0
    pinned: int | None = None  # the rank of the only host that may run it
    is_context: bool = False  # a context call, which every other host runs


# A job's fields as a bare tuple. The garbage collector leaves those alone, which speeds up a long backlog.
JobFields = tuple[int, str, bytes, bytes | tuple[object, ...], float | None, int, int | None, bool]


class Outcome(NamedTuple):
    """As a request: the host's innermost task has ended. A list of them is the reply to a wait for children."""

    id: int
    ok: bool
    value: Any  # what the task returned, or its failure


class Wait(NamedTuple):
    """Answered with what the host waits for, or with a job to run before it asks again."""

    what: Awaited
    accepts: Accepts = Accepts.ALWAYS
    timed: bool = False  # the host will withdraw by itself
    key: str = ""  # of a message


# The other requests. Only those that say so are answered.


@dataclass(frozen=True)
class Withdraw:
    """The host gives up its wait. If it has been answered meanwhile, that answer stands."""


@dataclass(frozen=True)
class Post:
    key: str
    body: object


@dataclass(frozen=True)
class Look:
    """Answered with the oldest body under the key, or with `Nothing`."""

    key: str
    take: bool


@dataclass(frozen=True)
class Cancel:
    """Answered with whether the task had not started yet."""

    id: int
    only_ask: bool = False


@dataclass(frozen=True)
class CanMeet:
    """Answered with whether those whom this host waits for in a collective of the whole world may still come."""


@dataclass(frozen=True)
class SetHosts:
    ranks: Sequence[int]


@dataclass(frozen=True)
class Leave:
    """The host has come to the end of its own script."""


@dataclass(frozen=True)
class Enlist:
    """Those who have left now wait for work."""


@dataclass(frozen=True)
class Close:
    """Drops the master's own queued tasks. Answered with `Unfinished`."""


@dataclass(frozen=True)
class Abandon:
    """Nothing more starts."""


# The other replies.


@dataclass(frozen=True)
class Answer:
    value: Any = None


@dataclass(frozen=True)
class Nothing:
    """There is no such message, or the wait was withdrawn."""


@dataclass(frozen=True)
class Unfinished:
    dropped: list[int]  # the ids of tasks that never started
    running: list[str]


@dataclass(frozen=True)
class Deadlock:
    reason: str


@dataclass(frozen=True)
class TimedOut:
    reason: str


@dataclass(frozen=True)
class Quit:
    """All work is done."""


Membership = SetHosts | Leave | Enlist | Close | Abandon | CanMeet
Request = Job | Outcome | Wait | Withdraw | Post | Look | Cancel | Membership
Reply = Job | list[Outcome] | Answer | Nothing | Unfinished | Deadlock | TimedOut | Quit

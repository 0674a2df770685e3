"""What a host remembers about one running task, or about its own script."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

from .failure import Failure, report_unread

Receiver = Callable[[tuple[Any, ...]], None]


class Stop(BaseException):
    """Unwinds a task. Not an Exception, so that the task's own handlers let it pass."""


class Desk:
    """One context object's results and message buffers, within one task."""

    def __init__(self) -> None:
        self.outstanding = 0
        self.ready: deque[tuple[Any, ...]] = deque()  # (id, ok, value, userid, arguments)
        self.receive: Receiver = self.ready.append
        self.result: tuple[Any, ...] | None = None
        self.packed: list[Any] = []
        self.items: deque[Any] | None = None  # what is left to unpack; None until the saved arguments are needed


class Frame:
    # Most tasks need none of these, so they start as class attributes.
    deadline = math.inf
    timeout: float | None = None
    serial = 0  # the same on all ranks of the subworld
    stop_reason: str | None = None
    stopping_since: float | None = None
    failure: Failure | None = None
    used_board = False

    pending: dict[int, tuple[Receiver, Any, Any]]  # for each submitted task: its receiver, userid and arguments
    arrived: deque[tuple[int, bool, Any]]  # results that their receivers have not had yet
    desks: dict[Any, Desk]
    unread: dict[int, Failure]

    def __init__(self, task_id: int, name: str) -> None:
        self.id, self.name = task_id, name

    def use_board(self) -> None:
        self.used_board, self.pending, self.desks, self.unread = True, {}, {}, {}
        self.arrived = deque()

    def report_unread(self) -> None:
        if self.used_board:
            while self.unread:
                report_unread(self.unread.pop(next(iter(self.unread))))

    def __str__(self) -> str:
        return f"task {self.id} ({self.name})" if self.id else self.name

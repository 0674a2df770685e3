"""The tree of tasks, and the queue that starts them in its order."""

from __future__ import annotations

import math
from collections import OrderedDict
from operator import attrgetter

from sortedcontainers import SortedKeyList

from .messages import Job, Outcome


class Task:
    """A job that has a host. Of two siblings, the one submitted later has the higher number."""

    __slots__ = ("children", "job", "number", "retries", "siblings", "wants")

    def __init__(self, job: Job, siblings: Family | None, number: int) -> None:
        self.job = job
        self.siblings = siblings  # None for a script or a context call
        self.number = number
        self.retries = job.retries
        self.children: Family | None = None
        self.wants: str | None = None  # the key that it is taking

    @property
    def path(self) -> tuple[float, ...]:
        """The numbers from the root. The smallest path has the highest priority."""
        return (*self.siblings.path, self.number) if self.siblings else (self.number,)


class Family:
    """The children of one run of a task. They start in order, so one entry in the queue stands for them all."""

    __slots__ = ("key", "outcomes", "parent_succeeded", "path", "queued", "waiter")

    def __init__(self, path: tuple[float, ...]) -> None:
        self.path = path
        self.key = (*path, math.inf)  # after the descendants of the children that have started
        self.queued: OrderedDict[int, Job] = OrderedDict()
        self.outcomes: list[Outcome] = []
        self.waiter: int | None = None  # the rank at which the parent waits for them
        self.parent_succeeded: bool | None = None  # None while it runs


class Queue:
    """The families that have a task queued, by priority."""

    def __init__(self) -> None:
        self._families = SortedKeyList(key=attrgetter("key"))
        self.first: Family | None = None

    def add(self, job: Job, family: Family, in_front: bool) -> None:
        if not family.queued:
            self._families.add(family)
            self.first = self._families[0]
        family.queued[job.id] = job
        if in_front:
            family.queued.move_to_end(job.id, last=False)

    def pop(self, family: Family) -> Job:
        _, job = family.queued.popitem(False)
        if not family.queued:
            self._forget(family)
        return job

    def remove(self, family: Family, task_id: int) -> None:
        del family.queued[task_id]
        if not family.queued:
            self._forget(family)

    def drop(self, family: Family) -> None:
        if family.queued:
            family.queued.clear()
            self._forget(family)

    def clear(self) -> None:
        while self.first:
            self.drop(self.first)

    def first_below(self, task: Task) -> Family | None:
        return next(self._families.irange_key(task.path, (*task.path, math.inf)), None)

    def _forget(self, family: Family) -> None:
        self._families.remove(family)
        self.first = self._families[0] if self._families else None

"""Submitting tasks and gathering their results."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real
from typing import Any

from .. import calls
from ..board import MASTER
from ..failure import report_unread
from ..host import CONTEXT_CALL, name_of
from ..pickling import freeze_arguments, freeze_function, thaw
from .base import Base


class Tasks(Base):
    def submit(self, /, *args: Any, **kwargs: Any) -> int:
        """`submit([userid,] function, *args, **kwargs)` returns the userid.

        The function may also be a name, a Python statement, or an object and the name of its method.
        """
        function: Callable[..., Any]
        if args and callable(args[0]):
            userid, function, args = None, args[0], args[1:]
        else:
            userid, function, args = calls.parse(args)
        desk, automatic = self._desk(), userid is None
        if userid is None:
            self._userids = userid = self._userids + 1
        self._host.submit(function, args, kwargs, desk.receive, userid, automatic)
        desk.outstanding += 1
        return userid

    def working(self) -> int:
        """Waits for the next result and returns its task's id, or 0 if none is to come. Runs tasks meanwhile."""
        desk = self._desk()
        if desk.result and not desk.result[1] and (passed := self._host.frame.unread.pop(desk.result[0], None)):
            report_unread(passed)
        desk.result = desk.items = None
        while desk.outstanding:
            while not desk.ready:
                self._host.collect()
            desk.outstanding -= 1
            result = desk.ready.popleft()
            if result[1] is not None:  # else done() has dropped the task
                desk.result, desk.items = result, None
                return result[0]
        return 0

    def _result(self) -> tuple[Any, ...]:
        if (result := self._desk().result) is None:
            raise RuntimeError("there is no result to read; working() must return a task first")
        return result

    def pyret(self) -> Any:
        """What the task returned. Raises what it raised."""
        result = self._desk().result or self._result()
        if result[1]:
            return thaw(result[2])
        self._host.frame.unread.pop(result[0], None)
        raise result[2].exception()

    def retval(self) -> Any:
        """Like `pyret`, for a task that returned a number."""
        value = self.pyret()
        if not isinstance(value, Real):
            raise TypeError(f"the task returned {type(value).__name__} {value!r:.60}; read it with pyret()")
        return value

    def userid(self) -> int:
        return self._result()[3]

    def task_id(self) -> int:
        """The id that `working()` returns for the current task; 0 outside tasks."""
        return self._host.frame.id

    def context(self, /, *args: Any, **kwargs: Any) -> None:
        """Runs a call, given as to `submit`, on every rank but the master, before any later task."""
        if self._world.rank != MASTER or self._world.in_task:
            raise RuntimeError("context() can be called only by the master's script, not by a task or a worker")
        if not self._world.farming and self._world.size > 1:
            raise RuntimeError("context() comes after runworker(); before it, every rank runs the script anyway")
        _, function, args = calls.parse(args)
        name = f"{CONTEXT_CALL} {name_of(function)}"
        job = self._host.new_id(), name, None, freeze_function(calls.InScript(function)), freeze_arguments(args, kwargs)
        self._world.has_sent_context = True
        self._host.tell("context", job)
        self._host.pass_context_on(job)

    def master_works_on_jobs(self, flag: Any = None) -> int:
        """With 0, the master runs tasks only where no other host can. Returns the setting."""
        if flag is not None and self._world.rank == MASTER:
            self._host.works_on_jobs = bool(flag)
        return int(self._host.works_on_jobs)

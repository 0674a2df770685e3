"""Submitting tasks and gathering their results."""

from __future__ import annotations

import warnings
from numbers import Real
from typing import Any

from ..core.messages import MASTER
from ..execution.frames import Ticket
from ..transport.pickling import name_of, thaw
from . import calls
from .base import Base

_NO_RESULT = "there is no result to read; working() must return a task first"


class Tasks(Base):
    def submit(self, /, *args: object, **kwargs: object) -> int:
        """Queues a task, and does not wait for it. `working` and `pyret` give its result.

        The forms are `submit(function, ...)`, `submit("name", ...)` for a function of the script,
        `submit(obj, "method", ...)` and `submit("Python statement")`. Each may start with a userid, a whole number
        of your choice from 0 up. A task runs on all ranks of one subworld, and may submit tasks itself.

        Args:
            *args: One of these forms, and then the task's arguments, which are copied now.
            **kwargs: The task's keyword arguments.

        Returns:
            The userid. Those left out count from 1; the task's arguments can then be unpacked after `working`.

        Raises:
            TypeError: There is nothing to run. What cannot be pickled fails as that task, in `pyret`.
            ValueError: The userid is negative or not whole.
            SyntaxError: The statement is not Python.
        """
        if args and callable(function := args[0]):
            userid, args = None, args[1:]
        else:
            userid, function, args = calls.parse(args)
        host = self._host
        desk = host.desk(self)
        if not desk.outstanding & (desk.outstanding - 1):  # at the start of a wave, and then ever more rarely
            self._world.warn_of_globals(function)
        if userid is None:
            host.submit(function, args, kwargs, Ticket(desk.receive, userid := next(self._userids), ()))
        else:
            host.submit(function, args, kwargs, Ticket(desk.receive, userid))
        desk.outstanding += 1
        return userid

    def working(self) -> int:
        """Waits for the next result of a task that this context has submitted, and runs tasks meanwhile.

        Results come in the order in which they end. A failure that is passed over unread is printed, and makes the
        job's exit status 1.

        Returns:
            The task's id, which is above 0; or 0 when no result is to come.

        Raises:
            DeadlockError: No host can go on.
        """
        host = self._host
        desk = host.desk(self)
        if desk.unread:
            desk.pass_over()
        desk.current = desk.items = None
        while desk.outstanding:
            while not desk.ready:
                host.collect()
            desk.outstanding -= 1
            ticket = desk.ready.popleft()
            if ticket.outcome:  # else done() has dropped the task
                desk.current = ticket
                desk.items = None
                return ticket.outcome.id
        return 0

    def pyret(self) -> Any:
        """A copy of what the task that `working` gave has returned on its rank 0.

        Raises:
            Exception: Whatever the task raised, on any rank, with the remote traceback as its cause.
            RuntimeError: `working` has not given a task.
        """
        ticket = self._host.desk(self).current
        if ticket is None or (outcome := ticket.outcome) is None:
            raise RuntimeError(_NO_RESULT)
        if outcome.ok:
            return thaw(outcome.value)
        self._host.ledger().unread.pop(outcome.id, None)
        raise outcome.value.exception()

    def retval(self) -> Any:
        """Like `pyret`, for a task that returned a number. Raises TypeError if it returned anything else."""
        value = self.pyret()
        if not isinstance(value, Real):
            raise TypeError(f"the task returned {type(value).__name__} {value!r:.60}; read it with pyret()")
        return value

    def userid(self) -> int:
        """The userid of the task that `working` gave. Raises RuntimeError if it has given none."""
        if (ticket := self._host.desk(self).current) is None:
            raise RuntimeError(_NO_RESULT)
        return ticket.userid

    def task_id(self) -> int:
        """The id that `working()` returns for the current task; 0 outside tasks."""
        return self._host.frame.job.id

    def context(self, /, *args: object, **kwargs: object) -> None:
        """Runs a call on every rank but the master, before any later task. Use it to change the workers' globals.

        It does not wait. If the call has collectives, the master makes the same call next. If it fails, that is
        printed, and the job's exit status is 1.

        Args:
            *args: What to run and its arguments, in one of the forms of `submit`. A userid gives a warning.
            **kwargs: Its keyword arguments.

        Raises:
            RuntimeError: This is not the master's script, or it comes before `runworker`.
        """
        if self._world.rank != MASTER or self._world.in_task:
            raise RuntimeError("context() can be called only by the master's script, not by a task or a worker")
        if not self._world.farming and self._world.size > 1:
            raise RuntimeError("context() comes after runworker(); before it, every rank runs the script anyway")
        userid, function, args = calls.parse(args)
        if userid is not None:
            warnings.warn("a context call gives no result, so nothing carries its userid", stacklevel=2)
        self._host.submit_context(name_of(function), calls.InScript(function), args, kwargs)
        self._world.has_sent_context = True
        if self._world.drift:
            self._world.drift.note_context(function)

    def master_works_on_jobs(self, flag: float | None = None) -> int:
        """With `flag` 0 the master runs a task only if no other host can; with 1, whenever it waits.

        Returns the setting, which starts as 1. Only the master can change it.
        """
        if flag is not None and self._world.rank == MASTER:
            self._host.works_on_jobs = bool(flag)
        elif flag is not None and self._world.in_task:
            warnings.warn("only the master can change master_works_on_jobs; call it in the script", stacklevel=2)
        return int(self._host.works_on_jobs)

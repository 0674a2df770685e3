"""What the board offers to a search: tasks whose results are handed over the moment that they arrive."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from subworld.ranks.group import Group

from ..core.messages import Outcome
from ..execution import clock
from ..execution.children import exit_with
from ..execution.frames import Stop, Ticket
from ..execution.isolation import check_isolation, run_isolated
from ..execution.world import the_world
from ..script.drift import GlobalDiffers
from ..script.reach import Reach
from ..transport.failure import Failure, Span, capture
from ..transport.pickling import Function, thaw, thaw_function
from .accord import Accord, Terms, meet
from .parcel import Label, Parcel, fetch

__all__ = [
    "Accord",
    "Failure",
    "Farm",
    "GlobalDiffers",
    "Label",
    "Parcel",
    "Span",
    "Stop",
    "Terms",
    "check_isolation",
    "meet",
    "run_isolated",
    "signatures_of",
    "unpack",
]


def unpack(label: Label, for_child: bool = False) -> Function:
    """The function in a parcel, for one call in a task. No earlier call has left a trace in it."""
    if isinstance(label, bytes):
        return thaw_function(label)
    replicas = fetch(label)
    if for_child:
        replicas.prepare()
    return replicas


def signatures_of(functions: list[Function]) -> dict[str, int]:
    """By name, checksums of their code and of the data that they read. Those of another run can be compared."""
    return Reach(functions).signatures()


class Farm:
    """This rank's view of the world, and one submitter's tasks in it."""

    def __init__(self) -> None:
        self._world = the_world()
        self._host = self._world.host
        self._pending: dict[Ticket, int] = {}

    @property
    def rank(self) -> int:
        return self._world.rank

    @property
    def size(self) -> int:
        return self._world.size

    @property
    def hosts(self) -> int:
        """How many subworlds can run tasks."""
        return len(self._world.hosts)

    @property
    def in_task(self) -> bool:
        return self._world.in_task

    @property
    def group(self) -> Group:
        """The ranks that run the current task."""
        return self._host.group

    @property
    def depth(self) -> int:
        """How many tasks are under way on this rank, one within another."""
        return len(self._host.stack) - 1

    @property
    def has_used_board(self) -> bool:
        """Whether the current task has submitted, packed or taken anything."""
        return self._host.frame.ledger is not None

    def check_stop(self) -> None:
        """Raises Stop if the current task is to stop."""
        self._host.performer.check_stop()

    def failure_of(self, error: BaseException) -> Failure:
        """The failure that the current task would end with if it let the error pass."""
        if self._host.frame.is_inherited:
            exit_with(error)
        return capture(error, f"{self._host.frame} on rank {self.rank}")

    def subworld_of(self, rank: int) -> int:
        """The number of the subworld that has this host."""
        return self._world.leaders.index(rank)

    def runworker(self) -> None:
        self._world.runworker()

    def stop_tasks(self, reason: str | None) -> None:
        """Stops the tasks of all ranks, also those that start later, until it is called with None."""
        self._world.stop_tasks(reason)

    def submit(
        self,
        function: Callable[..., object],
        args: tuple[object, ...],
        timeout: float | None,
        on_value: Callable[[Any], None],
        on_failure: Callable[[Failure], None],
    ) -> None:
        """One of the two is called once, possibly in the serving thread, unless the task is cancelled or cut off."""
        is_handed_over = False
        frame = self._host.frame

        def hand_over(outcome: Outcome) -> None:
            nonlocal is_handed_over
            if is_handed_over:
                return
            is_handed_over = True
            if outcome.ok:
                on_value(thaw(outcome.value))
            elif frame.timeout is None or clock.now() < frame.deadline:  # else it has failed for its submitter's sake
                on_failure(outcome.value)

        def receive(ticket: Ticket) -> None:
            self._pending.pop(ticket, None)
            if ticket.outcome:
                self._host.ledger().unread.pop(ticket.outcome.id, None)
                hand_over(ticket.outcome)

        ticket = Ticket(receive)
        task_id = self._host.submit(function, args, {}, ticket, timeout, on_arrival=hand_over)
        if ticket.outcome is None:  # else it could not be sent, and has failed already
            self._pending[ticket] = task_id

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    def wait(self) -> None:
        """Returns when some task has ended. Runs tasks meanwhile."""
        if self._pending:  # the courier of the user's futures may have collected the last
            self._host.collect()

    def cancel_queued(self) -> None:
        for task_id in reversed(list(self._pending.values())):
            self._host.cancel(task_id)

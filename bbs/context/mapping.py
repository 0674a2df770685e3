"""`ParallelContext.map`. It does without futures, which cost more than all else about a short task."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError
from typing import TypeVar

from ..execution.frames import Ticket
from ..execution.host import Host
from ..transport.pickling import thaw

Value = TypeVar("Value")


def map_tasks(host: Host, function: Callable[..., Value], rows: Iterable[tuple[object, ...]]) -> list[Value]:
    """The results of one task for each row of arguments, in order. After a failure the rest are abandoned."""
    if not callable(function):
        raise TypeError(f"{function!r} is not callable")
    ledger = host.ledger()
    tickets: dict[int, Ticket] = {}

    def receive(ticket: Ticket) -> None:
        """A failure is either raised below, or comes after one that is."""
        if ledger.unread and ticket.outcome:
            ledger.unread.pop(ticket.outcome.id, None)

    try:
        for args in rows:
            ticket = Ticket(receive)
            tickets[host.submit(function, args, {}, ticket)] = ticket
        results = []
        for task_id in list(tickets):
            while task_id in ledger.pending:
                host.collect()
            if (outcome := tickets.pop(task_id).outcome) is None:
                raise CancelledError
            if not outcome.ok:
                raise outcome.value.exception()
            results.append(thaw(outcome.value))
    except (Exception, KeyboardInterrupt):
        for task_id in reversed(tickets):
            if task_id in ledger.pending:
                host.cancel(task_id)
        raise
    return results

"""Compiled: calls a mechanism's handler, and follows up what it has fired and sent."""

from __future__ import annotations

from heapq import heappop, heappush

import numpy as np
from numpy.typing import NDArray

from ..model.description import Send
from .anatomy import Role
from .crew import lock, unlock
from .mechanism_code import SEND_WORDS, SPIKE_WORD
from .native import call, compiled, doubles, inner, integers, widen
from .tables import CONNECTION, FLAG, NO_GID, WEIGHT, Live, OwnEvent, Records, T, new_context

_TIME, _TICKET, _FLAG, _CONNECTION = map(Send._fields.index, ("time", "ticket", "flag", "connection"))
_SEND = len(Send._fields)
_ROLES, _CONNECT, _WAKE = len(Role), int(Role.CONNECT), int(Role.WAKE)


@inner
def fire(live: Live, time: float, gid: int) -> None:
    if gid != NO_GID:
        lock(live.tables.crew)
        live.outbox.append((time, gid))
        unlock(live.tables.crew)


@inner
def handle(live: Live, index: int, port: int, time: float, flag: float, connection: int, context: int) -> None:
    tables, words = live.tables, doubles(context)
    cell, handler = tables.cells[index], tables.ports[port]
    words[T] = time
    words[FLAG] = flag
    words[CONNECTION] = connection
    words[WEIGHT] = tables.weight[connection] if connection >= 0 else 0.0
    call(handler.routine, cell.memory, handler.bases, handler.indices, 1, 1, context)
    if handler.output >= 0 and words[SPIKE_WORD]:
        fire(live, time, integers(cell.output_gids)[handler.output])
    for number in range(handler.sends):
        sent = doubles(context + 8 * (SEND_WORDS + number * _SEND))
        if sent[_TIME] < np.inf:
            wake = port - port % _ROLES + _WAKE
            heappush(
                live.own[cell.queue], (sent[_TIME], index, wake, sent[_TICKET], sent[_FLAG], int(sent[_CONNECTION]))
            )


@inner
def first_time(heap: list[OwnEvent]) -> float:
    return heap[0][0] if len(heap) else np.inf


@inner
def wake_until(live: Live, queue: int, until: float, context: int) -> None:
    """Delivers the events in one of the heaps of `Live.own`."""
    heap = live.own[queue]
    while first_time(heap) <= until:
        event = heappop(heap)
        if len(heap) and heap[0] == event:  # it has been cancelled
            heappop(heap)
        else:
            time, cell, port, _, flag, connection = event
            handle(live, cell, port, time, flag, connection, context)


@compiled
def start(live: Live, openers: Records, connections: NDArray[np.int32]) -> None:
    """Starts the instances that have a handler for that, and then these connections."""
    tables, context = live.tables, new_context(live.tables)
    for opener in openers:
        handle(live, opener.cell, opener.port, 0.0, 0.0, widen(-1), context.ctypes.data)
    for connection in connections:
        port = tables.port[connection] - tables.port[connection] % _ROLES + _CONNECT
        if tables.ports[port].routine:
            handle(live, widen(tables.target[connection]), port, 0.0, 0.0, widen(connection), context.ctypes.data)
    context[T] = 0  # keeps the array alive for as long as its address is in use

"""Compiled: calls a mechanism's handler, and follows up what it has fired and sent."""

from __future__ import annotations

from heapq import heappop, heappush

import numpy as np

from ..model.description import Send
from .membrane import SEND_WORDS, SPIKE_WORD
from .native import atomic_set, call_routine, compiled, doubles, inner, integers, widen, yield_core
from .tables import CONNECTION, FLAG, NO_GID, WEIGHT, Live, OwnEvent, T, new_context

LOCK = 16  # the word of `Tables.crew` that guards what the threads share
_TIME, _TICKET, _FLAG, _CONNECTION = map(Send._fields.index, ("time", "ticket", "flag", "connection"))
_SEND = len(Send._fields)


@inner
def lock(crew: int) -> None:
    while atomic_set(crew + 8 * LOCK, 1):
        yield_core()


@inner
def unlock(crew: int) -> None:
    atomic_set(crew + 8 * LOCK, 0)


@inner
def fire(outbox: list[tuple[float, int]], crew: int, time: float, gid: int) -> None:
    if gid != NO_GID:
        lock(crew)
        outbox.append((time, gid))
        unlock(crew)


@inner
def handle(live: Live, index: int, port: int, time: float, flag: float, connection: int, context: int) -> None:
    tables, words = live.tables, doubles(context)
    cell, handler = tables.cells[index], tables.ports[port]
    words[T] = time
    words[FLAG] = flag
    words[CONNECTION] = connection
    words[WEIGHT] = tables.weight[connection] if connection >= 0 else 0.0
    call_routine(handler.routine, cell.memory, handler.offsets, 1, 1, 0, context)
    if handler.output >= 0 and words[SPIKE_WORD]:
        fire(live.outbox, tables.crew.ctypes.data, time, integers(cell.output_gids)[handler.output])
    for number in range(handler.sends):
        sent = doubles(context + 8 * (SEND_WORDS + number * _SEND))
        if sent[_TIME] < np.inf:
            event = sent[_TIME], index, handler.wake, sent[_TICKET], sent[_FLAG], int(sent[_CONNECTION])
            heappush(live.own[cell.queue], event)


@inner
def first_time(heap: list[OwnEvent]) -> float:
    return heap[0][0] if len(heap) else np.inf


@inner
def wake_first(live: Live, heap: list[OwnEvent], context: int) -> None:
    event = heappop(heap)
    if len(heap) and heap[0] == event:  # it has been cancelled
        heappop(heap)
        return
    time, cell, port, _, flag, connection = event
    handle(live, cell, port, time, flag, connection, context)


@compiled
def start(live: Live) -> None:
    """Starts the instances that have a handler for that, and then the connections that have a state."""
    tables, context = live.tables, new_context(live.tables)
    for opener in tables.openers:
        handle(live, opener.cell, opener.port, 0.0, 0.0, widen(-1), context.ctypes.data)
    for connection in range(len(tables.states)):
        port = tables.ports[tables.port[connection]].connect
        if port >= 0:
            handle(live, widen(tables.target[connection]), port, 0.0, 0.0, connection, context.ctypes.data)
    context[T] = 0  # keeps the array alive for as long as its address is in use

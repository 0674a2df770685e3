"""Compiled: from spikes to events, and from events to the cells that they reach."""

from __future__ import annotations

from heapq import heappop, heappush

import numpy as np
from numba.typed import List

from ..timers import Part
from .handlers import first_time, handle, wake_first
from .native import compiled, inner, now, widen
from .tables import DUE, EVENT, PROMPTED, SPIKE, TIMED, UNPROMPTED, Integers, Live, Reals, Records, T, new_context

_SEND_TIME = int(Part.SEND)


@compiled
def schedule(live: Live, events: Records) -> None:
    for event in events:
        if event.code >= 0:
            heappush(live.events, (event.time, event.code))
        else:
            own = event.time, ~event.code, event.port, event.ticket, event.flag, event.connection
            heappush(live.own[live.tables.cells[~event.code].queue], own)


@inner
def _next_time(heap: list[tuple[float, int]]) -> float:
    return heap[0][0] if len(heap) else np.inf


@inner
def _as_spikes(pairs: list[tuple[float, int]]) -> Records:
    spikes = np.empty(len(pairs), SPIKE)
    for k, (time, gid) in enumerate(pairs):
        spikes[k].time, spikes[k].gid = time, gid
    return spikes


@compiled
def pending(live: Live) -> Records:
    count = len(live.events)
    for heap in live.own:
        count += len(heap)
    events = np.zeros(count, EVENT)
    for k, (time, code) in enumerate(live.events):
        events[k].time, events[k].code = time, code
    count = len(live.events)
    for heap in live.own:
        for time, cell, port, ticket, flag, connection in heap:
            event = events[count]
            event.time, event.code, event.port = time, ~cell, port
            event.ticket, event.flag, event.connection = ticket, flag, connection
            count += 1
    return events


@compiled
def take_log(live: Live) -> Records:
    """The spikes since the last call."""
    spikes = _as_spikes(live.log)
    live.log.clear()
    return spikes


@inner
def _position(sources: Integers, gid: int) -> int:
    low, high = 0, len(sources)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sources[middle] < gid else (low, middle)
    return low


@inner
def _route(live: Live, spikes: Records) -> int:
    """Queues the spikes' events, and returns how many of the spikes have a target here."""
    tables, events = live.tables, live.events
    start = now()
    useful = 0
    sources, starts, order, delay = tables.sources, tables.starts, tables.order, tables.delay
    for spike in spikes:
        low = _position(sources, spike.gid)
        if low < len(sources) and sources[low] == spike.gid:
            useful += 1
            for k in range(starts[low], starts[low + 1]):
                if delay[order[k]] < np.inf:  # else the connection is switched off
                    heappush(events, (spike.time + delay[order[k]], k))
    tables.times[_SEND_TIME] += now() - start
    return useful


@compiled
def send(live: Live, until: float) -> Records:
    """Wakes the sources up to `until`. Routes all new spikes here, and returns those that have a public gid."""
    waiting, outbox = live.own[UNPROMPTED], live.outbox
    if first_time(waiting) <= until:
        context = new_context(live.tables)
        while first_time(waiting) <= until:
            wake_first(live, waiting, context.ctypes.data)
        context[T] = 0  # keeps the array alive for as long as its address is in use
    spikes = _as_spikes(outbox)
    public = 0
    _route(live, spikes)
    for time, gid in outbox:
        live.log.append((time, gid))
        spikes[public].time, spikes[public].gid = time, gid
        public += gid >= 0
    outbox.clear()
    return spikes[:public]


@compiled
def receive(live: Live, spikes: Records) -> int:
    return _route(live, spikes)


@inner
def dispatch(live: Live, until: float) -> None:
    """Hands the events up to `until` to artificial cells at once, and sorts the others by block."""
    tables, events, starts = live.tables, live.events, live.due_starts
    starts[:] = 0
    own = live.own[PROMPTED]
    if min(_next_time(events), first_time(own)) > until:
        return
    cells, order, target = tables.cells, tables.order, tables.target
    context = new_context(tables)
    for_blocks = List.empty_list(TIMED)
    own_time = first_time(own)
    while min(_next_time(events), own_time) <= until:
        if own_time <= _next_time(events):
            wake_first(live, own, context.ctypes.data)
            own_time = first_time(own)
            continue
        time, k = heappop(events)
        connection = widen(order[k])
        cell = widen(target[connection])
        if cells[cell].block < 0:
            handle(live, cell, widen(tables.port[connection]), time, 0.0, connection, context.ctypes.data)
            own_time = first_time(own)
        else:
            for_blocks.append((time, connection))
            starts[cells[cell].block + 2] += 1
    context[T] = 0  # keeps the array alive for as long as its address is in use
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    live.due = due = np.empty(len(for_blocks), DUE)
    for time, connection in for_blocks:
        receiver, port = cells[target[connection]], tables.ports[tables.port[connection]]
        event = due[starts[receiver.block + 1]]
        starts[receiver.block + 1] += 1
        event.time, event.weight = time, tables.weight[connection]
        event.routine = port.routine if port.is_plain else 0
        event.memory, event.offsets = receiver.memory, port.offsets
        event.connection = connection


@compiled
def order_by_source(source: np.ndarray, sources: Integers) -> tuple[Integers, np.ndarray]:
    """A counting sort, which needs no memory beyond its result: `Tables.starts` and `Tables.order`."""
    starts, order = np.zeros(len(sources) + 2, np.int64), np.empty(len(source), np.int32)
    for gid in source:
        starts[_position(sources, gid) + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for connection, gid in enumerate(source):
        k = _position(sources, gid) + 1
        order[starts[k]] = connection
        starts[k] += 1
    return starts[:-1], order


@compiled
def shortest_delays(starts: Integers, order: np.ndarray, delay: Reals) -> Reals:
    shortest = np.empty(len(starts) - 1)
    for k in range(len(shortest)):
        shortest[k] = np.inf
        for position in range(starts[k], starts[k + 1]):
            shortest[k] = min(shortest[k], delay[order[position]])
    return shortest

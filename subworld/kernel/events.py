"""Compiled: from spikes to events, and from events to the cells that they reach."""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np
from numba.typed import List

from ..timers import Part
from . import philox
from .labels import Slot
from .native import call_routine, compiled, doubles, inner, now
from .routine import LANES
from .tables import DRAW, DUE, EVENT, SPIKE, TIMED, WEIGHT, Integers, Live, Reals, Records, T, new_context

_OFFSETS = {slot: row * LANES for row, slot in enumerate(Slot)}
_SPIKE, _WAKE, _DRAWS = _OFFSETS[Slot.SPIKE], _OFFSETS[Slot.WAKE], _OFFSETS[Slot.DRAWS]
_ID1, _ID2, _ID3 = _OFFSETS[Slot.ID1], _OFFSETS[Slot.ID2], _OFFSETS[Slot.ID3]
_SEND_TIME = int(Part.SEND)
_widen: Callable[[int], int] = np.int64  # type: ignore[assignment]
_uniform = inner(philox.uniform)


@inner
def _poke_artificial(live: Live, index: int, port: int, time: float, context: Reals) -> None:
    tables = live.tables
    cell, handler = tables.cells[index], tables.ports[port]
    own = doubles(cell.memory)
    ids = int(own[_ID1]), int(own[_ID2]), int(own[_ID3])
    context[T] = time
    context[DRAW] = _uniform(int(tables.settings[0].seed), *ids, int(own[_DRAWS]))
    call_routine(handler.routine, cell.memory, handler.offsets, 1, 1, 0, context.ctypes.data)
    if own[_SPIKE]:
        live.outbox.append((time, cell.gid))
    if own[_WAKE] < np.inf:
        heappush(live.events if cell.has_input else live.source_events, (own[_WAKE], ~index))


@compiled
def start_artificial(live: Live) -> None:
    cells, context = live.tables.cells, new_context(live.tables)
    for index in range(len(cells)):
        if cells[index].block < 0:
            doubles(cells[index].memory)[_DRAWS] = 0.0
            _poke_artificial(live, index, cells[index].start, 0.0, context)


@compiled
def schedule(live: Live, events: Records) -> None:
    cells = live.tables.cells
    for event in events:
        from_source = event.code < 0 and not cells[~event.code].has_input
        heappush(live.source_events if from_source else live.events, (event.time, event.code))


@inner
def _is_due(heap: list[tuple[float, int]], until: float) -> bool:
    if not len(heap):
        return False
    time, _ = heap[0]
    return time <= until


@inner
def _as_spikes(pairs: list[tuple[float, int]]) -> Records:
    spikes = np.empty(len(pairs), SPIKE)
    for k, (time, gid) in enumerate(pairs):
        spikes[k].time, spikes[k].gid = time, gid
    return spikes


@compiled
def pending(live: Live) -> Records:
    events, count = np.empty(len(live.events) + len(live.source_events), EVENT), 0
    for heap in (live.events, live.source_events):
        for time, code in heap:
            events[count].time, events[count].code = time, code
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
    waiting, cells, outbox = live.source_events, live.tables.cells, live.outbox
    if _is_due(waiting, until):
        context = new_context(live.tables)
        while _is_due(waiting, until):
            time, code = heappop(waiting)
            _poke_artificial(live, ~code, cells[~code].wake, time, context)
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
    if not _is_due(events, until):
        return
    cells, order, target = tables.cells, tables.order, tables.target
    context = new_context(tables)
    for_blocks = List.empty_list(TIMED)
    while _is_due(events, until):
        time, k = heappop(events)
        if k < 0:
            _poke_artificial(live, ~k, cells[~k].wake, time, context)
            continue
        connection = _widen(order[k])
        cell = _widen(target[connection])
        if cells[cell].block < 0:
            context[WEIGHT] = tables.weight[connection]
            _poke_artificial(live, cell, _widen(tables.port[connection]), time, context)
        else:
            for_blocks.append((time, connection))
            starts[cells[cell].block + 2] += 1
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    live.due = due = np.empty(len(for_blocks), DUE)
    for time, connection in for_blocks:
        receiver, port = cells[target[connection]], tables.ports[tables.port[connection]]
        event = due[starts[receiver.block + 1]]
        starts[receiver.block + 1] += 1
        event.time, event.weight = time, tables.weight[connection]
        event.routine, event.memory, event.offsets = port.routine, receiver.memory, port.offsets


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

"""Compiled: from spikes to events, and from events to the cells that they reach."""

from __future__ import annotations

from heapq import heappop, heappush
from typing import Any

import numpy as np
from numba.typed import List

from . import philox
from .layout import ARTIFICIAL_ROWS
from .native import call_routine, compiled, doubles, inner, now
from .routine import LANES
from .state import DRAW, DUE, EVENT, SEND_TIME, SPIKE, WEIGHT, T, new_context

_SPIKE, _WAKE, _DRAWS, _ID1, _ID2, _ID3 = (row * LANES for row in range(len(ARTIFICIAL_ROWS)))
_uniform = inner(philox.uniform)


@inner
def _poke_artificial(state: Any, index: int, port: int, time: float, context: Any) -> None:
    tables = state.tables
    cell, handler = tables.cells[index], tables.ports[port]
    own = doubles(cell.memory)
    ids = int(own[_ID1]), int(own[_ID2]), int(own[_ID3])
    context[T], context[DRAW] = time, _uniform(int(tables.settings[2]), *ids, int(own[_DRAWS]))
    call_routine(handler.routine, cell.memory, handler.offsets, 1, 1, 0, context.ctypes.data)
    if own[_SPIKE]:
        state.outbox.append((time, cell.gid))
    if own[_WAKE] < np.inf:
        heappush(state.events if cell.has_input else state.source_events, (own[_WAKE], ~index))


@compiled
def start_artificial(state: Any) -> None:
    cells, context = state.tables.cells, new_context(state.tables.settings)
    for index in range(len(cells)):
        if cells[index].block < 0:
            doubles(cells[index].memory)[_DRAWS] = 0.0
            _poke_artificial(state, index, cells[index].start, 0.0, context)


@compiled
def schedule(state: Any, events: Any) -> None:
    cells = state.tables.cells
    for event in events:
        from_source = event.gid < 0 and not cells[~event.gid].has_input
        heappush(state.source_events if from_source else state.events, (event.time, event.gid))


@inner
def _as_array(pairs: Any) -> Any:
    array = np.empty(len(pairs), SPIKE)
    for k, (time, gid) in enumerate(pairs):
        array[k].time, array[k].gid = time, gid
    return array


@compiled
def contents(state: Any, which: int) -> Any:
    """The pending events (0), the sources' events (1), or the spikes logged since the last call (2)."""
    array = _as_array(state.events if which == 0 else state.source_events if which == 1 else state.log)
    if which == 2:
        state.log.clear()
    return array


@inner
def _position(sources: Any, gid: int) -> int:
    low, high = 0, len(sources)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if sources[middle] < gid else (low, middle)
    return low


@inner
def _route(state: Any, spikes: Any) -> int:
    """Queues the spikes' events, and returns how many of the spikes have a target here."""
    tables, events, useful, start = state.tables, state.events, 0, now()
    sources, starts, order, delay = tables.sources, tables.starts, tables.order, tables.delay
    for spike in spikes:
        low = _position(sources, spike.gid)
        if low < len(sources) and sources[low] == spike.gid:
            useful += 1
            for k in range(starts[low], starts[low + 1]):
                if delay[order[k]] < np.inf:  # else the connection is switched off
                    heappush(events, (spike.time + delay[order[k]], k))
    tables.times[SEND_TIME] += now() - start
    return useful


@compiled
def send(state: Any, until: float) -> Any:
    """Wakes the sources up to `until`. Routes all new spikes here, and returns those that have a public gid."""
    waiting, cells, outbox = state.source_events, state.tables.cells, state.outbox
    if len(waiting) and waiting[0][0] <= until:
        context = new_context(state.tables.settings)
        while len(waiting) and waiting[0][0] <= until:
            time, code = heappop(waiting)
            _poke_artificial(state, ~code, cells[~code].wake, time, context)
    spikes, public = _as_array(outbox), 0
    _route(state, spikes)
    for time, gid in outbox:
        state.log.append((time, gid))
        spikes[public].time, spikes[public].gid = time, gid
        public += gid >= 0
    outbox.clear()
    return spikes[:public]


@compiled
def receive(state: Any, spikes: Any) -> int:
    return _route(state, spikes)


@inner
def dispatch(state: Any, until: float) -> None:
    """Hands the events up to `until` to artificial cells at once, and sorts the others by block."""
    tables, events, starts = state.tables, state.events, state.due_starts
    starts[:] = 0
    if not len(events) or events[0][0] > until:
        return
    cells, order, target = tables.cells, tables.order, tables.target
    context, for_blocks = new_context(tables.settings), List.empty_list(EVENT)
    while len(events) and events[0][0] <= until:
        time, k = heappop(events)
        if k < 0:
            _poke_artificial(state, ~k, cells[~k].wake, time, context)
            continue
        connection = np.int64(order[k])
        cell = np.int64(target[connection])
        if cells[cell].block < 0:
            context[WEIGHT] = tables.weight[connection]
            _poke_artificial(state, cell, np.int64(tables.port[connection]), time, context)
        else:
            for_blocks.append((time, connection))
            starts[cells[cell].block + 2] += 1
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    state.due = due = np.empty(len(for_blocks), DUE)
    for time, connection in for_blocks:
        receiver, port = cells[target[connection]], tables.ports[tables.port[connection]]
        event = due[starts[receiver.block + 1]]
        starts[receiver.block + 1] += 1
        event.time, event.weight = time, tables.weight[connection]
        event.routine, event.memory, event.offsets = port.routine, receiver.memory, port.offsets


@compiled
def order_by_source(source: Any, sources: Any) -> tuple[Any, Any]:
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
def shortest_delays(starts: Any, order: Any, delay: Any) -> Any:
    shortest = np.empty(len(starts) - 1)
    for k in range(len(shortest)):
        shortest[k] = np.inf
        for position in range(starts[k], starts[k + 1]):
            shortest[k] = min(shortest[k], delay[order[position]])
    return shortest

"""The compiled loop over one minimum-delay interval: events in, time steps, spikes out.

An interval has four parts. Sources that nothing can influence fire ahead (`send`), so that they may
connect with no delay. The ranks exchange spikes. `receive` turns them into events. `advance` gives the
artificial cells their events and takes each block of cells through all the steps.
"""

from __future__ import annotations

from functools import cache
from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref
from numba.typed import List
from numpy.typing import NDArray

from . import cache as disk
from . import philox
from .layout import ARTIFICIAL_ROWS, PHASES
from .native import call_routine, compiled, doubles, inner, integers, now
from .routine import LANES

NO_GID = np.iinfo(np.int64).min
SPIKE = np.dtype([("time", "f8"), ("gid", "i8")])
PORT = np.dtype([("routine", "i8"), ("offsets", "i8")])
# `block` is -1 for an artificial cell, which alone has a `start` and a `wake` port.
CELL = np.dtype([(name, "i8") for name in ("memory", "block", "gid", "start", "wake", "has_input")])
BLOCK = np.dtype(
    [
        (name, "i8")
        for name in (
            *("memory", "tiles", "stride", "first_cell", "cells", "root", "outputs", "output_rows", "output_gids"),
            *("first_probe", "end_probe", "first_input", "end_input", "observes", "prepares", "timed", *PHASES),
        )
    ]
)
# A variable that is recorded or played, and its column among the samples.
TAP = np.dtype([("address", "i8"), ("column", "i8")])

_T, _DT, _CELSIUS, _WEIGHT, _DRAW = range(5)
_SPIKE, _WAKE, _DRAWS, _ID1, _ID2, _ID3 = (row * LANES for row in range(len(ARTIFICIAL_ROWS)))
_SEND, _EVENTS_TIME, _INTEGRATE, _TRANSFER = range(4)
_SPIKE_LAG = 1e-10  # NEURON dates a threshold crossing this much after the step's start
_uniform = inner(philox.uniform)


class Tables(NamedTuple):
    cells: NDArray[Any]
    blocks: NDArray[Any]
    ports: NDArray[Any]
    probes: NDArray[Any]
    inputs: NDArray[Any]
    copies: NDArray[np.int64]  # pairs of addresses: from, to
    sources: NDArray[np.int64]  # sorted gids; the connections of sources[k] are order[starts[k]:starts[k + 1]]
    starts: NDArray[np.int64]
    order: NDArray[np.int32]
    target: NDArray[np.int32]
    port: NDArray[np.int32]
    weight: NDArray[np.float64]
    delay: NDArray[np.float64]
    settings: NDArray[np.float64]  # dt, celsius, the random streams' global index
    times: NDArray[np.float64]  # seconds, by timers.KERNEL_PARTS


@structref.register
class _StateType(types.StructRef):
    pass


class State(structref.StructRefProxy):
    """The tables and the queues. An event is (time, k): connection order[k], or for k < 0 cell ~k waking.

    Events due together thus come in the order of their source gids, whatever the placement.
    """


structref.define_boxing(_StateType, State)

_EVENT = types.Tuple((types.float64, types.int64))
_EVENTS = types.ListType(_EVENT)


def _empty_tables() -> Tables:
    kinds = [CELL, BLOCK, PORT, TAP, TAP, "i8", "i8", "i8", "i4", "i4", "i4", "f8", "f8", "f8", "f8"]
    return Tables(*(np.zeros(0, kind) for kind in kinds))  # type: ignore[call-overload]


def _state_type() -> Any:
    from numba import typeof

    lists = [(name, _EVENTS) for name in ("events", "source_events", "outbox", "log", "due")]
    indices = [(name, types.int64[::1]) for name in ("due_starts", "due_order")]
    return _StateType([("tables", typeof(_empty_tables())), *lists, *indices])


_STATE = _state_type()


@compiled
def new_state(tables: Tables) -> Any:
    state = structref.new(_STATE)
    state.tables = tables
    state.events, state.source_events = List.empty_list(_EVENT), List.empty_list(_EVENT)
    state.outbox, state.log, state.due = (List.empty_list(_EVENT), List.empty_list(_EVENT), List.empty_list(_EVENT))
    state.due_starts, state.due_order = np.zeros(len(tables.blocks) + 2, np.int64), np.zeros(0, np.int64)
    return state


@inner
def _context(tables: Tables) -> Any:
    context = np.zeros(5)
    context[_DT], context[_CELSIUS] = tables.settings[0], tables.settings[1]
    return context


@inner
def _run(program: int, block: Any, context: int) -> int:
    calls, k, signal = integers(program), 0, 0
    while calls[k]:
        start = now() if block.timed else 0.0
        signal |= call_routine(calls[k], block.memory, calls[k + 1], calls[k + 2], block.tiles, block.stride, context)
        if block.timed:
            doubles(calls[k + 3])[0] += now() - start
        k += 4
    return signal


@inner
def _poke_artificial(state: Any, index: int, port: int, time: float, context: Any) -> None:
    tables = state.tables
    cell, handler = tables.cells[index], tables.ports[port]
    own = doubles(cell.memory)
    ids = int(own[_ID1]), int(own[_ID2]), int(own[_ID3])
    context[_T], context[_DRAW] = time, _uniform(int(tables.settings[2]), *ids, int(own[_DRAWS]))
    call_routine(handler.routine, cell.memory, handler.offsets, 1, 1, 0, context.ctypes.data)
    if own[_SPIKE]:
        state.outbox.append((time, cell.gid))
    if own[_WAKE] < np.inf:
        heappush(state.events if cell.has_input else state.source_events, (own[_WAKE], ~index))


@compiled
def run_phase(state: Any, phase: int, time: float) -> None:
    """Runs one of `PHASES` on every block."""
    context = _context(state.tables)
    context[_T] = time
    for block in state.tables.blocks:
        programs = (block.prepare, block.initial, block.detect, block.before_step, block.observe)
        _run(programs[phase], block, context.ctypes.data)


@compiled
def start_artificial(state: Any) -> None:
    cells, context = state.tables.cells, _context(state.tables)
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
def _route(state: Any, spikes: Any) -> int:
    """Queues the spikes' events, and returns how many of the spikes have a target here."""
    tables, events, useful, start = state.tables, state.events, 0, now()
    sources, starts, order, delay = tables.sources, tables.starts, tables.order, tables.delay
    for spike in spikes:
        low, high = 0, len(sources)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if sources[middle] < spike.gid else (low, middle)
        if low < len(sources) and sources[low] == spike.gid:
            useful += 1
            for k in range(starts[low], starts[low + 1]):
                if delay[order[k]] < np.inf:  # else the connection is switched off
                    heappush(events, (spike.time + delay[order[k]], k))
    tables.times[_SEND] += now() - start
    return useful


@compiled
def send(state: Any, until: float) -> Any:
    """Wakes the sources up to `until`. Routes all new spikes here, and returns those that have a public gid."""
    waiting, cells, outbox = state.source_events, state.tables.cells, state.outbox
    if len(waiting) and waiting[0][0] <= until:
        context = _context(state.tables)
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
    tables, events, due, starts = state.tables, state.events, state.due, state.due_starts
    cells, order, target = tables.cells, tables.order, tables.target
    context = _context(tables)
    due.clear()
    starts[:] = 0
    while len(events) and events[0][0] <= until:
        time, k = heappop(events)
        if k < 0:
            _poke_artificial(state, ~k, cells[~k].wake, time, context)
            continue
        connection = np.int64(order[k])
        cell = np.int64(target[connection])
        if cells[cell].block < 0:
            context[_WEIGHT] = tables.weight[connection]
            _poke_artificial(state, cell, np.int64(tables.port[connection]), time, context)
        else:
            due.append((time, connection))
            starts[cells[cell].block + 2] += 1
    for block in range(2, len(starts)):
        starts[block] += starts[block - 1]
    state.due_order = due_order = np.empty(len(due), np.int64)
    for k in range(len(due)):
        slot = cells[target[due[k][1]]].block + 1
        due_order[starts[slot]] = k
        starts[slot] += 1


@inner
def _deliver(state: Any, position: int, end: int, until: float, context: Any) -> tuple[int, float]:
    """Returns the position and the time of the block's next event."""
    tables = state.tables
    while position < end:
        time, connection = state.due[state.due_order[position]]
        if time > until:
            return position, time
        context[_T], context[_WEIGHT] = time, tables.weight[connection]
        port, cell = tables.ports[tables.port[connection]], tables.cells[tables.target[connection]]
        call_routine(port.routine, cell.memory, port.offsets, 1, 1, 0, context.ctypes.data)
        position += 1
    return position, np.inf


@inner
def _read(block: Any, cell: int, offset: int) -> float:
    return doubles(block.memory)[cell // LANES * block.stride + offset + cell % LANES]


@inner
def _play(block: Any, inputs: Any, values: Any, row: int, context: int) -> None:
    for k in range(block.first_input, block.end_input):
        if not np.isnan(values[row, inputs[k].column]):
            doubles(inputs[k].address)[0] = values[row, inputs[k].column]
    if block.prepares:
        _run(block.prepare, block, context)


@inner
def integrate(state: Any, first_block: int, end_block: int, first: int, end: int, chunk: Any) -> Any:
    """Takes some blocks from step `first` to step `end` of the chunk, in NEURON's order of operations.

    Returns their spikes, and the first step and cell (or -1) with a voltage that is not finite.
    """
    clock, played, samples = chunk
    tables, spikes = state.tables, List.empty_list(_EVENT)
    probes, inputs, context = tables.probes, tables.inputs, _context(tables)
    here, last_step = context.ctypes.data, len(samples) - 1
    for index in range(first_block, end_block):
        block = tables.blocks[index]
        if not block.outputs and not integers(block.solve)[0]:
            continue
        changes = block.prepares or block.first_input < block.end_input
        position, stop = state.due_starts[index], state.due_starts[index + 1]
        next_event = -np.inf
        for step in range(first, end):
            begin, middle, then = clock[2 * step], clock[2 * step + 1], clock[2 * step + 2]
            context[_T] = begin
            if _run(block.detect, block, here):
                for cell in range(block.cells):
                    for output in range(block.outputs):
                        if _read(block, cell, integers(block.output_rows)[output]):
                            gid = integers(block.output_gids)[cell * block.outputs + output]
                            if gid != NO_GID:
                                spikes.append((begin + _SPIKE_LAG, gid))
            if next_event <= middle:
                position, next_event = _deliver(state, position, stop, middle, context)
            context[_T] = middle
            if changes:
                _play(block, inputs, played, 2 * step, here)
            _run(block.before_step, block, here)
            if block.observes or step == last_step:
                _run(block.observe, block, here)
            if _run(block.solve, block, here):
                for cell in range(block.cells):
                    if not abs(_read(block, cell, block.root)) < np.inf:
                        return spikes, step, block.first_cell + cell
            context[_T] = then
            if changes:
                _play(block, inputs, played, 2 * step + 1, here)
            _run(block.advance, block, here)
            for k in range(block.first_probe, block.end_probe):
                samples[step, probes[k].column] = doubles(probes[k].address)[0]
            if next_event <= then:
                position, next_event = _deliver(state, position, stop, then, context)
        _deliver(state, position, stop, clock[2 * end], context)
    return spikes, end, -1


@compiled
def read_values(taps: Any) -> Any:
    values = np.empty(len(taps))
    for tap in taps:
        values[tap.column] = doubles(tap.address)[0]
    return values


@compiled
def copy_values(pairs: Any) -> None:
    for k in range(0, len(pairs), 2):
        doubles(pairs[k + 1])[0] = doubles(pairs[k])[0]


@compiled
def advance(state: Any, first: int, end: int, chunk: Any) -> tuple[int, int]:
    times, start = state.tables.times, now()
    dispatch(state, chunk[0][2 * end])
    dispatched = now()
    spikes, step, cell = integrate(state, 0, len(state.tables.blocks), first, end, chunk)
    for spike in spikes:
        state.outbox.append(spike)
    integrated = now()
    times[_EVENTS_TIME] += dispatched - start
    times[_INTEGRATE] += integrated - dispatched
    if len(state.tables.copies) and end > first:
        copy_values(state.tables.copies)
        times[_TRANSFER] += now() - integrated
    return step, cell


@compiled
def advance_alone(state: Any, interval: int, chunk: Any) -> tuple[int, int]:
    """A whole chunk with no other rank to wait for."""
    steps = len(chunk[2])
    for first in range(0, max(steps, 1), interval):
        end = min(first + interval, steps)
        send(state, chunk[0][2 * end])
        step, cell = advance(state, first, end, chunk)
        if cell >= 0:
            return step, cell
    return steps, -1


@cache
def load() -> None:
    """Compiles every entry point, or reads it from the cache."""
    with disk.compiling():
        state = new_state(_empty_tables()._replace(settings=np.zeros(3), times=np.zeros(4)))
        chunk = np.zeros(1), np.zeros((0, 0)), np.zeros((0, 0))
        run_phase(state, 0, 0.0)
        start_artificial(state)
        schedule(state, contents(state, 0))
        receive(state, send(state, 0.0))
        advance(state, 0, 0, chunk)
        advance_alone(state, 1, chunk)
        copy_values(np.zeros(0, np.int64))
        read_values(np.zeros(0, TAP))

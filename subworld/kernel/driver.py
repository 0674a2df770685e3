"""The compiled loop over one minimum-delay interval: events in, time steps, spikes out.

An interval has four parts. Sources that nothing can influence fire ahead (`send`), so that they may
connect with no delay. The ranks exchange spikes. `receive` turns them into events. `advance` gives the
artificial cells their events and takes each block of cells through all the steps.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..timers import Part
from . import cache as disk
from . import events, handlers
from .events import dispatch, send
from .native import compiled, doubles, now, widen
from .stepping import BAD_CELL, BAD_STEP, DISMISSED, FIRST_HALF, SECOND_HALF, assist, integrate, new_crew, run_program
from .tables import SETTINGS, Integers, Live, Reals, Records, T, Tables, new_context, new_live

_EVENT_TIME, _INTEGRATE_TIME, _TRANSFER_TIME = map(int, (Part.EVENT, Part.INTEGRATE, Part.TRANSFER))


@compiled
def run_programs(live: Live, programs: Integers, time: float) -> None:
    """Runs one program on each block."""
    context = new_context(live.tables)
    for index, block in enumerate(live.tables.blocks):
        context[T] = time
        run_program(programs[index], block, context.ctypes.data)
    context[T] = 0  # keeps the array alive for as long as its address is in use


@compiled
def read_values(taps: Records) -> Reals:
    values = np.empty(len(taps))
    for tap in taps:
        values[tap.column] = doubles(tap.address)[0]
    return values


@compiled
def copy_values(copies: Records) -> None:
    for copy in copies:
        doubles(copy.target)[0] = doubles(copy.source)[0]


@compiled
def begin_chunk(live: Live, clock: Reals, played: Reals, samples: Reals) -> None:
    live.clock = clock
    live.played = played
    live.samples = samples


@compiled
def advance(live: Live, first: int, end: int) -> tuple[int, int]:
    """One interval of the chunk. Returns the first step and cell (or -1) with a voltage that is not finite."""
    tables, start = live.tables, now()
    dispatch(live, live.clock[2 * end])
    dispatched = now()
    tables.crew[BAD_CELL] = -1
    halves = FIRST_HALF | SECOND_HALF
    if len(tables.links) and end > first:  # then the interval is one step
        copy_values(tables.links)
        integrate(live, first, end, widen(FIRST_HALF))
        copy_values(tables.links)
        halves = SECOND_HALF
    integrate(live, first, end, halves)
    integrated = now()
    tables.times[_EVENT_TIME] += dispatched - start
    tables.times[_INTEGRATE_TIME] += integrated - dispatched
    if len(tables.copies) and end > first:
        copy_values(tables.copies)
        tables.times[_TRANSFER_TIME] += now() - integrated
    return tables.crew[BAD_STEP], tables.crew[BAD_CELL]


@compiled
def advance_alone(live: Live, interval: int) -> tuple[int, int]:
    """A whole chunk with no other rank to wait for."""
    steps = len(live.samples)
    for first in range(0, max(steps, 1), interval):
        end = min(first + interval, steps)
        send(live, live.clock[2 * end])
        step, cell = advance(live, first, end)
        if cell >= 0:
            return step, cell
    return steps, -1


@cache
def load() -> None:
    """Compiles every entry point, or reads it from the cache."""
    with disk.compiling():
        tables = Tables(crew=new_crew([0]), settings=np.zeros(1, SETTINGS), times=np.zeros(len(Part)))
        tables.crew[DISMISSED] = 1
        live = new_live(tables)
        run_programs(live, np.zeros(0, np.int64), 0.0)
        handlers.start(live)
        events.schedule(live, events.pending(live))
        events.receive(live, send(live, 0.0))
        events.take_log(live)
        begin_chunk(live, np.zeros(1), np.zeros((0, 0)), np.zeros((0, 0)))
        advance(live, 0, 0)
        advance_alone(live, 1)
        assist(live, 1)
        for width in (np.int32, np.int64):
            starts, order = events.order_by_source(np.zeros(0, width), tables.sources)
            events.shortest_delays(starts, order, tables.delay)
        copy_values(tables.copies)
        read_values(tables.probes)

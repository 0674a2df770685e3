"""The compiled loop over one minimum-delay interval: events in, time steps, spikes out.

An interval has four parts. Sources that nothing can influence fire ahead (`send`), so that they may
connect with no delay. The ranks exchange spikes. `receive` turns them into events. `advance` gives the
artificial cells their events and takes each block of cells through all the steps.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from . import cache as disk
from .events import contents, dispatch, order_by_source, receive, schedule, send, shortest_delays, start_artificial
from .native import compiled, doubles, now
from .state import EVENT_TIME, INTEGRATE_TIME, TAP, TRANSFER_TIME, T, empty_tables, new_context, new_state
from .stepping import BAD_CELL, BAD_STEP, assist, integrate, new_crew, run_program


@compiled
def run_phase(state: Any, phase: int, time: float) -> None:
    """Runs one of the `PHASES` up to "observe" on every block."""
    context = new_context(state.tables.settings)
    for block in state.tables.blocks:
        context[T] = time
        programs = (block.prepare, block.initial, block.detect, block.before_step, block.observe)
        run_program(programs[phase], block, context.ctypes.data)
    context[T] = 0  # keeps the array alive for as long as its address is in use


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
    """One interval. `chunk` is the clock, the played values and the samples.

    Returns the first step and cell (or -1) with a voltage that is not finite.
    """
    tables, start = state.tables, now()
    dispatch(state, chunk[0][2 * end])
    dispatched = now()
    integrate(state, first, end, chunk)
    integrated = now()
    tables.times[EVENT_TIME] += dispatched - start
    tables.times[INTEGRATE_TIME] += integrated - dispatched
    if len(tables.copies) and end > first:
        copy_values(tables.copies)
        tables.times[TRANSFER_TIME] += now() - integrated
    return tables.crew[BAD_STEP], tables.crew[BAD_CELL]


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
        state = new_state(empty_tables()._replace(crew=new_crew([0]), settings=np.zeros(3), times=np.zeros(4)))
        chunk = np.zeros(1), np.zeros((0, 0)), np.zeros((0, 0))
        run_phase(state, 0, 0.0)
        start_artificial(state)
        schedule(state, contents(state, 0))
        receive(state, send(state, 0.0))
        advance(state, 0, 0, chunk)
        advance_alone(state, 1, chunk)
        state_of_dismissed = new_state(empty_tables()._replace(crew=np.ones(2, np.int64)))
        assist(state_of_dismissed, chunk, 1)
        for width in (np.int32, np.int64):
            shortest_delays(*order_by_source(np.zeros(0, width), np.zeros(0, np.int64)), np.zeros(0))
        copy_values(np.zeros(0, np.int64))
        read_values(np.zeros(0, TAP))

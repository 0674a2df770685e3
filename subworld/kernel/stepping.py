"""Compiled: takes the blocks of cells through the steps of one interval, on any number of threads.

Each thread has its own range of blocks, which so stay in its cache, and helps the others when that is done. Blocks
do not touch each other within an interval, so who computes one makes no difference to the result.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .native import atomic_add, atomic_set, call_routine, compiled, doubles, inner, integers, now, yield_core
from .routine import LANES
from .state import NO_GID, WEIGHT, T, new_context

# The words of `Tables.crew`. After them comes a cache line for each thread, with the next of its blocks.
THREADS, DISMISSED, FIRST, END, BAD_STEP, BAD_CELL = range(6)
_FINISHED, _LOCK, _NEXT, _LINE = 8, 16, 24, 8
_SPIKE_LAG = 1e-10  # NEURON dates a threshold crossing this much after the step's start


def new_crew(ends: list[int]) -> Any:
    """`ends` gives the end of each thread's blocks."""
    crew = np.zeros(_NEXT + _LINE * len(ends), np.int64)
    crew[THREADS] = len(ends)
    crew[_NEXT::_LINE], crew[_NEXT + 1 :: _LINE], crew[_NEXT + 2 :: _LINE] = ends, [0, *ends[:-1]], ends
    return crew


@inner
def run_program(program: int, block: Any, context: int) -> int:
    calls, k, signal = integers(program), 0, 0
    while calls[k]:
        start = now() if block.timed else 0.0
        signal |= call_routine(calls[k], block.memory, calls[k + 1], calls[k + 2], block.tiles, block.stride, context)
        if block.timed:
            doubles(calls[k + 3])[0] += now() - start
        k += 4
    return signal


@inner
def _deliver(due: Any, position: int, end: int, until: float, context: int) -> int:
    while position < end and due[position].time <= until:
        event = due[position]
        doubles(context)[T], doubles(context)[WEIGHT] = event.time, event.weight
        call_routine(event.routine, event.memory, event.offsets, 1, 1, 0, context)
        position += 1
    return position


@inner
def _read(block: Any, cell: int, offset: int) -> float:
    return doubles(block.memory)[cell // LANES * block.stride + offset + cell % LANES]


@inner
def _play(block: Any, inputs: Any, values: Any, row: int, context: int) -> None:
    for k in range(block.first_input, block.end_input):
        if not np.isnan(values[row, inputs[k].column]):
            doubles(inputs[k].address)[0] = values[row, inputs[k].column]
    if block.prepares:
        run_program(block.prepare, block, context)


@inner
def _lock(crew: int) -> None:
    while atomic_set(crew + 8 * _LOCK, 1):
        yield_core()


@inner
def _send_spikes(outbox: Any, block: Any, time: float, crew: int) -> None:
    for cell in range(block.cells):
        for output in range(block.outputs):
            if _read(block, cell, integers(block.output_rows)[output]):
                gid = integers(block.output_gids)[cell * block.outputs + output]
                if gid != NO_GID:
                    _lock(crew)
                    outbox.append((time + _SPIKE_LAG, gid))
                    atomic_set(crew + 8 * _LOCK, 0)


@inner
def _note_failure(block: Any, step: int, crew: int) -> bool:
    """Keeps the first voltage that is not finite. The lanes past the last cell do not count."""
    for cell in range(block.cells):
        if not abs(_read(block, cell, block.root)) < np.inf:
            _lock(crew)
            words = integers(crew)
            if words[BAD_CELL] < 0 or (step, block.first_cell + cell) < (words[BAD_STEP], words[BAD_CELL]):
                words[BAD_STEP], words[BAD_CELL] = step, block.first_cell + cell
            atomic_set(crew + 8 * _LOCK, 0)
            return True
    return False


@inner
def work(state: Any, chunk: Any, thread: int) -> None:
    """Computes blocks until none is left, in NEURON's order of operations."""
    clock, played, samples = chunk
    tables, outbox, starts = state.tables, state.outbox, state.due_starts
    blocks, probes, inputs, context = tables.blocks, tables.probes, tables.inputs, new_context(tables.settings)
    here, crew, words = context.ctypes.data, tables.crew.ctypes.data, tables.crew
    for turn in range(words[THREADS]):
        share = _NEXT + _LINE * ((thread + turn) % words[THREADS])
        while True:
            index = atomic_add(crew + 8 * share, 1)
            if index >= words[share + 2]:
                break
            # Only now is the interval certain: it cannot end before this block does.
            block, due, position, stop = blocks[index], state.due, starts[index], starts[index + 1]
            first, end = words[FIRST], words[END]
            changes = block.prepares or block.first_input < block.end_input
            for step in range(first, end if integers(block.solve)[0] else first):
                begin, middle, then = clock[2 * step], clock[2 * step + 1], clock[2 * step + 2]
                context[T] = begin
                if run_program(block.detect, block, here):
                    _send_spikes(outbox, block, begin, crew)
                if position < stop and due[position].time <= middle:
                    position = _deliver(due, position, stop, middle, here)
                context[T] = middle
                if changes:
                    _play(block, inputs, played, 2 * step, here)
                run_program(block.before_step, block, here)
                if block.observes or step == len(samples) - 1:
                    run_program(block.observe, block, here)
                if run_program(block.solve, block, here) and _note_failure(block, step, crew):
                    break
                context[T] = then
                if changes:
                    _play(block, inputs, played, 2 * step + 1, here)
                run_program(block.advance, block, here)
                for k in range(block.first_probe, block.end_probe):
                    samples[step, probes[k].column] = doubles(probes[k].address)[0]
                if position < stop and due[position].time <= then:
                    position = _deliver(due, position, stop, then, here)
            if position < stop:
                _deliver(due, position, stop, clock[2 * end], here)
            atomic_add(crew + 8 * _FINISHED, 1)
    context[T] = 0  # keeps the array alive for as long as its address is in use


@inner
def integrate(state: Any, first: int, end: int, chunk: Any) -> None:
    words = state.tables.crew
    crew, count = words.ctypes.data, len(state.tables.blocks)
    words[FIRST], words[END], words[BAD_CELL], words[_FINISHED] = first, end, -1, 0
    for share in range(_NEXT, len(words), _LINE):
        atomic_set(crew + 8 * share, words[share + 1])
    work(state, chunk, 0)
    while atomic_add(crew + 8 * _FINISHED, 0) < count:
        yield_core()


@compiled
def assist(state: Any, chunk: Any, thread: int) -> None:
    """The life of a further thread during one chunk."""
    words = state.tables.crew
    crew, share = words.ctypes.data, _NEXT + _LINE * thread
    while not atomic_add(crew + 8 * DISMISSED, 0):
        if atomic_add(crew + 8 * share, 0) < words[share + 2]:
            work(state, chunk, thread)
        else:
            yield_core()

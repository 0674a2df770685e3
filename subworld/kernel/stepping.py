"""Compiled: takes the blocks of cells through the steps of one interval, on any number of threads.

Each thread has its own range of blocks, which so stay in its cache, and helps the others when that is done. Blocks
do not touch each other within an interval, so who computes one makes no difference to the result.
"""

from __future__ import annotations

from heapq import heappush

import numpy as np

from .handlers import LOCK, fire, first_time, handle, lock, unlock, wake_first
from .labels import LANES
from .layout import Instruction
from .native import atomic_add, atomic_set, call_routine, compiled, doubles, inner, integers, now, widen, yield_core
from .tables import OF_BLOCKS, WEIGHT, Integers, Live, Reals, Record, Records, T, new_context

# The words of `Tables.crew`. After them comes a cache line for each thread, with its share of the blocks.
THREADS, DISMISSED, FIRST, END, BAD_STEP, BAD_CELL, HALVES = range(7)
FIRST_HALF, SECOND_HALF = 1, 2  # the bits of that word: up to the new voltages, and from there
_LINE = 8
_FINISHED, _SHARES = _LINE, LOCK + _LINE
_NEXT_BLOCK, _FIRST_BLOCK, _END_BLOCK = range(3)  # the words of a share

_ROUTINE, _OFFSETS, _PLACES, _TIMER = map(Instruction._fields.index, ("routine", "offsets", "places", "timer"))
_INSTRUCTION = len(Instruction._fields)
_SPIKE_LAG = 1e-10  # NEURON dates a threshold crossing this much after the step's start


def new_crew(ends: list[int]) -> Integers:
    """`ends` gives the end of each thread's blocks."""
    crew = np.zeros(_SHARES + _LINE * len(ends), np.int64)
    crew[THREADS] = len(ends)
    shares = crew[_SHARES:].reshape(-1, _LINE)
    shares[:, _FIRST_BLOCK] = [0, *ends[:-1]]
    shares[:, _NEXT_BLOCK] = shares[:, _END_BLOCK] = ends
    return crew


@inner
def run_program(program: int, block: Record, context: int) -> int:
    signal = 0
    while integers(program)[_ROUTINE]:
        words = integers(program)
        start = now() if block.timed else 0.0
        signal |= call_routine(
            words[_ROUTINE], block.memory, words[_OFFSETS], words[_PLACES], block.tiles, block.stride, context
        )
        if block.timed:
            doubles(words[_TIMER])[0] += now() - start
        program += 8 * _INSTRUCTION
    return signal


@inner
def _deliver(live: Live, index: int, position: int, until: float, context: int) -> int:
    """A block's events up to `until`, from the one at `position`. Returns the position of the next."""
    tables, due, end = live.tables, live.due, live.due_starts[index + 1]
    wakes = tables.blocks[index].wakes
    while True:
        time = due[position].time if position < end else np.inf
        if wakes and first_time(live.own[OF_BLOCKS + index]) <= min(time, until):
            wake_first(live, live.own[OF_BLOCKS + index], context)
            continue
        if time > until:
            return position
        event = due[position]
        position += 1
        if event.routine:
            doubles(context)[T], doubles(context)[WEIGHT] = event.time, event.weight
            call_routine(event.routine, event.memory, event.offsets, 1, 1, 0, context)
        else:
            cell, port = widen(tables.target[event.connection]), widen(tables.port[event.connection])
            handle(live, cell, port, event.time, 0.0, event.connection, context)


@inner
def _trigger(live: Live, index: int, time: float) -> None:
    """Wakes the instances whose watched conditions have become true."""
    tables = live.tables
    block = tables.blocks[index]
    for k in range(block.first_trigger, block.end_trigger):
        trigger = tables.triggers[k]
        for cell in range(block.cells):
            if _read(block, cell, trigger.offset):
                ticket = float(k - block.end_trigger)
                event = time, tables.placed[block.first_cell + cell], trigger.port, ticket, trigger.flag, widen(-1)
                heappush(live.own[OF_BLOCKS + index], event)


@inner
def _read(block: Record, cell: int, offset: int) -> float:
    return doubles(block.memory)[cell // LANES * block.stride + offset + cell % LANES]


@inner
def _play(block: Record, inputs: Records, values: Reals, row: int, context: int) -> None:
    for k in range(block.first_input, block.end_input):
        if not np.isnan(values[row, inputs[k].column]):
            doubles(inputs[k].address)[0] = values[row, inputs[k].column]
    if block.prepares:
        run_program(block.prepare, block, context)


@inner
def _send_spikes(outbox: list[tuple[float, int]], block: Record, time: float, crew: int) -> None:
    for cell in range(block.cells):
        for output in range(block.outputs):
            if _read(block, cell, integers(block.output_offsets)[output]):
                gid = integers(block.output_gids)[cell * block.outputs + output]
                fire(outbox, crew, time + _SPIKE_LAG, gid)


@inner
def _note_failure(block: Record, step: int, crew: int) -> bool:
    """Keeps the first voltage that is not finite. The lanes past the last cell do not count."""
    for cell in range(block.cells):
        if not abs(_read(block, cell, block.root)) < np.inf:
            lock(crew)
            words = integers(crew)
            if words[BAD_CELL] < 0 or (step, block.first_cell + cell) < (words[BAD_STEP], words[BAD_CELL]):
                words[BAD_STEP], words[BAD_CELL] = step, block.first_cell + cell
            unlock(crew)
            return True
    return False


@inner
def work(live: Live, thread: int) -> None:
    """Computes blocks until none is left, in NEURON's order of operations."""
    clock, played, samples = live.clock, live.played, live.samples
    tables, outbox, starts = live.tables, live.outbox, live.due_starts
    blocks, probes, inputs, words = tables.blocks, tables.probes, tables.inputs, tables.crew
    context = new_context(tables)
    here, crew = context.ctypes.data, words.ctypes.data
    for turn in range(words[THREADS]):
        share = _SHARES + _LINE * ((thread + turn) % words[THREADS])
        while True:
            index = atomic_add(crew + 8 * (share + _NEXT_BLOCK), 1)
            if index >= words[share + _END_BLOCK]:
                break
            # Only now is the interval certain: it cannot end before this block does.
            block = blocks[index]
            due = live.due
            position, stop = starts[index], starts[index + 1]
            first, end = words[FIRST], words[END]
            changes = block.prepares or block.first_input < block.end_input
            for step in range(first, end if integers(block.solve)[_ROUTINE] else first):
                begin, middle, then = clock[2 * step], clock[2 * step + 1], clock[2 * step + 2]
                if words[HALVES] & FIRST_HALF:
                    context[T] = begin
                    if run_program(block.detect, block, here):
                        _send_spikes(outbox, block, begin, crew)
                        if block.wakes:
                            _trigger(live, index, begin)
                    if block.wakes or (position < stop and due[position].time <= middle):
                        position = _deliver(live, index, position, middle, here)
                    context[T] = middle
                    if changes:
                        _play(block, inputs, played, 2 * step, here)
                    run_program(block.before_step, block, here)
                    if block.observes or step == len(samples) - 1:
                        run_program(block.observe, block, here)
                    if run_program(block.solve, block, here) and _note_failure(block, step, crew):
                        break
                else:
                    while position < stop and due[position].time <= middle:
                        position += 1
                if words[HALVES] & SECOND_HALF:
                    context[T] = then
                    if changes:
                        _play(block, inputs, played, 2 * step + 1, here)
                    run_program(block.advance, block, here)
                    for k in range(block.first_probe, block.end_probe):
                        samples[step, probes[k].column] = doubles(probes[k].address)[0]
                    if block.wakes or (position < stop and due[position].time <= then):
                        position = _deliver(live, index, position, then, here)
            if (position < stop or block.wakes) and words[HALVES] & SECOND_HALF:
                _deliver(live, index, position, clock[2 * end], here)
            atomic_add(crew + 8 * _FINISHED, 1)
    context[T] = 0  # keeps the array alive for as long as its address is in use


@inner
def integrate(live: Live, first: int, end: int, halves: int) -> None:
    words = live.tables.crew
    crew, count = words.ctypes.data, len(live.tables.blocks)
    words[FIRST], words[END] = first, end
    words[HALVES] = halves
    words[_FINISHED] = 0
    for share in range(_SHARES, len(words), _LINE):
        atomic_set(crew + 8 * (share + _NEXT_BLOCK), words[share + _FIRST_BLOCK])
    work(live, 0)
    while atomic_add(crew + 8 * _FINISHED, 0) < count:
        yield_core()


@compiled
def assist(live: Live, thread: int) -> None:
    """The life of a further thread during one chunk."""
    words = live.tables.crew
    crew, share = words.ctypes.data, _SHARES + _LINE * thread
    while not atomic_add(crew + 8 * DISMISSED, 0):
        if atomic_add(crew + 8 * (share + _NEXT_BLOCK), 0) < words[share + _END_BLOCK]:
            work(live, thread)
        else:
            yield_core()

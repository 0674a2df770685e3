"""Compiled: takes the blocks of cells through the steps of one interval, in NEURON's order of operations."""

from __future__ import annotations

from heapq import heappush

import numpy as np

from ..timers import Part
from .crew import BAD_CELL, BAD_STEP, END, FIRST, THREADS, add_time, claim, finish, lock, unlock
from .handlers import fire, handle, wake_until
from .native import borrowed, call, doubles, inner, integers, now, unsigned, widen
from .programs import Instruction
from .queues import DUE, route, take_due
from .strides import next_stride, note_voltages, plan_stride
from .tables import DT, OF_BLOCKS, SPIKE_LAG, WEIGHT, Live, Reals, Record, Records, T

_ROUTINE, _BASES, _INDICES, _PLACES, _TIMER = range(_INSTRUCTION := len(Instruction._fields))
_SEND_TIME, _EVENT_TIME = int(Part.SEND), int(Part.EVENT)
_NOTHING_DUE, _NO_ENDS = np.zeros(0, DUE), np.zeros(0, np.int32)


@inner
def run_program(program: int, block: Record, context: int) -> int:
    signal = 0
    while integers(program)[_ROUTINE]:
        words = integers(program)
        start = now() if block.timed else 0.0
        signal |= call(
            words[_ROUTINE], block.memory, words[_BASES], words[_INDICES], words[_PLACES], block.tiles, context
        )
        if block.timed:
            doubles(words[_TIMER])[0] += now() - start
        program += 8 * _INSTRUCTION
    return signal


@inner
def _deliver(live: Live, index: int, due: Records, position: int, until: float, context: int) -> int:
    """A block's events up to `until`, from the one at `position`. Returns the position of the next."""
    tables = live.tables
    wakes = tables.blocks[index].wakes
    while position < len(due) and due[unsigned(position)].time <= until:
        event = due[unsigned(position)]
        position += 1
        if wakes:
            wake_until(live, OF_BLOCKS + index, event.time, context)
        handler, memory = tables.ports[unsigned(event.port)], tables.cells[unsigned(event.cell)].memory
        if handler.is_plain:
            doubles(context)[T], doubles(context)[WEIGHT] = event.time, event.weight
            call(handler.routine, memory, handler.bases, handler.indices, 1, 1, context)
        else:
            handle(live, widen(event.cell), widen(event.port), event.time, 0.0, widen(event.connection), context)
    if wakes:
        wake_until(live, OF_BLOCKS + index, until, context)
    return position


@inner
def answer_signal(live: Live, index: int, time: float) -> None:
    """Sends the block's spikes, and wakes the instances whose watched conditions have become true."""
    tables = live.tables
    block = tables.blocks[index]
    for k in range(block.first_output, block.end_output):
        if doubles(tables.outputs[k].address)[0]:
            fire(live, time + SPIKE_LAG, tables.outputs[k].gid)
    for k in range(block.first_trigger, block.end_trigger):
        trigger = tables.triggers[k]
        if doubles(trigger.address)[0]:
            event = time, trigger.cell, trigger.port, trigger.ticket, trigger.flag, widen(-1)
            heappush(live.own[OF_BLOCKS + index], event)


@inner
def _play(block: Record, inputs: Records, values: Reals, row: int, context: int) -> None:
    for k in range(block.first_input, block.end_input):
        if not np.isnan(values[row, inputs[k].column]):
            doubles(inputs[k].address)[0] = values[row, inputs[k].column]
    if block.prepares:
        run_program(block.prepare, block, context)


@inner
def _note_failure(live: Live, block: Record, step: int) -> bool:
    """Keeps the first voltage that is not finite. The lanes past the last cell do not count."""
    roots, crew, found = live.tables.roots, live.tables.crew, False
    for k in range(block.first_root, block.end_root):
        if not abs(doubles(roots[k].address)[0]) < np.inf:
            found = True
            lock(crew)
            if crew[BAD_CELL] < 0 or (step, roots[k].cell) < (crew[BAD_STEP], crew[BAD_CELL]):
                crew[BAD_STEP], crew[BAD_CELL] = step, roots[k].cell
            unlock(crew)
    return found


@inner
def finish_pieces(live: Live, block: Record, step: int, context: int) -> bool:
    """Returns whether their voltages are finite."""
    block.is_unfinished = False
    return not (run_program(block.finish, block, context) and _note_failure(live, block, step))


@inner
def _step_block(live: Live, index: int, first: int, end: int, due: Records, here: int) -> None:
    """From one half step to another. The first half of a step goes up to the new voltages, or to the backbones."""
    clock, played, rows, samples = live.clock, live.played, live.rows, live.samples
    block, probes, inputs = live.tables.blocks[index], live.tables.probes, live.tables.inputs
    changes = block.prepares or block.first_input < block.end_input
    context, position = doubles(here), widen(0)
    for half in range(first, end if integers(block.solve)[_ROUTINE] else first):
        step, then = half >> 1, clock[half + 1]
        if half & 1 == 0:
            context[T] = clock[half]
            if run_program(block.detect, block, here):
                answer_signal(live, index, clock[half])
        else:
            if block.is_unfinished and not finish_pieces(live, block, step, here):
                return
            context[T] = then
            if changes:
                _play(block, inputs, played, half, here)
            run_program(block.advance, block, here)
            row = rows[step]
            if row >= 0:
                for k in range(block.first_probe, block.end_probe):
                    samples[row, probes[k].column] = doubles(probes[k].address)[0]
        if block.wakes or (position < len(due) and due[position].time <= then):
            position = _deliver(live, index, due, position, then, here)
        if half & 1 == 0:
            context[T] = then
            if changes:
                _play(block, inputs, played, half, here)
            run_program(block.before_step, block, here)
            run_program(block.observe if block.observes or step == len(rows) - 1 else block.feed, block, here)
            if run_program(block.solve, block, here) and _note_failure(live, block, step):
                return
            block.is_unfinished = block.is_piece
    if block.wakes or position < len(due):
        _deliver(live, index, due, position, clock[end], here)


@inner
def _stride_block(live: Live, index: int, step: int, end: int, here: int) -> None:
    """From one step to another, for a cell that no event and no played value reaches."""
    block, context, dt = live.tables.blocks[index], doubles(here), live.tables.settings[0].dt
    probes = live.tables.probes[block.first_probe : block.end_probe]
    note_voltages(block)
    while step < end:
        stride = next_stride(block, step, end)
        context[T], context[DT] = live.clock[2 * step], stride * dt
        if stride != block.stride:
            block.stride = stride
            run_program(block.prepare, block, here)
        for probe in probes:
            probe.before = doubles(probe.address)[0]
        if run_program(block.detect, block, here):
            answer_signal(live, index, live.clock[2 * step])
        context[T] = live.clock[2 * step + stride]
        run_program(block.before_step, block, here)
        run_program(block.observe if block.observes or step + stride == len(live.rows) else block.feed, block, here)
        if run_program(block.solve, block, here) and _note_failure(live, block, step):
            break
        context[T] = live.clock[2 * (step + stride)]
        run_program(block.advance, block, here)
        for taken in range(stride):
            row, rest = live.rows[step + taken], 1 - (taken + 1) / stride
            if row >= 0:
                for probe in probes:
                    after = doubles(probe.address)[0]
                    live.samples[row, probe.column] = after + rest * (probe.before - after)
        plan_stride(block)
        step += stride
    context[DT] = dt


@inner
def work(live: Live, thread: int, context: int) -> None:
    """Computes districts until none is left. The first thread keeps the time."""
    crew, times = live.tables.crew, live.tables.times
    while True:
        district = claim(crew, thread)
        if district < 0:
            return
        queue, first, end = live.districts[district], crew[FIRST], crew[END]
        due, ends = _NOTHING_DUE, _NO_ENDS
        begun = now() if crew[THREADS] > 1 else 0.0
        if len(live.heard) or queue.earliest <= live.clock[end]:
            start = now()
            route(live, district)
            routed = now()
            if queue.earliest <= live.clock[end]:
                due, ends = take_due(live, district, first, end)
            if thread == 0:
                times[_SEND_TIME] += routed - start
                times[_EVENT_TIME] += now() - routed
        position = 0
        for block in range(queue.first_block, queue.end_block):
            stop = ends[block - queue.first_block] if len(ends) else 0
            if live.tables.blocks[block].most_stride > 1:
                _stride_block(live, block, first >> 1, end >> 1, context)
            else:
                _step_block(live, block, first, end, borrowed(due)[position:stop], context)
            position = stop
        if crew[THREADS] > 1:
            add_time(crew, thread, now() - begun)
        finish(crew, widen(1))

"""The compiled loop over a chunk of steps, interval by interval: spikes in, time steps, spikes out.

Sources that nothing can influence fire ahead, so that they may connect with no delay. Then the ranks swap spikes,
if any could be due. Then each district turns them into events, and takes its blocks through the interval's steps.
"""

from __future__ import annotations

import sys
from enum import IntEnum
from functools import cache

import numpy as np
from numba.core import event

from ..timers import Part
from . import cache as disk
from . import events, handlers, post
from .crew import BAD_CELL, DISMISSED, finish, has_work, is_dismissed, new_crew, open_interval
from .events import hear
from .handlers import wake_until
from .native import borrowed, compiled, doubles, inner, now, widen, yield_core
from .post import (
    AFTER_THE_LAST,
    Post,
    arrive_soon,
    new_post,
    read_spikes,
    read_values,
    send,
    write_spikes,
    write_values,
)
from .stepping import answer_signal, run_program, work
from .tables import (
    OPENER,
    SETTINGS,
    SPIKE,
    UNPROMPTED,
    Integers,
    Live,
    Reals,
    Records,
    T,
    Tables,
    new_context,
    new_live,
)


class Halt(IntEnum):
    """Why `advance` has returned."""

    DONE = 0
    WAITING = 1  # for the letters of other ranks
    UNREADABLE = 2  # see `read_spikes`
    NOT_FINITE = 3  # the crew's words tell where


_DONE, _WAITING, _UNREADABLE, _NOT_FINITE = map(int, Halt)
_TRANSFER_TIME = int(Part.TRANSFER)


@compiled
def run_programs(live: Live, programs: Integers, time: float) -> None:
    """Runs one program on each block."""
    context = new_context(live.tables)
    for index, block in enumerate(live.tables.blocks):
        context[T] = time
        run_program(programs[index], block, context.ctypes.data)
    context[T] = 0  # keeps the array alive for as long as its address is in use


@compiled
def detect(live: Live, time: float) -> bool:
    """The first thing that a step does. To do it again changes nothing. Returns whether any block has signalled."""
    context, found = new_context(live.tables), False
    for index, block in enumerate(live.tables.blocks):
        context[T] = time
        if run_program(block.detect, block, context.ctypes.data):
            answer_signal(live, index, time)
            found = True
    context[T] = 0  # keeps the array alive for as long as its address is in use
    return found


@compiled
def sample(taps: Records) -> Reals:
    values = np.empty(len(taps))
    for tap in taps:
        values[tap.column] = doubles(tap.address)[0]
    return values


@compiled
def copy_values(copies: Records) -> None:
    for copy in copies:
        doubles(copy.target)[0] = doubles(copy.source)[0]


@compiled
def begin_chunk(live: Live, clock: Reals, played: Reals, rows: Integers, samples: Reals) -> None:
    """The caller keeps the arrays alive."""
    live.clock, live.played, live.rows, live.samples = borrowed((clock, played, rows, samples))
    live.tables.crew[BAD_CELL] = -1
    live.swapped = len(live.log)


@inner
def _announce(live: Live) -> None:
    """This rank hears of its own new spikes."""
    if len(live.outbox):
        for time, gid in live.outbox:
            hear(live, time, gid)
            live.log.append((time, gid))
        live.outbox.clear()


@inner
def _swap(live: Live, mail: Post, until: float, context: int) -> int:
    """All ranks hear of all spikes so far. It goes on where a call that returned WAITING has left off."""
    state = mail.state[0]
    if not state.posted:
        wake_until(live, widen(UNPROMPTED), until, context)
        _announce(live)
        write_values(mail)
        if state.ranks > 1:
            send(mail, write_spikes(live, mail))
    if state.ranks > 1:
        if not arrive_soon(mail):
            return _WAITING
        state.posted = 0
        if not read_spikes(live, mail):
            return _UNREADABLE
        live.swapped = len(live.log)
    if state.step and len(mail.targets) and len(live.rows):  # the values of each step go to the next
        start = now()
        read_values(mail)
        live.tables.times[_TRANSFER_TIME] += now() - start
    return _DONE


@inner
def _interval(live: Live, first: int, end: int, context: int) -> None:
    """From one half step to another, on all threads."""
    crew = live.tables.crew
    open_interval(crew, first, end)
    work(live, widen(0), context)
    while finish(crew, widen(0)) < len(live.tables.district_ends):
        yield_core()
    if len(live.heard):
        live.heard.clear()


@compiled
def advance(live: Live, post: Post, interval: int, period: int) -> int:
    """Goes on from the post's step to the end of the chunk, and swaps the last spikes. Returns a `Halt`.

    The `period` between two swaps is a multiple of the `interval`. Both count steps.
    """
    tables, mail, steps = live.tables, borrowed(post), len(live.rows)
    state, context = mail.state[0], new_context(tables)
    halt = _DONE
    while True:
        first, end = 2 * min(state.step, steps), 2 * min(state.step + interval, steps)
        if state.step % period and state.step < steps:
            _announce(live)
        else:
            halt = _swap(live, mail, live.clock[2 * min(state.step + period, steps)], context.ctypes.data)
        if halt != _DONE:
            break
        if state.step >= max(steps, 1):
            state.step = AFTER_THE_LAST
            break
        # With links an interval is one step, and they are made before both of its halves.
        for stop in range(first + 1 if len(tables.links) and steps else end, end + 1):
            if stop > first:
                copy_values(tables.links)
            _interval(live, first, stop, context.ctypes.data)
            first = stop
        state.step += interval
        if tables.crew[BAD_CELL] >= 0:
            halt = _NOT_FINITE
            break
    context[T] = 0  # keeps the array alive for as long as its address is in use
    return halt


@compiled
def assist(live: Live, thread: int) -> None:
    """The life of a further thread during one chunk."""
    crew, context = live.tables.crew, new_context(live.tables)
    while not is_dismissed(crew):
        if has_work(crew, thread):
            work(live, thread, context.ctypes.data)
        else:
            yield_core()
    context[T] = 0  # keeps the array alive for as long as its address is in use


class _Notice(event.Listener):
    """Hears of a compilation only if the code is not in the cache."""

    has_spoken = False

    def on_start(self, _: event.Event) -> None:
        if not self.has_spoken:
            self.has_spoken = True
            sys.stderr.write("bbsfarm: compiling the simulator for this processor, once; that takes up to a minute\n")
            sys.stderr.flush()

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def load() -> None:
    """Compiles every entry point, or reads it from the cache."""
    with disk.compiling(), event.install_listener("numba:compile", _Notice()):
        tables = Tables(crew=new_crew([0]), settings=np.zeros(1, SETTINGS), times=np.zeros(len(Part)))
        tables.crew[DISMISSED] = 1
        live, mail = new_live(tables), new_post(0, 1, 0, 0)
        run_programs(live, np.zeros(0, np.int64), 0.0)
        detect(live, 0.0)
        handlers.start(live, np.zeros(0, OPENER), tables.port)
        events.schedule(live, events.pending(live))
        events.receive(live, np.zeros(0, SPIKE))
        events.take_log(live)
        events.sorted_positions(tables.port, 0)
        chunk = np.zeros(1), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0))
        begin_chunk(live, *chunk)
        advance(live, mail, 1, 1)
        assist(live, 1)
        post.send(mail, 0)
        post.have_arrived(mail)
        post.write_values(mail)
        post.read_values(mail)
        copy_values(tables.links)
        sample(tables.probes)

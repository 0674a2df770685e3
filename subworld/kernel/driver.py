"""The compiled loop over a chunk of steps, interval by interval: spikes in, time steps, spikes out.

Sources that nothing can influence fire ahead, so that they may connect with no delay. Then spikes go to the ranks
on which one could be due. Then each district turns them into events, and takes its blocks through the interval's steps.
A rank with pieces of split cells stops in the middle of each step, to solve their joints.
"""

from __future__ import annotations

import sys
from enum import IntEnum
from functools import cache

import numpy as np
from numba.core import event

from ..timers import Part
from . import cache as disk
from . import events, handlers
from .crew import BAD_CELL, DISMISSED, finish, has_work, idle, is_dismissed, new_crew, open_interval
from .events import hear
from .handlers import wake_until
from .joints import JOINT, solve_joints
from .letters import read_letters, write_letters
from .native import borrowed, compiled, doubles, inner, integers, now, widen
from .post import Post, arrive_soon, poll
from .stepping import answer_signal, finish_pieces, run_program, work
from .tables import (
    OPENER,
    SETTINGS,
    SPIKE,
    UNPROMPTED,
    Integers,
    Live,
    Reals,
    Record,
    Records,
    T,
    Tables,
    new_context,
    new_live,
    record_of,
)


class Halt(IntEnum):
    """Why `advance` has returned."""

    DONE = 0
    WAITING = 1  # for the letters of other ranks, or for room
    PEER_HAS_LEFT = 2
    NOT_FINITE = 3  # the crew's words tell where


_DONE, _WAITING, _PEER_HAS_LEFT, _NOT_FINITE = map(int, Halt)
_TRANSFER_TIME, _JOINTS_TIME = int(Part.TRANSFER), int(Part.JOINTS)
# How a rank goes through a chunk. The first three count steps.
COURSE = record_of(
    "interval",  # within which no cell can affect another
    "period",  # within which none can affect one on another rank
    "reach",  # the longest period of a route from this rank
    "half",  # the half step that comes next
    "counts",  # the address of an array of the public spikes in each period; 0 if nobody asks
    "periods",  # that have been counted
    "spikes_done",  # how many of the chunk's spikes those cover
)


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
def _correspond(live: Live, post: Post, step: int, is_last: bool) -> int:
    """Sends and reads the letters that are due. It goes on where a call that returned WAITING has left off."""
    state = post.state[0]
    if not state.is_posted:
        copy_values(post.sources)
        if not write_letters(live, post, step, is_last):
            return _WAITING
        state.is_posted = True
    if not arrive_soon(post):
        return _WAITING
    state.is_posted = False
    if state.peer_has_left:
        return _PEER_HAS_LEFT
    read_letters(live, post, step)
    return _DONE


@inner
def _count_spikes(live: Live, course: Record) -> None:
    count = 0
    for k in range(live.swapped + course.spikes_done, len(live.log)):
        count += live.log[k][1] >= 0
    integers(course.counts)[course.periods] = count
    course.periods, course.spikes_done = course.periods + 1, len(live.log) - live.swapped


@inner
def _swap(live: Live, course: Record, post: Post, context: int) -> int:
    """Before an interval, and after the last."""
    steps = len(live.rows)
    step = min(course.half // 2, steps)
    wake_until(live, widen(UNPROMPTED), live.clock[2 * min(step + course.reach, steps)], context)
    _announce(live)
    halt = _correspond(live, post, step, course.half > 0 and step == steps)
    if halt != _DONE:
        return halt
    if course.counts and (step % course.period == 0 or step == steps):
        _count_spikes(live, course)
    if step and len(post.targets):  # the values of each step go to the next
        start = now()
        copy_values(post.targets)
        live.tables.times[_TRANSFER_TIME] += now() - start
    return _DONE


@inner
def _join(live: Live, post: Post, joints: Records, step: int, context: int) -> int:
    """In the middle of a step: gives the backbones of this rank's pieces their new voltages."""
    halt = _correspond(live, post, step, step == len(live.rows) - 1)
    if halt != _DONE:
        return halt
    start = now()
    solve_joints(joints)
    copy_values(post.targets)
    live.tables.times[_JOINTS_TIME] += now() - start
    if len(live.tables.links):  # they are about to read the voltages, so this cannot be left to the threads
        for block in live.tables.blocks:
            if block.is_unfinished:
                finish_pieces(live, block, step, context)
    return _DONE


@inner
def _interval(live: Live, first: int, end: int, context: int) -> None:
    """From one half step to another, on all threads."""
    crew = live.tables.crew
    open_interval(crew, first, end)
    work(live, widen(0), context)
    while finish(crew, widen(0)) < len(live.tables.district_ends):
        idle(crew)
    if len(live.heard):
        live.heard.clear()


@compiled
def advance(live: Live, courses: Records, spike_post: Post, joint_post: Post, joints: Records) -> int:
    """Goes on from the course's half step to the end of the chunk, and swaps the last spikes. Returns a `Halt`."""
    tables, course, halves = live.tables, courses[0], 2 * len(live.rows)
    spike_post, joint_post, joints = borrowed((spike_post, joint_post, joints))
    context = new_context(tables)
    stride = 1 if halves and (len(tables.links) or len(joints)) else 2 * course.interval
    halt = _DONE
    while halt == _DONE:
        if course.half % 2:
            halt = _join(live, joint_post, joints, course.half // 2, context.ctypes.data) if len(joints) else _DONE
        else:
            halt = _swap(live, course, spike_post, context.ctypes.data)
        if halt != _DONE or course.half >= max(halves, 1):
            break
        if halves:
            copy_values(tables.links)
        _interval(live, course.half, min(course.half + stride, halves), context.ctypes.data)
        course.half += stride
        if tables.crew[BAD_CELL] >= 0:
            halt = _NOT_FINITE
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
            idle(crew)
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
        live = new_live(tables)
        run_programs(live, np.zeros(0, np.int64), 0.0)
        detect(live, 0.0)
        handlers.start(live, np.zeros(0, OPENER), tables.port)
        events.schedule(live, events.pending(live))
        events.receive(live, np.zeros(0, SPIKE))
        events.take_log(live)
        events.sorted_positions(tables.port, 0)
        chunk = np.zeros(1), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0))
        begin_chunk(live, *chunk)
        courses = np.zeros(1, COURSE)
        courses["interval"] = 1
        advance(live, courses, Post(), Post(), np.zeros(0, JOINT))
        assist(live, 1)
        poll(Post())
        copy_values(tables.links)
        sample(tables.probes)

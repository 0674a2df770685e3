"""Compiled: carries letters between ranks, through MPI's C functions. `letters.py` knows what is in them.

A route leads one way, from one rank to another, and has room for one letter. Its last letter in a chunk of steps
says so. A rank that fails ends its routes early, and reads those to it to their ends, so none is left in the post.
Where most ranks would write to most others, each has one letter for all, and an allgather carries those.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .native import call, compiled, inner, integers, now, widen, yield_core
from .tables import COPY, Record, Records, record_of

HEADER = 8  # bytes: the letter's length times four, plus its mark
MORE, LAST, LEAVING = range(3)  # the marks
IDLE, DUE, MOVING = range(3)  # a route's stages
FUNCTIONS = ("Isend", "Irecv", "Iprobe", "Get_count", "Iallgather", "Test")
SCRATCH_WORDS = 18  # a flag, a count, and more than any MPI's status

ROUTE = record_of(
    "peer",
    "period",  # in steps
    *("gids", "gid_count"),  # the address of the sorted gids whose spikes go this way
    *("values", "value_count"),  # the address of those of the values that do
    "spikes_done",  # how many of the chunk's spikes have had their turn
    *("letter", "room", "length"),  # an address, and bytes
    "request",  # an address
    "stage",
    "is_closed",
)
STATE = record_of(
    *FUNCTIONS,
    *("BYTE", "comm", "tag", "scratch"),
    "rank",
    "gathers",
    *("packs_times", "packs_gids"),
    "is_posted",  # whether the letters of this round have been written
    "is_leaving",
    "peer_has_left",
    *("letters", "bytes"),  # that it has sent
    "useful",  # the spikes that came, and have a target here
    reals=("waited",),
)

_PATIENCE = 0.001  # seconds, after which Python takes over a wait
_TESTS_BEFORE_YIELDING = 32


class Progress(IntEnum):
    ARRIVED = 0
    WAITING = 1
    CRAMPED = 2  # some route's `length` is more than its `room`


ARRIVED, WAITING, CRAMPED = map(int, Progress)


class Post(NamedTuple):
    state: Records = np.zeros(1, STATE)  # one record
    outgoing: Records = np.zeros(0, ROUTE)
    incoming: Records = np.zeros(0, ROUTE)
    sources: Records = np.zeros(0, COPY)  # from variables to the values that letters take
    targets: Records = np.zeros(0, COPY)  # and back


@inner
def _checked(error: int) -> None:
    if error:
        raise OSError("an MPI call has failed in the exchange of spikes")


@inner
def seal(route: Record, length: int, mark: int) -> None:
    integers(route.letter)[0] = 4 * length + mark
    route.length, route.stage = length, DUE


@inner
def length_of(route: Record) -> int:
    return integers(route.letter)[0] // 4


@inner
def _mark_of(route: Record) -> int:
    return integers(route.letter)[0] % 4


@inner
def _start(transfer: int, state: Record, route: Record) -> None:
    """`transfer` is MPI's Isend or Irecv."""
    _checked(call(transfer, route.letter, route.length, state.BYTE, route.peer, state.tag, state.comm, route.request))
    route.stage = MOVING


@inner
def _has_moved(state: Record, route: Record) -> bool:
    integers(state.scratch)[0] = 0
    _checked(call(state.Test, route.request, state.scratch, state.scratch + 16))
    return integers(state.scratch)[0] != 0


@inner
def _has_come(state: Record, route: Record) -> bool:
    """Also notes the letter's length."""
    words, status = integers(state.scratch), state.scratch + 16
    words[0] = words[1] = 0
    _checked(call(state.Iprobe, route.peer, state.tag, state.comm, state.scratch, status))
    if words[0]:
        _checked(call(state.Get_count, status, state.BYTE, state.scratch + 8))
        route.length = words[1]
    return words[0] != 0


@inner
def _send(state: Record, route: Record) -> int:
    while True:
        if route.stage == IDLE:
            if route.is_closed or not state.is_leaving:
                return ARRIVED
            seal(route, widen(HEADER), widen(LEAVING))
        if route.stage == DUE:
            _start(state.Isend, state, route)
            state.letters, state.bytes = state.letters + 1, state.bytes + route.length
        if not _has_moved(state, route):
            return WAITING
        route.stage, route.is_closed = IDLE, _mark_of(route) != MORE


@inner
def _receive(state: Record, route: Record) -> int:
    while True:
        if route.stage == IDLE:
            if route.is_closed or not state.is_leaving:
                return ARRIVED
            route.stage = DUE
        if route.stage == DUE:
            if not _has_come(state, route):
                return WAITING
            if route.length > route.room:
                return CRAMPED
            _start(state.Irecv, state, route)
        if not _has_moved(state, route):
            return WAITING
        route.stage, route.is_closed = IDLE, _mark_of(route) != MORE
        state.peer_has_left |= _mark_of(route) == LEAVING


@inner
def _gather(state: Record, own: Record, incoming: Records) -> int:
    """The incoming letters lie in a row, with equal room. If one does not fit, all ranks make room and try again."""
    first = incoming[0]
    while True:
        if own.stage == IDLE:
            if own.is_closed or not state.is_leaving:
                return ARRIVED
            seal(own, widen(HEADER), widen(LEAVING))
        if own.stage == DUE:
            if first.length > first.room:
                return CRAMPED
            room, byte = first.room, state.BYTE
            _checked(call(state.Iallgather, own.letter, room, byte, first.letter, room, byte, state.comm, own.request))
            state.letters, state.bytes = state.letters + len(incoming) - 1, state.bytes + room * (len(incoming) - 1)
            own.stage = MOVING
        if not _has_moved(state, own):
            return WAITING
        for route in incoming:
            first.length = max(first.length, length_of(route))
            state.peer_has_left |= _mark_of(route) == LEAVING
        if first.length > first.room and not state.peer_has_left:
            own.stage = DUE
        else:
            own.stage, own.is_closed = IDLE, state.peer_has_left or _mark_of(own) != MORE


@compiled
def poll(post: Post) -> int:
    """Moves every letter that is due as far as it can go now. Returns a `Progress`."""
    state, progress = post.state[0], ARRIVED
    if state.gathers:
        return _gather(state, post.outgoing[0], post.incoming)
    for route in post.outgoing:
        progress = max(progress, _send(state, route))
    for route in post.incoming:
        progress = max(progress, _receive(state, route))
    return progress


@inner
def arrive_soon(post: Post) -> bool:
    """Waits for the letters, unless that takes long."""
    progress = poll(post)
    if progress != WAITING:
        return progress == ARRIVED
    start, tests = now(), 0
    while progress == WAITING:
        progress = poll(post)
        tests += 1
        if tests > _TESTS_BEFORE_YIELDING and progress == WAITING:
            if now() - start > _PATIENCE:
                break
            yield_core()
    post.state[0].waited += now() - start
    return progress == ARRIVED

"""Compiled: the letters in which ranks swap their spikes and transferred values, through MPI's C functions.

A letter is a row of `Post.letters`: how many spikes it has, then the rank's values, then a time and a gid for each
spike that fits. Each rank has a row for the letter from it, and the last row is this rank's own.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .events import hear
from .native import call, compiled, doubles, inner, integers, now, yield_core
from .tables import Integers, Live, Reals, Records, record_of

LEAVING = -1  # in place of a count: the rank has failed, and this is its last letter
AFTER_THE_LAST = -1  # in place of a step: no letter is owed
# The addresses of MPI's functions, and its handles.
LIBRARY = record_of("Isend", "Irecv", "Iallgather", "Test", "BYTE", "comm")
STATE = record_of(
    "rank",
    "ranks",
    "gathers",  # whether letters go by allgather, which takes longer among few ranks
    "first_spike",  # the position in a letter
    "step",  # that the present letters come before
    "posted",  # how many of their requests there are
    "completed",
    "sent",  # this and the next three count spikes
    "most_sent",
    "from_others",
    "useful",
    reals=("waited",),
)
VALUE = record_of("address", "rank", "position")  # a variable, and the row and the column of its value in the letters

_STATUS_WORDS = 16  # more than any MPI's
_PATIENCE = 0.001  # seconds, after which Python takes over a wait
_TESTS_BEFORE_YIELDING = 32


class Post(NamedTuple):
    state: Records  # one record
    library: Records  # one record
    letters: Reals
    sources: Records  # of transfers
    targets: Records
    requests: Integers  # and then a flag and a status for MPI to fill
    busiest: Integers  # exchanges, by the most spikes that a rank sent


def new_post(rank: int, ranks: int, values: int, spikes: int) -> Post:
    """`values` and `spikes` are the most that a letter can hold."""
    state = np.zeros(1, STATE)
    state["rank"], state["ranks"], state["first_spike"] = rank, ranks, 1 + values
    return Post(
        state=state,
        library=np.zeros(1, LIBRARY),
        letters=np.zeros((ranks + 1, 1 + values + 2 * spikes)),
        sources=np.zeros(0, VALUE),
        targets=np.zeros(0, VALUE),
        requests=np.zeros(2 * ranks + 1 + _STATUS_WORDS, np.int64),
        busiest=np.zeros(spikes + 1, np.int64),
    )


@compiled
def write_values(post: Post) -> None:
    for value in post.sources:
        post.letters[value.rank, value.position] = doubles(value.address)[0]


@compiled
def read_values(post: Post) -> None:
    for value in post.targets:
        doubles(value.address)[0] = post.letters[value.rank, value.position]


@inner
def _checked(error: int) -> None:
    if error:
        raise OSError("an MPI call has failed in the exchange of spikes")


@inner
def _letter(post: Post, row: int) -> int:
    return post.letters.ctypes.data + row * post.letters.strides[0]


@inner
def write_spikes(live: Live, post: Post) -> int:
    """Puts in the new spikes that have a public gid. Returns their count."""
    state = post.state[0]
    own, count = _letter(post, state.ranks), 0
    for k in range(live.swapped, len(live.log)):
        time, gid = live.log[k]
        position = state.first_spike + 2 * count
        if gid >= 0 and position < post.letters.shape[1]:
            doubles(own)[position], integers(own)[position + 1] = time, gid
        count += gid >= 0
    return count


@compiled
def send(post: Post, count: int) -> None:
    state, mpi, request = post.state[0], post.library[0], post.requests.ctypes.data
    own, size = _letter(post, state.ranks), post.letters.strides[0]
    post.letters[state.ranks, 0] = count
    state.completed = 0
    if state.gathers:
        state.posted = 1
        _checked(
            call(mpi.Iallgather, own, size, mpi.BYTE, _letter(post, state.completed), size, mpi.BYTE, mpi.comm, request)
        )
        return
    post.letters[state.rank, 0] = count
    used = min(8 * (state.first_spike + 2 * max(count, 0)), size)
    for rank in range(state.ranks):
        if rank != state.rank:
            _checked(call(mpi.Isend, own, used, mpi.BYTE, rank, 0, mpi.comm, request + 8 * state.posted))
            _checked(
                call(mpi.Irecv, _letter(post, rank), size, mpi.BYTE, rank, 0, mpi.comm, request + 8 * state.posted + 8)
            )
            state.posted += 2


@compiled
def have_arrived(post: Post) -> bool:
    state, requests = post.state[0], post.requests.ctypes.data
    flag = requests + 16 * state.ranks
    while state.completed < state.posted:
        integers(flag)[0] = 0
        _checked(call(post.library[0].Test, requests + 8 * state.completed, flag, flag + 8))
        if not integers(flag)[0]:
            return False
        state.completed += 1
    return True


@inner
def arrive_soon(post: Post) -> bool:
    """Waits for the letters, unless that takes long."""
    if have_arrived(post):
        return True
    start, tests = now(), 0
    arrived = False
    while not arrived:
        arrived = have_arrived(post)
        tests += 1
        if tests > _TESTS_BEFORE_YIELDING and not arrived:
            if now() - start > _PATIENCE:
                break
            yield_core()
    post.state[0].waited += now() - start
    return arrived


@inner
def read_spikes(live: Live, post: Post) -> bool:
    """False, with nothing read, if a rank is leaving or its spikes did not fit."""
    state, most = post.state[0], 0
    for rank in range(state.ranks):
        count = int(post.letters[rank, 0])
        if count == LEAVING or count >= len(post.busiest):
            return False
        most = max(most, count)
    post.busiest[most] += 1
    for rank in range(state.ranks):
        letter, count = _letter(post, rank), int(post.letters[rank, 0])
        if rank == state.rank:
            state.sent += count
            state.most_sent = max(state.most_sent, count)
            continue
        state.from_others += count
        for position in range(state.first_spike, state.first_spike + 2 * count, 2):
            state.useful += hear(live, doubles(letter)[position], integers(letter)[position + 1])
    return True

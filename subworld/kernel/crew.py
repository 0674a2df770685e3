"""How threads share the work of an interval: the words of `Tables.crew`.

Each thread has its own range of districts, which so stay in its cache, and helps the others when that is done.
Districts do not touch each other within an interval, so who computes one makes no difference to the result.
"""

from __future__ import annotations

import numpy as np

from .native import atomic_add, atomic_set, inner, yield_core
from .tables import Integers, Reals

# FIRST and END count half steps. The words that threads change have cache lines of their own.
THREADS, DISMISSED, FIRST, END, BAD_STEP, BAD_CELL, SPINS = range(7)
_LINE = 8
_FINISHED, _LOCK, _SHARES = _LINE, 2 * _LINE, 3 * _LINE
_NEXT, _FIRST_DISTRICT, _END_DISTRICT, _NANOSECONDS = range(4)  # the words of each thread's share


def new_crew(ends: list[int]) -> Integers:
    """`ends` gives the end of each thread's districts."""
    crew = np.zeros(_SHARES + _LINE * len(ends), np.int64)
    crew[THREADS] = len(ends)
    shares = crew[_SHARES:].reshape(-1, _LINE)
    shares[:, _FIRST_DISTRICT] = [0, *ends[:-1]]
    shares[:, _NEXT] = shares[:, _END_DISTRICT] = ends
    return crew


def take_times(crew: Integers) -> Reals:
    """The seconds that each thread has worked since the last call. They are kept only where there are several."""
    nanoseconds = crew[_SHARES + _NANOSECONDS :: _LINE]
    seconds = nanoseconds / 1e9
    nanoseconds[:] = 0
    return seconds


@inner
def add_time(crew: Integers, thread: int, seconds: float) -> None:
    crew[_SHARES + _LINE * thread + _NANOSECONDS] += int(seconds * 1e9)


@inner
def idle(crew: Integers) -> None:
    if not crew[SPINS]:
        yield_core()


@inner
def lock(crew: Integers) -> None:
    while atomic_set(crew.ctypes.data + 8 * _LOCK, 1):
        yield_core()


@inner
def unlock(crew: Integers) -> None:
    atomic_set(crew.ctypes.data + 8 * _LOCK, 0)


@inner
def open_interval(crew: Integers, first: int, end: int) -> None:
    crew[FIRST], crew[END] = first, end
    crew[_FINISHED] = 0
    for share in range(_SHARES, len(crew), _LINE):
        atomic_set(crew.ctypes.data + 8 * (share + _NEXT), crew[share + _FIRST_DISTRICT])


@inner
def has_work(crew: Integers, thread: int) -> bool:
    share = _SHARES + _LINE * thread
    return atomic_add(crew.ctypes.data + 8 * (share + _NEXT), 0) < crew[share + _END_DISTRICT]


@inner
def claim(crew: Integers, thread: int) -> int:
    """A district, or -1 if none is left. Only with one is the interval certain: it cannot end before that does."""
    for turn in range(thread, thread + crew[THREADS]):
        share = _SHARES + _LINE * (turn if turn < crew[THREADS] else turn - crew[THREADS])
        district = atomic_add(crew.ctypes.data + 8 * (share + _NEXT), 1)
        if district < crew[share + _END_DISTRICT]:
            return district
    return -1


@inner
def finish(crew: Integers, districts: int) -> int:
    """Counts these as done, and returns how many were before."""
    return atomic_add(crew.ctypes.data + 8 * _FINISHED, districts)


@inner
def is_dismissed(crew: Integers) -> bool:
    return atomic_add(crew.ctypes.data + 8 * DISMISSED, 0) != 0

"""Takes the ranks of a network through a chunk of steps together, with their spikes and transferred values.

The ranks agree to the chunk as to any collective. Within it, compiled code swaps letters with no Python in between
(`kernel/post.py`). A rank that fails says so in a last letter, and the others then meet it at the next agreement.
"""

from __future__ import annotations

import ctypes
import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np

from .. import interruption
from ..kernel import driver, post
from ..kernel.driver import Halt
from ..kernel.post import AFTER_THE_LAST, LEAVING, LIBRARY, VALUE, new_post
from ..kernel.tables import Integers, Live, Records
from ..model.mechanism import ModelError
from ..ranks import mpi
from ..ranks.group import Group, Overdue
from ..timers import timers

interruption.protect(__name__)

MOST_DIRECT = 8  # among more ranks, an allgather is faster than a letter to each
_FIRST_CAPACITY = 32  # spikes in a letter
_LABEL = "spike exchange"


class Pace(NamedTuple):
    """In steps. Each is a multiple of the interval."""

    interval: int  # within which no cell can affect another
    period: int  # within which none can affect one on another rank
    chunk: int  # of one compiled call


@dataclass
class Statistics:
    """Since the start of the run, on this rank."""

    seconds: float = 0.0  # of computing
    sent: int = 0
    most_sent: int = 0  # in one exchange
    from_others: int = 0
    useful: int = 0  # of those, the spikes with a target here
    busiest: Counter[int] = field(default_factory=Counter)  # exchanges, by the most spikes that a rank sent


@cache
def _functions() -> list[int]:
    library = ctypes.CDLL(mpi.library().__file__)  # the search goes on in the MPI library that mpi4py has loaded
    return [ctypes.cast(library[f"MPI_{name}"], ctypes.c_void_p).value or 0 for name in (LIBRARY.names or ())[:-2]]


class Exchange:
    def __init__(
        self, group: Group, keys: list[list[Hashable]], sources: Integers, targets: list[tuple[Hashable, int]]
    ):
        """`keys` lists each rank's sources of transfers. This rank's `sources` and `targets` are addresses."""
        self._group = group
        self._values = max(map(len, keys))
        places: dict[Hashable, tuple[int, int]] = {}
        for rank, own in enumerate(keys):
            for position, key in enumerate(own, 1):
                if key in places:
                    raise ModelError(f"the transfer source {key} is defined twice")
                places[key] = group.size if rank == group.rank else rank, position
        for key, _ in targets:
            if key not in places:
                raise ModelError(f"the transfer source {key} has a target, but no rank defines it")
        self._sources: Records = np.array([(at, *places[key]) for key, at in zip(keys[group.rank], sources)], VALUE)
        self._targets: Records = np.array([(address, *places[key]) for key, address in targets], VALUE)
        self._post = self._new_post(_FIRST_CAPACITY)

    def _new_post(self, capacity: int) -> post.Post:
        group = self._group
        new = new_post(group.rank, group.size, self._values, capacity)
        if group.size > 1:
            new.state["gathers"] = group.size > MOST_DIRECT
            new.library.view(np.uint64)[:] = [*_functions(), mpi.library().BYTE.handle, group.private.handle]
        return new._replace(sources=self._sources, targets=self._targets)

    @property
    def has_transfers(self) -> bool:
        return self._values > 0

    def transfer(self) -> None:
        """Copies the values now. Collective."""
        if self.has_transfers:
            letters = self._post.letters
            post.write_values(self._post)
            for letter, received in zip(letters, self._group.exchange("voltage transfer", letters[-1].tobytes())):
                letter[:] = np.frombuffer(received)
            self.repeat_transfer()

    def repeat_transfer(self) -> None:
        """Gives the targets the values of the last transfer again."""
        if self.has_transfers:
            post.read_values(self._post)

    def Test(self) -> bool:
        """As an MPI request has it."""
        return post.have_arrived(self._post)

    def run(self, live: Live, pace: Pace, statistics: Statistics, overdue: Overdue | None) -> bool:
        """Returns whether the voltages have stayed finite. Collective."""
        group, start, waited = self._group, time.perf_counter(), self._group.waited
        events_before = timers.on_events
        group.exchange(_LABEL, b"", overdue)
        self._post.state["step"] = 0
        try:
            return self._go_through(live, pace, statistics, overdue)
        finally:
            # An exception from a signal handler can leave the others waiting for a letter.
            group.broken |= group.size > 1 and bool(self._post.state["step"] != AFTER_THE_LAST)
            waited = group.waited - waited + self._tally(statistics)
            timers.add_run(time.perf_counter() - start, waited, timers.on_events - events_before)

    def _go_through(self, live: Live, pace: Pace, statistics: Statistics, overdue: Overdue | None) -> bool:
        while True:
            try:
                halt = driver.advance(live, self._post, pace.interval, pace.period)
            except MemoryError:
                self._leave(overdue)
                raise
            if halt == Halt.DONE:
                return True
            if halt == Halt.NOT_FINITE:
                self._leave(overdue)
                return False
            if halt == Halt.WAITING:
                self._group.wait(self, _LABEL, overdue)
                continue
            counts, step = self._post.letters[:-1, 0], self._post.state["step"]
            if LEAVING in counts:
                self._post.state["step"] = AFTER_THE_LAST
                self._group.exchange("the rest of a run", b"", overdue)  # raises, as one rank comes for something else
            self._group.waited += self._tally(statistics)  # some rank's spikes did not fit, so all try again
            self._post = self._new_post(2 * int(counts.max()))
            self._post.state["step"] = step

    def _leave(self, overdue: Overdue | None) -> None:
        if self._group.size > 1:
            post.send(self._post, LEAVING)
            self._group.wait(self, _LABEL, overdue)
            self._post.state["posted"], self._post.state["step"] = 0, AFTER_THE_LAST

    def _tally(self, statistics: Statistics) -> float:
        """Takes over the counts of compiled code. Returns the seconds that it has waited."""
        if self._group.size == 1:
            return 0.0
        state, busiest = self._post.state[0], self._post.busiest
        statistics.sent += int(state["sent"])
        statistics.most_sent = max(statistics.most_sent, int(state["most_sent"]))
        statistics.from_others += int(state["from_others"])
        statistics.useful += int(state["useful"])
        statistics.busiest.update({most: int(busiest[most]) for most in busiest.nonzero()[0].tolist()})
        waited = float(state["waited"])
        state["sent"] = state["most_sent"] = state["from_others"] = state["useful"] = state["waited"] = busiest[:] = 0
        return waited

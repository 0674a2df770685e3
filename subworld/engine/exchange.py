"""Takes the ranks of a network through a chunk of steps together, with their spikes, transfers and split cells.

The ranks agree to the chunk as to any collective. Within it, compiled code swaps letters with no Python in between
(`kernel/post.py`). A rank that fails says so in its last letters, and the others then meet it at the next agreement.
"""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .. import interruption
from ..kernel import driver
from ..kernel.driver import COURSE, Halt
from ..kernel.tables import Live
from ..model.mechanism import ModelError
from ..ranks.group import CollectiveError, Group, Overdue
from ..timers import timers
from . import splitting
from .backbones import Piece
from .blueprint import Blueprint
from .mailbox import Mailbox
from .options import Options
from .routes import Pace, Planner
from .tabulation import Tabulation
from .wiring import Census

interruption.protect(__name__)

MOST_DIRECT = 8  # an allgather takes over where a rank hears from so many others on average, and so many 32nds of all
_FIRST_SPIKES = 32  # that a letter in an allgather has room for
_PLAIN_SPIKE, _PACKED_SPIKE = 16, 3  # bytes; the second is the usual size
_LABEL, _LAST_LABEL = "spike exchange", "the rest of a run"


class Report(NamedTuple):
    """What each rank tells the others at the start."""

    census: Census
    wanted: list[Hashable]  # the keys of the values that it takes
    pieces: list[Piece]
    dt: float
    max_step: float
    options: Options


def check_agreement(reports: list[Report]) -> None:
    settings = {"dt": [each.dt for each in reports]}
    if any(each.pieces for each in reports):
        settings["secondorder"] = [each.options.second_order for each in reports]
    for name, values in settings.items():
        if others := [rank for rank, value in enumerate(values) if value != values[0]]:
            raise ModelError(f"{name} is {values[0]:g} on rank 0, but {values[others[0]]:g} on rank {others[0]}")


@dataclass
class Statistics:
    """Since the start of the run, on this rank."""

    seconds: float = 0.0  # of computing
    letters: int = 0  # that it has sent about spikes and transfers; one in an allgather counts for each other rank
    bytes: int = 0  # in those
    useful: int = 0  # the spikes of other ranks with a target here
    # These need `Options.counts_spikes`.
    sent: int = 0
    most_sent: int = 0  # in one period
    from_others: int = 0
    busiest: Counter[int] = field(default_factory=Counter)  # periods, by the most spikes that a rank sent


class Exchange:
    def __init__(
        self, group: Group, blueprint: Blueprint, tabulation: Tabulation, reports: list[Report], pace: Pace, period: int
    ) -> None:
        """`period` has the steps within which no cell can affect one on another rank. Collective."""
        self._group = group
        planner = Planner([each.census for each in reports], [each.wanted for each in reports], pace)
        self._own_values = slice(*planner.firsts[group.rank : group.rank + 2])
        self._mailbox = Mailbox(group, 0, len(planner.positions))
        self._find_transfers(blueprint, tabulation, planner)
        if group.size > 1:
            self._connect(planner, reports, period)
        self._splits = splitting.set_up(
            group, [each.pieces for each in reports], tabulation.backbones(blueprint.joints)
        )
        self._mailboxes = [self._mailbox, self._splits.mailbox]
        self._course = course = np.zeros(1, COURSE)
        course["interval"], course["period"] = pace.interval, period
        course["reach"] = self._mailbox.post.outgoing["period"].max(initial=pace.interval)
        self._counts = np.zeros(pace.chunk // period + 3, np.int64)  # this rank's spikes in each period of a chunk
        self._counted = bytearray()  # and in those since the last run ended
        if group.size > 1 and reports[0].options.counts_spikes:
            course["counts"] = self._counts.ctypes.data

    def _find_transfers(self, blueprint: Blueprint, tabulation: Tabulation, planner: Planner) -> None:
        sources, targets = blueprint.transfer_sources, blueprint.transfer_targets
        read = tabulation.addresses(list(sources.values()), written=False)
        self._mailbox.take_from(read, [planner.positions[key] for key in sources])
        written = tabulation.addresses([tap for _, tap in targets], written=True)
        self._mailbox.give_to(written, [planner.positions[key] for key, _ in targets])

    def _connect(self, planner: Planner, reports: list[Report], period: int) -> None:
        group, mailbox = self._group, self._mailbox
        spikes, packs_gids = max(each.options.compression for each in reports)
        mailbox.state["packs_times"], mailbox.state["packs_gids"] = spikes > 0, spikes > 0 and packs_gids
        incoming = planner.incoming(group.rank)
        if group.size > MOST_DIRECT and not any(each.pieces for each in reports):
            senders = sum(group.allgather(len(incoming), "the routes of a network")) / group.size
            if senders >= MOST_DIRECT * max(group.size / 32, 1):
                mailbox.connect_all(planner.for_all(period), spikes * _PACKED_SPIKE or _FIRST_SPIKES * _PLAIN_SPIKE)
                return
        mailbox.connect(planner.outgoing(group.rank), incoming)

    def transfer(self) -> None:
        """Copies the values now. Collective."""
        if len(values := self._mailbox.values):
            driver.copy_values(self._mailbox.post.sources)
            own = values[self._own_values].tobytes()
            values[:] = np.frombuffer(b"".join(self._group.exchange("voltage transfer", own)))
            self.repeat_transfer()

    def repeat_transfer(self) -> None:
        """Gives the targets the values of the last transfer again."""
        driver.copy_values(self._mailbox.post.targets)

    def Test(self) -> bool:
        """As an MPI request has it."""
        served = [mailbox.is_served() for mailbox in self._mailboxes]  # neither may wait for the other
        return all(served)

    def run(self, live: Live, steps: int, statistics: Statistics, overdue: Overdue | None) -> bool:
        """Returns whether the voltages have stayed finite. Collective."""
        group, start, waited = self._group, time.perf_counter(), self._group.waited
        events_before = timers.on_events
        self._course["half"] = 0
        if group.size > 1:
            self._course["periods"] = self._course["spikes_done"] = 0
            self._mailbox.open(has_letters=True)
            self._splits.mailbox.open(has_letters=steps > 0)
        if len(set(lengths := group.exchange(_LABEL, b"%d" % steps, overdue))) > 1:
            raise CollectiveError(f"the ranks run to different times: their next steps are {list(map(int, lengths))}")
        self._owes_letters = group.size > 1
        try:
            return self._go_through(live, overdue)
        finally:
            group.broken |= self._owes_letters  # as after an exception from a signal handler
            waited = group.waited - waited + self._tally(statistics)
            timers.add_run(time.perf_counter() - start, waited, timers.on_events - events_before)

    def finish(self, statistics: Statistics, overdue: Overdue | None) -> None:
        """After the last chunk of a run, so that none ends before all have. Collective."""
        if self._group.size == 1:
            return
        counted, self._counted = self._group.exchange(_LAST_LABEL, bytes(self._counted), overdue), bytearray()
        counts = np.array([np.frombuffer(each, np.int64) for each in counted])
        own = counts[self._group.rank]
        statistics.sent += int(own.sum())
        statistics.most_sent = max(statistics.most_sent, int(own.max(initial=0)))
        statistics.from_others += int(counts.sum() - own.sum())
        statistics.busiest.update(counts.max(axis=0).tolist())

    def _go_through(self, live: Live, overdue: Overdue | None) -> bool:
        while True:
            try:
                halt = driver.advance(
                    live, self._course, self._mailbox.post, self._splits.mailbox.post, self._splits.joints
                )
            except MemoryError:
                self._leave(overdue)
                raise
            if halt == Halt.DONE:
                self._owes_letters = False
                return True
            if halt == Halt.WAITING:
                self._wait(overdue)
                continue
            self._leave(overdue)
            if halt == Halt.NOT_FINITE:
                return False
            self._group.exchange(_LAST_LABEL, b"", overdue)  # raises, as one rank comes for something else

    def _wait(self, overdue: Overdue | None) -> None:
        before = self._group.waited
        self._group.wait(self, _LABEL, overdue)
        if self._course["half"] % 2:
            timers.joint_wait += self._group.waited - before

    def _leave(self, overdue: Overdue | None) -> None:
        for mailbox in self._mailboxes:
            mailbox.state["is_leaving"] = True
        self._group.wait(self, _LABEL, overdue)
        self._owes_letters = False

    def _tally(self, statistics: Statistics) -> float:
        """Takes over the counts of compiled code. Returns the seconds that it has waited."""
        if self._group.size == 1:
            return 0.0
        state, of_joints = self._mailbox.state, self._splits.mailbox.state
        statistics.letters += int(state["letters"])
        statistics.bytes += int(state["bytes"])
        statistics.useful += int(state["useful"])
        self._counted += self._counts[: self._course["periods"][0]].tobytes()
        timers.joint_wait += float(of_joints["waited"])
        waited = float(state["waited"] + of_joints["waited"])
        state["letters"] = state["bytes"] = state["useful"] = state["waited"] = of_joints["waited"] = 0
        return waited

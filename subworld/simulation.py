"""A network at work on one rank: the clock, the queues, and the exchange of spikes."""

from __future__ import annotations

import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .blueprint import Blueprint
from .checks import whole_number
from .group import Group
from .kernel import driver, events
from .kernel.layout import PHASES
from .kernel.state import SPIKE, Tables, new_state
from .kernel.stepping import DISMISSED, THREADS, assist
from .model.mechanism import ModelError
from .tables import Tabulation
from .timers import timers
from .transfer import Transfer
from .wiring import Census, among, check_owners, describe, minimum_delay, unowned

Array = NDArray[np.float64]

_CHUNK_WORK = 20_000_000  # rows times steps in one compiled call: about 30 ms, so that a run can be stopped
_LONGEST_CHUNK = 8192
_SPIKE_BYTES = SPIKE.itemsize
_pool = cache(ThreadPoolExecutor)


@dataclass
class Statistics:
    """Since the start of the run, on this rank."""

    seconds: float = 0.0  # of computing
    sent: int = 0
    most_sent: int = 0  # in one exchange
    from_others: int = 0
    useful: int = 0  # of those, the spikes with a target here
    busiest: Counter[int] = field(default_factory=Counter)  # exchanges, by the most spikes that a rank sent


class Snapshot(NamedTuple):
    """What changes during a run, on one rank."""

    t: float
    structure: Any
    states: list[Array]
    events: NDArray[Any]


class Simulation:
    """`configure`, `start` and its parts, and `run` are collective."""

    def __init__(self, blueprint: Blueprint, group: Group) -> None:
        driver.load()
        self.blueprint, self.group = blueprint, group
        self.t, self.min_delay = 0.0, math.inf
        self.statistics = Statistics()
        self.overdue: Callable[[float], None] | None = None  # called while an exchange waits
        self.is_prepared = False  # whoever changes a parameter clears this
        self.state: Any = None
        self._tabulation = Tabulation(blueprint)
        self._transfer: Transfer | None = None
        self.attach()

    @property
    def tables(self) -> Tables:
        return self._tabulation.tables

    @property
    def dt(self) -> float:
        return float(self.tables.settings[0])

    @cached_property
    def event_codes(self) -> NDArray[np.int64]:
        """For each connection, the code of its events."""
        return np.argsort(self.tables.order)

    def attach(self) -> None:
        """Follows a change in the blueprint's probes or plays."""
        self._tabulation.attach(self.blueprint.probes, [play.tap for play in self.blueprint.plays])
        self._renew_state()

    def _renew_state(self) -> None:
        """It holds the tables, so it must follow a change in them."""
        if self.state is not None:
            self.set_events(self.pending())

    def _census(self) -> Census:
        tables, cells, blueprint = self.tables, self.tables.cells, self.blueprint
        extra = [gids for group in blueprint.population.groups for _, _, gids in group.extra_outputs]
        shortest = events.shortest_delays(tables.starts, tables.order, tables.delay)
        unprompted = cells["gid"][(cells["block"] < 0) & (cells["has_input"] == 0)]
        unprompted = np.append(unprompted, blueprint.never_fire) if blueprint.never_fire else unprompted
        owned, keys = np.concatenate([cells["gid"], *extra]), list(blueprint.transfer_sources)
        has_prompted = bool(cells["has_input"][cells["block"] < 0].any())
        replays = blueprint.replayed is not None
        return Census(owned, unprompted, tables.sources, shortest, replays, keys, self._tabulation.work, has_prompted)

    def configure(self, dt: float, celsius: float, seed: int, threads: int, max_step: float = math.inf) -> None:
        """Checks the network across ranks, and finds the interval between exchanges."""
        if not 0 < dt < math.inf or not math.isfinite(celsius):
            raise ModelError(f"dt must be above zero and celsius finite, not {dt!r} and {celsius!r}")
        mine = self._census()
        censuses = [mine] if self.group.size == 1 else self.group.allgather(mine, "the start of a network")
        owned = check_owners(censuses)
        for gids in self.blueprint.elsewhere:
            for gid in gids[~among(gids, owned) | (self.blueprint.population.numbers(gids) >= 0)][:1]:
                raise unowned(gid)
        self.min_delay = minimum_delay(censuses, owned, dt)
        keys = [census.transfer_keys for census in censuses]
        if any(keys) or self.blueprint.transfer_targets:
            self._transfer, max_step = Transfer(self.group, self.blueprint, self._tabulation, keys), dt
            self._tabulation.tables = self.tables._replace(copies=self._transfer.local_pairs)
        self._tabulation.share_out(whole_number(threads, "threads", 1))
        self._renew_state()
        self.tables.settings[:] = dt, celsius, seed
        # The busiest rank sets the chunks, so that all ranks cut a run alike.
        steps = min(max(_CHUNK_WORK // max(census.work for census in censuses), 1), _LONGEST_CHUNK)
        # An artificial cell can fire just after an interval's start. By rounding, the event could then fall within the
        # same interval, and its order would depend on where intervals end. One step less rules that out.
        margin = dt if any(census.has_prompted for census in censuses) else 0
        self._interval = max(math.floor(min(min(self.min_delay - margin, max_step) / dt + 1e-9, steps)), 1)
        self._chunk = steps - steps % self._interval
        self.is_prepared = False

    def _prepare(self) -> None:
        if not self.is_prepared:
            self.is_prepared = True
            self.run_phase("prepare")

    def run_phase(self, phase: str) -> None:
        self._prepare()
        driver.run_phase(self.state, PHASES.index(phase), self.t)

    def start(self, v: float | None) -> None:
        self.rewind(v)
        self.initialize_states()
        self.deliver_first_events()

    def rewind(self, v: float | None) -> None:
        self.t, self.statistics, self.is_prepared = 0.0, Statistics(), False
        self.state = new_state(self.tables)
        for group in self.blueprint.population.groups:
            group.pad()
            if v is not None:
                group.memory[:, group.layout.voltage_rows] = v
        self.apply_plays()

    def apply_plays(self) -> None:
        """Gives the played variables their values for the present time."""
        population, now = self.blueprint.population, np.full(1, self.t)
        for play in self.blueprint.plays:
            if play.interpolate or play.times[0] <= self.t:
                group, row, _ = population.variable(*play.tap)
                slot = population.table[2, play.tap.number : play.tap.number + 1]
                group.memory[group.index(slot, np.array([row]))], self.is_prepared = play.at(now, now, math.inf), False

    def initialize_states(self) -> None:
        if self._transfer:  # as in NEURON, the first values are those from before the mechanisms start
            self._transfer.run()
        self.run_phase("initial")
        if self._transfer:
            self._transfer.scatter()
        events.start_artificial(self.state)
        self.schedule(np.concatenate(self.blueprint.wakes))
        if self.blueprint.replayed is not None:
            events.receive(self.state, self.blueprint.replayed)

    def deliver_first_events(self) -> None:
        self._advance(0)
        self.run_phase("observe")

    def sample(self) -> Array:
        """The probes' values now."""
        return driver.read_values(self.tables.probes)

    def clock(self, steps: int) -> Array:
        """Every half step, summed one by one as in NEURON, so that ties with events fall alike."""
        clock = np.full(2 * steps + 1, self.dt / 2)
        clock[0] = self.t
        return np.add.accumulate(clock, out=clock)

    def run(self, steps: int) -> Iterator[tuple[Array, Array]]:
        """Yields, chunk by chunk, the time after each step and the probes' values then."""
        for done in range(0, steps, self._chunk):
            yield self._advance(min(self._chunk, steps - done))

    def _advance(self, steps: int) -> tuple[Array, Array]:
        self._prepare()
        clock, samples = self.clock(steps), np.empty((steps, len(self.tables.probes)))
        played = np.empty((2 * steps, len(self.blueprint.plays)))
        for column, play in enumerate(plays := self.blueprint.plays):
            repeats = column and play.values is plays[column - 1].values
            played[:, column] = (
                played[:, column - 1] if repeats else play.at(clock[1:], np.repeat(clock[1::2], 2), self.dt)
            )
        chunk, state, before = (clock, played, samples), self.state, timers.kernel[1:3].sum()
        self.tables.blocks["timed"] = timers.times_mechanisms
        self.state = None  # if this is cut short, the cells are at no one time
        with self._helpers(state, chunk):
            if self.group.size == 1:
                self._check(clock, *driver.advance_alone(state, self._interval, chunk))
            else:
                self._advance_together(state, chunk, steps)
        self.t, self.state = float(clock[-1]), state
        self.statistics.seconds += timers.kernel[1:3].sum() - before
        return clock[2::2], samples

    def _advance_together(self, state: Any, chunk: Any, steps: int) -> None:
        for first in range(0, max(steps, 1), self._interval):
            end = min(first + self._interval, steps)
            self._exchange(state, chunk[0][2 * end])
            step, cell = driver.advance(state, first, end, chunk)
            if cell >= 0:
                self._check(chunk[0], step, cell)
            if self._transfer and steps:
                self._transfer.run(self.overdue)

    @contextmanager
    def _helpers(self, state: Any, chunk: Any) -> Iterator[None]:
        """The further threads stay in compiled code for a whole chunk: waking one takes as long as an interval."""
        crew = self.tables.crew
        count, crew[DISMISSED] = int(crew[THREADS]) - 1 if len(chunk[2]) else 0, 0
        helpers = []
        try:
            helpers += [_pool(count).submit(assist, state, chunk, thread + 1) for thread in range(count)]
            yield
        finally:
            crew[DISMISSED] = 1
            for helper in helpers:
                helper.result()

    def _exchange(self, state: Any, until: float) -> None:
        group, mine = self.group, events.send(state, until)
        start, waited = time.perf_counter(), group.waited
        parts = group.exchange("spike exchange", mine.tobytes(), self.overdue)
        timers.wait += time.perf_counter() - start
        timers.step_wait += group.waited - waited
        statistics = self.statistics
        statistics.busiest[max(map(len, parts)) // _SPIKE_BYTES] += 1
        if len(mine):
            statistics.sent += len(mine)
            statistics.most_sent = max(statistics.most_sent, len(mine))
        del parts[group.rank]
        if others := bytearray().join(parts):
            statistics.from_others += len(others) // _SPIKE_BYTES
            statistics.useful += events.receive(state, np.frombuffer(others, SPIKE))

    def _check(self, clock: Array, step: int, cell: int) -> None:
        if cell >= 0:
            name = describe(self._tabulation.gids_in_blocks[cell])
            raise FloatingPointError(f"the voltage of {name} is not finite at t = {clock[2 * step + 2]:g} ms")

    def new_spikes(self) -> NDArray[Any]:
        """This rank's spikes since the last call, in no order. Collective: it sends the last ones on their way."""
        if self.group.size == 1:
            events.send(self.state, self.t)
        else:
            self._exchange(self.state, self.t)
        return events.contents(self.state, 2)

    def pending(self) -> NDArray[Any]:
        return np.concatenate([events.contents(self.state, 0), events.contents(self.state, 1)])

    def schedule(self, queue: NDArray[Any]) -> None:
        """Each event's `gid` field holds its code; see `State`."""
        events.schedule(self.state, queue)

    def set_events(self, queue: NDArray[Any]) -> None:
        self.state = new_state(self.tables)
        self.schedule(queue)

    def _structure(self) -> Any:
        """Events are saved by their connections' positions, so those must be the same too."""
        groups, tables = self.blueprint.population.groups, self.tables
        links = (zlib.crc32(array.data) for array in (tables.order, tables.target, tables.port))
        return [(len(group.layout.defaults), group.count) for group in groups], *links

    def save(self) -> Snapshot:
        states = [group.memory[:, group.layout.state_rows] for group in self.blueprint.population.groups]
        return Snapshot(self.t, self._structure(), states, self.pending())

    def restore(self, snapshot: Snapshot, with_events: bool = True) -> None:
        """Parameters and weights keep their present values."""
        if snapshot.structure != self._structure():
            raise ModelError("the saved state is that of other cells or connections")
        for group, states in zip(self.blueprint.population.groups, snapshot.states):
            group.memory[:, group.layout.state_rows] = states
        self.t = snapshot.t
        self.apply_plays()
        if with_events:
            self.set_events(snapshot.events)

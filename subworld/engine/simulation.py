"""A network at work on one rank: the clock, the queues, and the exchange of spikes."""

from __future__ import annotations

import math
import os
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..checks import whole_number
from ..kernel import driver, events, handlers
from ..kernel.anatomy import Role
from ..kernel.crew import BAD_CELL, BAD_STEP, DISMISSED, SPINS, THREADS, take_times
from ..kernel.programs import Phase
from ..kernel.tables import COPY, EVENT, SPIKE, Integers, Live, Reals, Records, Tables, new_live
from ..model.mechanism import ModelError
from ..ranks.group import Group, Overdue
from ..timers import timers
from .blueprint import Blueprint, Play
from .exchange import Exchange, Report, Statistics, check_agreement
from .options import DEFAULTS, Options
from .routes import Pace
from .splitting import pieces_of
from .tabulation import Tabulation
from .wiring import Census, among, check_owners, minimum_delays, unowned

_CHUNK_WORK = 20_000_000  # vectors times steps in one compiled call: about 30 ms, so that a run can be stopped
_LONGEST_CHUNK = 8192
_LONGEST_STRIDE = 64
_NO_SPIKES = np.zeros(0, SPIKE)
_pool = cache(partial(ThreadPoolExecutor, thread_name_prefix="bbsfarm crew"))
os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of its threads


class Snapshot(NamedTuple):
    """What changes during a run, on one rank."""

    t: float
    structure: object
    states: list[Reals]
    events: Records
    connection_states: Reals


class Simulation:
    """`configure`, `start` and its parts, and `run` are collective."""

    def __init__(self, blueprint: Blueprint, group: Group) -> None:
        driver.load()
        self.blueprint, self.group = blueprint, group
        self.t = 0.0
        self.min_delay = math.inf
        self.statistics = Statistics()
        self.overdue: Overdue | None = None  # called while an exchange waits
        self.is_prepared = False  # whoever changes a parameter clears this
        self._live: Live | None = None
        self._tabulation = Tabulation(blueprint)
        self.attach()

    @property
    def tables(self) -> Tables:
        return self._tabulation.tables

    @property
    def dt(self) -> float:
        return float(self.tables.settings["dt"][0])

    @property
    def has_started(self) -> bool:
        return self._live is not None

    @property
    def _running(self) -> Live:
        assert self._live is not None
        return self._live

    def attach(self) -> None:
        """Follows a change in the blueprint's probes or plays."""
        before, plays = self.tables, self.blueprint.plays
        self._waveforms: list[Play] = []  # the cells of one call share theirs
        columns = []
        for play in plays:
            if not self._waveforms or play.values is not self._waveforms[-1].values:
                self._waveforms.append(play)
            columns.append(len(self._waveforms) - 1)
        self._tabulation.attach(self.blueprint.probes, [play.tap for play in plays], columns)
        if self.tables is not before:
            self._renew()

    def _renew(self) -> None:
        """It holds the tables, so it must follow a change in them."""
        if self._live is not None:
            self.set_events(self.pending())

    def _census(self) -> Census:
        tables, blueprint = self.tables, self.blueprint
        gids, is_artificial, has_input = (
            blueprint.population.roster.gids,
            self._tabulation.is_artificial,
            self._tabulation.has_input,
        )
        further = [gids for cohort in blueprint.population.cohorts for _, _, gids in cohort.further_outputs]
        unprompted = gids[is_artificial & ~has_input]
        return Census(
            owned=np.concatenate([gids, *further]),
            unprompted=np.append(unprompted, blueprint.never_fire) if blueprint.never_fire else unprompted,
            sources=tables.sources,
            shortest=np.minimum.reduceat(tables.delay, tables.starts[:-1]),
            replays=blueprint.replayed is not None,
            transfer_keys=list(blueprint.transfer_sources),
            work=self._tabulation.work,
            has_prompted=bool(has_input[is_artificial].any()) or self._fires_at_events(),
            has_links=bool(blueprint.links),
        )

    def _fires_at_events(self) -> bool:
        anatomies = [bundle.cohorts[0].anatomy for bundle in self._tabulation.bundles]
        codes = [each.code for anatomy in anatomies if not anatomy.artificial for each in anatomy.mechanisms]
        return any(handler and handler.fires for code in codes for handler in (code.on_event, code.on_wake))

    def configure(
        self,
        dt: float,
        celsius: float,
        seed: int,
        threads: int,
        max_step: float = math.inf,
        options: Options = DEFAULTS,
        max_dt: float = 0.0,
    ) -> None:
        """Checks the network across ranks, and finds the interval between exchanges, which `max_step` bounds."""
        if not 0 < dt < math.inf or not math.isfinite(celsius):
            raise ModelError(f"dt must be above zero and celsius finite, not {dt!r} and {celsius!r}")
        blueprint, group = self.blueprint, self.group
        wanted = [key for key, _ in blueprint.transfer_targets]
        mine = Report(self._census(), wanted, pieces_of(blueprint), dt, max_step, options)
        reports = [mine] if group.size == 1 else group.allgather(mine, "the start of a network")
        check_agreement(reports)
        censuses, max_step = [report.census for report in reports], min(report.max_step for report in reports)
        name = self.blueprint.name
        owned = check_owners(censuses, name)
        for gids in self.blueprint.elsewhere:
            if len(strays := gids[~among(gids, owned) | (self.blueprint.population.numbers(gids) >= 0)]):
                raise unowned(name(strays[0]))
        self.min_delay, between_ranks = minimum_delays(censuses, owned, dt, name)
        if has_links := any(census.has_links for census in censuses):
            self._link()
        shortest = dt if has_links or any(census.transfer_keys for census in censuses) else self.min_delay
        stride = 1 << max(math.floor(min(max_dt / dt + 1e-9, _LONGEST_STRIDE)).bit_length() - 1, 0)
        if stride > 1 and min(shortest, max_step) < math.inf:
            raise ModelError("max_dt is for cells that keep their own time, so none may connect or transfer to another")
        self._tabulation.allow_strides(stride)
        self._tabulation.set_order(options.second_order)
        self._tabulation.share_out(whole_number(threads, "threads", 1))
        self.tables.crew[SPINS] = options.spins
        self._renew()
        settings = self.tables.settings
        settings["dt"], settings["celsius"], settings["seed"] = dt, celsius, seed
        settings["order"] = options.second_order
        # The busiest rank sets the chunks, so that all ranks cut a run alike.
        steps = min(max(_CHUNK_WORK // max(census.work for census in censuses), 1), _LONGEST_CHUNK)
        steps += -steps % stride
        # An artificial cell can fire just after an interval's start. By rounding, the event could then fall within the
        # same interval, and its order would depend on where intervals end. One step less rules that out.
        margin = dt if any(census.has_prompted for census in censuses) else 0
        pace = Pace(dt, margin, max_step, steps)
        interval = pace.steps_within(shortest)
        self._pace = pace = pace._replace(interval=interval, chunk=steps - steps % interval)
        self._exchange = Exchange(group, blueprint, self._tabulation, reports, pace, pace.steps_within(between_ranks))
        self.is_prepared = False

    def _link(self) -> None:
        links = np.empty(len(self.blueprint.links), COPY)
        links["source"] = self._tabulation.addresses([source for source, _ in self.blueprint.links], written=False)
        links["target"] = self._tabulation.addresses([target for _, target in self.blueprint.links], written=True)
        self._tabulation.tables = self.tables._replace(links=links)

    def _prepare(self) -> None:
        if not self.is_prepared:
            self.is_prepared = True
            self.tables.blocks["stride"] = self.tables.blocks["wanted_stride"] = 1
            self.run_phase(Phase.PREPARE)

    def run_phase(self, phase: Phase) -> None:
        self._prepare()
        driver.run_programs(self._running, self.tables.blocks[phase.value].copy(), self.t)

    def start(self, v: float | None) -> None:
        self.rewind(v)
        self.initialize_states()
        self.deliver_first_events()

    def rewind(self, v: float | None) -> None:
        self.t = 0.0
        self.statistics = Statistics()
        self.is_prepared = False
        self._live = new_live(self.tables)
        if v is not None:
            for cohort in self.blueprint.population.cohorts:
                cohort.set_voltages(v)
        for bundle in self._tabulation.bundles:
            bundle.pad()
        self.apply_plays()

    def apply_plays(self, within: float = math.inf) -> None:
        """Gives the played variables their values for the present time; steps only if they came `within` so many ms."""
        population, now = self.blueprint.population, np.full(1, self.t)
        for play in self.blueprint.plays:
            if not math.isnan(value := play.at(now, now, within).item()):
                cohort, slot = population.find(play.tap.number)
                cohort.put(slot, play.tap.path, value)
                self.is_prepared = False

    def initialize_states(self) -> None:
        self._exchange.transfer()  # as in NEURON, the first values are those from before the mechanisms start
        driver.copy_values(self.tables.links)
        self.run_phase(Phase.INITIAL)
        self._exchange.repeat_transfer()
        handlers.start(self._running, self._tabulation.openers, self._tabulation.connections_with_states)
        driver.copy_values(self.tables.links)
        self.run_phase(Phase.STARTED)
        if self.blueprint.wakes:
            self.schedule(self._planned_wakes())
        if self.blueprint.replayed is not None:
            events.receive(self._running, self.blueprint.replayed)

    def _planned_wakes(self) -> Records:
        wakes, counts = self.blueprint.wakes, list(map(len, self.blueprint.wakes.values()))
        ports = [self.wake_port(number, "") for number in wakes]
        planned = np.zeros(sum(counts), EVENT)
        planned["time"] = np.concatenate(list(wakes.values()))
        planned["code"] = ~np.repeat(list(wakes), counts)
        planned["port"] = np.repeat(ports, counts)
        planned["ticket"] = np.arange(len(planned))
        planned["connection"] = -1
        return planned

    def wake_port(self, number: int, point: str) -> int:
        cohort, _ = self.blueprint.population.find(number)
        return cohort.first_port + cohort.anatomy.points[point].port(Role.WAKE)

    def deliver_first_events(self) -> None:
        self._advance(0)
        self.observe()
        self.run_phase(Phase.SETTLE)

    def detect(self) -> bool:
        """Sends the spikes with which the next step would begin. Returns whether there may be any. Collective."""
        self._prepare()
        if may_have := driver.detect(self._running, self.t) or self.group.size > 1:
            self._advance(0)
        return may_have

    def observe(self) -> None:
        """Brings the currents up to date."""
        self.run_phase(Phase.OBSERVE)

    def sample(self) -> Reals:
        """The probes' values now."""
        return driver.sample(self.tables.probes)

    def clock(self, steps: int) -> Reals:
        """Every half step, summed one by one as in NEURON, so that ties with events fall alike."""
        clock = np.full(2 * steps + 1, self.dt / 2)
        clock[0] = self.t
        return np.add.accumulate(clock, out=clock)

    def run(self, steps: int, every: int = 1, since: int = 0) -> Iterator[tuple[Reals, Reals]]:
        """Yields, chunk by chunk, times and the probes' values then: after `every` steps, counting `since` before."""
        for done in range(0, steps, self._pace.chunk):
            first = -(since + done + 1) % every
            yield self._advance(min(self._pace.chunk, steps - done), sampled=slice(first, None, every))
        self._exchange.finish(self.statistics, self.overdue)

    def _played(self, clock: Reals) -> Reals:
        """Each waveform at every half step."""
        played = np.empty((len(clock) - 1, len(self._waveforms)))
        for column, play in enumerate(self._waveforms):
            played[:, column] = play.at(clock[1:], np.repeat(clock[1::2], 2), self.dt)
        return played

    def _advance(self, steps: int, sampled: slice = slice(None)) -> tuple[Reals, Reals]:
        self._prepare()
        live, clock, crew = self._running, self.clock(steps), self.tables.crew
        times, rows = clock[2::2][sampled], np.full(steps, -1, np.int64)
        rows[sampled] = np.arange(len(times))
        played, samples = self._played(clock), np.empty((len(times), len(self.tables.probes)))
        driver.begin_chunk(live, clock, played, rows, samples)
        self.tables.blocks["timed"] = timers.times_mechanisms
        computed_before = timers.computing
        self._live = None  # if this is cut short, the cells are at no one time
        with self._helpers(live, steps):
            is_finite = self._exchange.run(live, steps, self.statistics, self.overdue)
        if not is_finite:
            name = self.blueprint.name(self.blueprint.population.roster.gids[crew[BAD_CELL]])
            raise FloatingPointError(f"the voltage of {name} is not finite at t = {clock[2 * crew[BAD_STEP] + 2]:g} ms")
        events.receive(live, _NO_SPIKES)  # the last spikes take the delays that hold now
        if not self.blueprint.keeps_going:
            self._check_faults(clock[-1])
        self._live = live
        self.t = float(clock[-1])
        seconds = timers.computing - computed_before
        self.statistics.seconds += seconds
        for thread, own in enumerate(take_times(crew).tolist() if crew[THREADS] > 1 else [seconds]):
            timers.threads[thread] += own
        return times.copy(), samples  # a view would keep the whole clock for as long as the recording

    @contextmanager
    def _helpers(self, live: Live, steps: int) -> Iterator[None]:
        """The further threads stay in compiled code for a whole chunk: waking one takes as long as an interval."""
        crew = self.tables.crew
        count = int(crew[THREADS]) - 1 if steps else 0
        crew[DISMISSED] = 0
        helpers = []
        try:
            helpers += [_pool(count).submit(driver.assist, live, thread + 1) for thread in range(count)]
            yield
        finally:
            crew[DISMISSED] = 1
            for helper in helpers:
                helper.result()

    def _check_faults(self, time: float) -> None:
        population = self.blueprint.population
        for index, cohort in enumerate(population.cohorts):
            if not cohort.anatomy.faults:
                continue
            rows = list(cohort.anatomy.faults)
            codes = cohort.all_of(np.array(rows))
            if codes.any():
                slot, column = np.argwhere(codes)[0]
                gid = population.roster.gids[population.roster.cohorts == index][slot]
                fault = cohort.anatomy.faults[rows[column]][int(codes[slot, column]) - 1]
                raise ModelError(f"{fault}, in {self.blueprint.name(gid)} by t = {time:g} ms")

    def diverged(self) -> Integers:
        """The gids of this rank's cells whose voltage is not finite, or in which a mechanism has failed."""
        population, found = self.blueprint.population, [np.zeros(0, np.int64)]
        for index, cohort in enumerate(population.cohorts):
            is_lost = cohort.all_of(np.array(list(cohort.anatomy.faults), np.int64)).any(axis=1)
            is_lost |= ~np.isfinite(cohort.all_of(np.arange(cohort.anatomy.nodes))).all(axis=1)
            found.append(population.roster.gids[population.roster.cohorts == index][is_lost])
        return np.concatenate(found)

    def thread_of(self, number: int) -> int:
        return self._tabulation.thread_of(number)

    def new_spikes(self) -> Records:
        """This rank's spikes since the last call, in no order."""
        return events.take_log(self._running)

    def pending(self) -> Records:
        return events.pending(self._running)

    def schedule(self, queue: Records) -> None:
        events.schedule(self._running, queue)

    def set_events(self, queue: Records) -> None:
        self._live = new_live(self.tables)
        self.schedule(queue)

    def _structure(self) -> object:
        """Events are saved by their connections' positions, so those must be the same too."""
        tables = self.tables
        wiring = [zlib.crc32(array.data) for array in (tables.starts, tables.target, tables.port)]
        return [(len(cohort.anatomy.defaults), cohort.count) for cohort in self.blueprint.population.cohorts], wiring

    def save(self) -> Snapshot:
        states = [cohort.all_of(cohort.anatomy.state_rows) for cohort in self.blueprint.population.cohorts]
        return Snapshot(self.t, self._structure(), states, self.pending(), self.tables.states.copy())

    def restore(self, snapshot: Snapshot, with_events: bool = True) -> None:
        """Parameters and weights keep their present values."""
        if snapshot.structure != self._structure():
            raise ModelError("the saved state is that of other cells or connections")
        for cohort, states in zip(self.blueprint.population.cohorts, snapshot.states):
            cohort.set(np.arange(cohort.count), cohort.anatomy.state_rows, states)
        self.tables.states[:] = snapshot.connection_states
        self.t = snapshot.t
        self.apply_plays()
        if with_events:
            self.set_events(snapshot.events)

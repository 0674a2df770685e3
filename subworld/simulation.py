"""A network at work on one rank: the driver's tables, the clock, and the exchange of spikes."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .group import Group
from .kernel import driver
from .kernel.layout import PHASES
from .kernel.routine import LANES
from .model.mechanism import ModelError
from .population import Population
from .timers import timers
from .wiring import Census, Wiring

_BLOCK_ROWS = 384  # a block's working rows fill three quarters of a 32 kB first-level cache
_CHUNK_WORK = 20_000_000  # rows times steps in one compiled call: about 30 ms, so that a run can be stopped
_LONGEST_CHUNK = 8192
_SPIKE_BYTES = driver.SPIKE.itemsize


class Tap(NamedTuple):
    """A variable of a cell on this rank."""

    number: int
    path: str


@dataclass
class Statistics:
    """Spikes exchanged since the start of the run, on this rank."""

    sent: int = 0
    most_sent: int = 0  # in one exchange
    from_others: int = 0
    useful: int = 0  # of those, the ones with a target here
    busiest: Counter[int] = field(default_factory=Counter)  # exchanges, by the most spikes that a rank sent


class Simulation:
    def __init__(self, group: Group, population: Population, wiring: Wiring, probes: list[Tap]) -> None:
        driver.load()
        self.group, self.population = group, population
        self.t = 0.0
        self.interval = 1
        self.statistics = Statistics()
        self._work = 1
        cells, blocks = self._place(wiring)
        connections = wiring.connections
        cells["has_input"][connections.target] = 1
        self.tables = driver.Tables(
            cells,
            blocks,
            np.array(list(wiring.ports), driver.PORT),
            self._taps(probes, cells, blocks, "probe"),
            self._taps([], cells, blocks, "input"),
            np.zeros(0, np.int64),
            *wiring.by_source(),
            connections.target,
            connections.port,
            connections.weight,
            connections.delay,
            np.zeros(3),
            timers.kernel,
        )
        self.state: Any = None

    def _place(self, wiring: Wiring) -> tuple[NDArray[Any], NDArray[Any]]:
        gids = self.population.table[0]
        cells = np.zeros(len(gids), driver.CELL)
        cells["gid"] = gids
        blocks: list[tuple[int, ...]] = []
        self._kept: list[NDArray[np.int64]] = []  # the driver knows only their addresses
        self._gids_in_blocks = np.zeros(len(gids), np.int64)
        placed = 0
        for group, which, slots in self.population.by_group(np.arange(len(gids))):
            layout, tiles = group.layout, -(-group.count // LANES)
            count = -(-tiles // max(_BLOCK_ROWS // layout.hot_rows, 2))
            size = tiles if layout.artificial else -(-tiles // count)
            cells["memory"][which] = group.addresses(slots)
            if layout.artificial:
                cells["block"][which] = -1
                cells["start"][which], cells["wake"][which] = (wiring.port(layout.start), wiring.port(layout.wake))
            else:
                cells["block"][which] = len(blocks) + slots // (size * LANES)
            outputs = 0 if layout.artificial else len(layout.outputs)
            output_gids = np.full((group.count, outputs), driver.NO_GID)
            output_gids[:, :1] = gids[which][:, None]
            for cell_slots, output, extra in group.extra_outputs:
                output_gids[cell_slots, output] = extra
            output_rows = np.array([row * LANES for row in layout.outputs.values()], np.int64)
            self._kept += [output_gids, output_rows]
            self._gids_in_blocks[placed : placed + group.count] = gids[which]
            memory, stride = group.memory.ctypes.data, group.memory.strides[0]
            rows_at, gids_at = output_rows.ctypes.data, output_gids.ctypes.data
            for tile in range(0, tiles, size):
                first = tile * LANES
                blocks.append(
                    (
                        *(memory + tile * stride, min(size, tiles - tile), stride // 8),
                        *(placed + first, min(size * LANES, group.count - first), layout.root_row * LANES),
                        *(outputs, rows_at, gids_at + first * outputs * 8),
                        *(0, 0, 0, 0, layout.always_observe, 0, 0, *layout.programs),
                    )
                )
            placed += group.count
            self._work += tiles * layout.hot_rows
        return cells, np.array(blocks, driver.BLOCK)

    def _taps(self, taps: list[Tap], cells: NDArray[Any], blocks: NDArray[Any], kind: str) -> NDArray[Any]:
        """Sorts probes or inputs by block, and tells each block which are its own."""
        table = np.zeros(len(taps), driver.TAP)
        if not taps:
            return table
        owners = cells["block"][[tap.number for tap in taps]]
        for column, (tap, block) in enumerate(zip(taps, owners)):
            group, row, address = self.population.variable(*tap)
            if block < 0:
                raise ModelError(f"{tap.path!r} of an artificial cell has no value between its events")
            table[column] = address, column
            blocks["observes"][block] |= row in group.layout.observed_rows
            blocks["prepares"][block] |= kind != "probe" and row in group.layout.prepared_from
        order = np.argsort(owners, kind="stable")
        bounds = owners[order].searchsorted(np.arange(len(blocks) + 1))
        blocks[f"first_{kind}"], blocks[f"end_{kind}"] = bounds[:-1], bounds[1:]
        return table[order]

    def census(self) -> Census:
        tables, cells = self.tables, self.tables.cells
        extra = [gids for group in self.population.groups for _, _, gids in group.extra_outputs]
        shortest = tables.delay[:0]
        if len(tables.order):
            shortest = np.minimum.reduceat(tables.delay[tables.order], tables.starts[:-1])
        unprompted = cells["gid"][(cells["block"] < 0) & (cells["has_input"] == 0)]
        return Census(np.concatenate([cells["gid"], *extra]), unprompted, tables.sources, shortest)

    @property
    def work(self) -> int:
        return self._work

    def configure(self, dt: float, celsius: float, seed: int, min_delay: float, work: int) -> None:
        """`work` is that of the busiest rank, so that all ranks cut a run into the same chunks."""
        self.tables.settings[:] = dt, celsius, seed
        steps = min(max(_CHUNK_WORK // work, 1), _LONGEST_CHUNK)
        self.interval = min(math.floor(min(min_delay / dt, steps) + 1e-9) or 1, steps)
        self.chunk_steps = steps - steps % self.interval

    def run_phase(self, phase: str) -> None:
        driver.run_phase(self.state, PHASES.index(phase), self.t)

    def start(self, v: float | None, wakes: NDArray[Any]) -> None:
        self.t, self.statistics = 0.0, Statistics()
        self.state = driver.new_state(self.tables)
        if v is not None:
            for group in self.population.groups:
                group.memory[:, group.layout.voltage_rows] = v
        self.run_phase("prepare")
        self.run_phase("initial")
        driver.start_artificial(self.state)
        driver.schedule(self.state, wakes)
        self.advance(0)
        self.run_phase("observe")

    def clock(self, steps: int) -> NDArray[np.float64]:
        """Every half step, summed one by one as in NEURON, so that ties with events fall alike."""
        clock = np.full(2 * steps + 1, self.tables.settings[0] / 2)
        clock[0] = self.t
        return np.add.accumulate(clock, out=clock)

    def advance(self, steps: int, overdue: Callable[[float], None] | None = None) -> tuple[Any, Any]:
        """Returns the time after each step, and the probes' values then."""
        clock, samples = self.clock(steps), np.empty((steps, len(self.tables.probes)))
        chunk = clock, np.empty((0, 0)), samples
        self.tables.blocks["timed"] = timers.times_mechanisms
        if self.group.size == 1:
            self._check(clock, *driver.advance_alone(self.state, self.interval, chunk))
        else:
            for first in range(0, max(steps, 1), self.interval):
                end = min(first + self.interval, steps)
                self.exchange(clock[2 * end], overdue)
                step, cell = driver.advance(self.state, first, end, chunk)
                if cell >= 0:
                    self._check(clock, step, cell)
        self.t = float(clock[-1])
        return clock[2::2], samples

    def exchange(self, until: float, overdue: Callable[[float], None] | None = None) -> None:
        group, mine = self.group, driver.send(self.state, until)
        start, waited = time.perf_counter(), group.waited
        parts = group.exchange("spike exchange", mine.tobytes(), overdue)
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
            statistics.useful += driver.receive(self.state, np.frombuffer(others, driver.SPIKE))

    def _check(self, clock: NDArray[np.float64], step: int, cell: int) -> None:
        if cell >= 0:
            self.state, gid = None, self._gids_in_blocks[cell]
            cell_name = f"gid {gid}" if gid >= 0 else "a cell with no gid"
            raise FloatingPointError(f"the voltage of {cell_name} is not finite at t = {clock[2 * step + 2]:g} ms")

    def new_spikes(self) -> NDArray[Any]:
        return driver.contents(self.state, 2)

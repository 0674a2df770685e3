"""The array interface to the simulator."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import group as groups
from .arguments import alike, as_gids, as_numbers, as_waveform, spread
from .blueprint import Blueprint, Play, Tap
from .kernel.state import SPIKE
from .model.builtin import SpikeTimes
from .model.cell import GEOMETRY, Cell, check_geometry
from .model.mechanism import ArtificialCell, ModelError
from .placement import load_balance
from .population import Integers, distinct
from .recording import Recording
from .results import Spikes, Trace
from .simulation import Array, Simulation, Snapshot
from .wiring import narrow, unowned


class Network:
    """Cells with gids and the connections between them, spread over the ranks of the current task.

    Every rank makes the same calls with the same arrays, and keeps its own share.
    """

    def __init__(
        self, *, dt: float = 0.025, celsius: float = 6.3, rate_tables: bool = False, seed: int = 0, threads: int = 1
    ) -> None:
        self.dt, self.celsius, self.seed, self.threads = dt, celsius, seed, threads
        self._group = groups.current()
        self._blueprint = Blueprint(bool(rate_tables))
        self._population = self._blueprint.population
        self._dealt = 0
        self._only: Integers | None = None
        self._projections: list[tuple[int, NDArray[np.bool_]]] = []  # each one's first connection here, and which
        self._probes: dict[tuple[int, str], Tap] = {}
        self._simulation: Simulation | None = None
        self._settings: Any = None  # those with which the simulation was last configured
        self._saved_to: dict[Path, bool] = {}  # since recording last started afresh: whether each has data
        self._spikes: list[NDArray[Any]] = []
        self._samples: list[tuple[Array, Array]] = []

    @property
    def rank(self) -> int:
        return self._group.rank

    @property
    def size(self) -> int:
        """The number of ranks."""
        return self._group.size

    @property
    def t(self) -> float:
        return self._simulation.t if self._simulation else 0.0

    @property
    def min_delay(self) -> float:
        """The shortest delay between cells, as found at the start. Spikes are exchanged this often."""
        return self._simulation.min_delay if self._simulation else math.inf

    # Building

    def add_cells(self, cell: Cell | ArtificialCell, gids: ArrayLike, ranks: ArrayLike | None = None) -> None:
        """One cell of this type for each gid, dealt round-robin unless `ranks` names each one's owner."""
        if not isinstance(cell, Cell | ArtificialCell):
            raise ModelError(f"expected a Cell or an artificial cell such as NetStim(), not {cell!r}")
        every = as_gids(gids)
        if ranks is None:
            mine = every[(self.rank - self._dealt) % self.size :: self.size]
        else:
            owners = spread(as_gids(ranks, "ranks"), len(every), "ranks")
            for k in np.flatnonzero(owners >= self.size)[:1]:
                raise ModelError(f"gid {every[k]} has no owner: there is no rank {owners[k]} of {self.size}")
            mine = every[owners == self.rank]
        if self._only is not None:
            mine = mine[np.isin(mine, self._only)]
        self._simulation, self._dealt = None, self._dealt + len(every)
        if len(mine):
            group, slots = self._population.add(cell.shape if isinstance(cell, Cell) else type(cell), cell.values, mine)
            if cell.values.get("id1") == -1:
                group.memory[group.index(slots, group.layout.rows("id1"))] = mine[:, None]

    def add_spike_source(self, gid: int, times: ArrayLike, rank: int | None = None) -> None:
        """A gid that fires at the given times."""
        wakes, number = np.zeros(np.size(times), SPIKE), self._population.count
        wakes["time"], wakes["gid"] = as_numbers(times, f"the spike times of gid {gid}", lowest=0).ravel(), ~number
        self.add_cells(SpikeTimes(), [gid], rank)
        if self._population.count > number:
            self._blueprint.wakes.append(wakes)

    def add_outputs(self, gids: ArrayLike, point: str, new_gids: ArrayLike) -> None:
        """Gives gids of their own to the spikes of a further point of these cells, such as a second detector."""
        cells, outputs = alike(gids=as_gids(gids), new_gids=as_gids(new_gids))
        numbers, here = self._locate(cells)
        self._simulation = None
        for group, which, slots in self._population.by_group(numbers):
            if point not in list(group.layout.outputs)[1:]:
                raise ModelError(f"{point!r} is not one of the cell's further points that fire")
            group.extra_outputs.append((slots, list(group.layout.outputs).index(point), outputs[here][which]))

    def connect(
        self, sources: ArrayLike, targets: ArrayLike, synapse: str | None = None, *, weight: ArrayLike, delay: ArrayLike
    ) -> int:
        """From each source gid to the named synapse of its target. Returns a number for `set_connections`."""
        source, target, weights, delays = alike(
            sources=as_gids(sources, "sources"),
            targets=as_gids(targets, "targets"),
            weight=as_numbers(weight, "weight"),
            delay=as_numbers(delay, "delay", lowest=0),
        )
        numbers, here = self._locate(target)
        first, self._simulation = self._blueprint.wiring.count, None
        source = narrow(source[here])
        self._blueprint.wiring.add(source, numbers, synapse, weights[here], delays[here])
        self._projections.append((first, here))
        return len(self._projections) - 1

    def set_connections(self, number: int, *, weight: ArrayLike | None = None, delay: ArrayLike | None = None) -> None:
        """Changes the connections of one call of `connect`, also in the middle of a run."""
        first, here = self._projections[number]
        links, part = self._blueprint.wiring.connections, slice(first, first + np.count_nonzero(here))
        if weight is not None:
            links.weight[part] = spread(as_numbers(weight, "weight"), len(here), "weight")[here]
        if delay is not None:
            links.delay[part], self._settings = spread(as_numbers(delay, "delay", 0), len(here), "delay")[here], None

    def transfer(self, sources: ArrayLike, source_path: str, targets: ArrayLike, target_path: str) -> None:
        """At each step, copies a variable of each source into one of its target, as a `HalfGap` needs."""
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))
        for gid, tap in self._taps(np.unique(source), source_path):
            self._blueprint.transfer_sources[gid, source_path] = tap
        keys = [(gid, source_path) for gid in source[self._population.numbers(target) >= 0].tolist()]
        self._blueprint.transfer_targets += zip(keys, (tap for _, tap in self._taps(target, target_path)))

    def play(self, gids: ArrayLike, path: str, times: ArrayLike, values: ArrayLike, interpolate: bool = False) -> None:
        """The variable takes each value at its time, or with `interpolate` follows the line through them."""
        waveform = as_waveform(times, values)
        self._blueprint.plays += [Play(tap, *waveform, interpolate) for _, tap in self._taps(as_gids(gids), path)]

    def record(self, gids: ArrayLike, path: str) -> None:
        """Records a variable, such as "soma(0.5).v", at every step. Spikes are always recorded."""
        self._probes |= {(gid, path): tap for gid, tap in self._taps(as_gids(gids), path)}

    def replay(self, spikes: Spikes, only: ArrayLike) -> None:
        """Call this first. Only these gids are then built, and the saved spikes of the others drive them."""
        if self._dealt:
            raise ModelError("replay() comes before any cell is added")
        self._only = as_gids(only)
        others = ~np.isin(spikes.gids, self._only)
        self._blueprint.replayed = replayed = np.zeros(np.count_nonzero(others), SPIKE)
        replayed["time"], replayed["gid"] = np.asarray(spikes.times)[others], np.asarray(spikes.gids)[others]

    def _taps(self, gids: Integers, path: str) -> list[tuple[int, Tap]]:
        numbers, here = self._locate(gids)
        self._simulation = None
        for group, _, _ in self._population.by_group(numbers):
            group.row(path)
        return [(gid, Tap(number, path)) for gid, number in zip(gids[here].tolist(), numbers.tolist())]

    def _locate(self, gids: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        """The numbers of the cells that are on this rank, and which of the gids those are."""
        numbers = self._population.numbers(gids)
        here = numbers >= 0
        if here.all():
            return numbers, here
        if self._only is None:
            if self.size == 1:
                raise unowned(gids[~here][0])
            self._blueprint.elsewhere.append(distinct(gids[~here]))
        return numbers[here], here

    # Variables

    def set(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """Gives a variable one value, one for each gid, or a row for each gid with one for each segment."""
        wanted, array = as_gids(gids), as_numbers(values, path, infinite=True)
        if array.ndim > 2 or (array.ndim and len(array) not in (1, len(wanted))):
            raise ModelError(f"{path} has values of shape {array.shape} for {len(wanted)} gids")
        array = array.reshape(array.shape + (1,) * (2 - array.ndim))
        numbers, here = self._locate(wanted)
        if len(array) > 1:
            array = array[here]
        for group, which, slots in self._population.by_group(numbers):
            rows = group.layout.rows(path)
            if array.shape[1] not in (1, len(rows)):
                raise ModelError(f"{path} has {array.shape[1]} values for {len(rows)} segments")
            if (name := path.rpartition(".")[2]) in GEOMETRY and rows[0] in group.layout.geometry_rows:
                check_geometry(name, array)
            group.memory[group.index(slots, rows)] = array[which] if len(array) > 1 else array

    def get(self, gids: ArrayLike, path: str) -> Array:
        """A variable's value in each gid, with a column for each segment if it has several. Collective."""
        wanted = as_gids(gids)
        numbers = self._population.numbers(wanted)
        here = np.flatnonzero(numbers >= 0)
        mine = [
            (here[which], group.memory[group.index(slots, group.layout.rows(path))])
            for group, which, slots in self._population.by_group(numbers[here])
        ]
        parts = [part for parts in self._group.allgather(mine, "Network.get") for part in parts]
        widths = {values.shape[1] for _, values in parts} or {1}
        if len(widths) > 1:
            raise ModelError(f"{path} has different numbers of segments in these cells")
        result, found = np.empty((len(wanted), *widths)), np.zeros(len(wanted), bool)
        for positions, values in parts:
            result[positions], found[positions] = values, True
        for gid in wanted[~found][:1]:
            raise unowned(gid)
        return result[:, 0] if widths == {1} else result

    # Running. All of these are collective.

    def initialize(self, v: float | None = -65.0) -> None:
        """Goes back to t = 0, with every voltage at `v` (None keeps them), and forgets what was recorded."""
        if self._simulation is None:
            self._blueprint.probes = list(self._probes.values())
            self._simulation, self._settings = Simulation(self._blueprint, self._group), None
        simulation = self._configured(self._simulation)
        simulation.start(v)
        self._record_afresh(simulation)

    def _record_afresh(self, simulation: Simulation) -> None:
        self._spikes, self._samples, self._saved_to = [], [(np.full(1, self.t), simulation.sample()[None])], {}

    def _configured(self, simulation: Simulation) -> Simulation:
        if self._settings != (settings := (self.dt, self.celsius, self.seed, self.threads)):
            simulation.configure(*settings)
            self._settings = settings
        simulation.is_prepared = False
        return simulation

    def _started(self) -> Simulation:
        if self._simulation is None or self._simulation.state is None:
            self.initialize()
        assert self._simulation is not None
        return self._configured(self._simulation)

    def run(self, until: float, *, save: str | PathLike[str] | None = None, every: float = 100.0) -> None:
        """Advances to the time `until`. The first run, and the first after an addition, starts from t = 0.

        With `save`, rank 0 writes what is recorded to that file `every` so many ms, and memory stays constant.
        """
        if not 0 <= until < math.inf or not every > 0:
            raise ModelError(f"a run ends at a finite time from 0 on and saves at intervals, not {until} and {every}")
        simulation = self._started()
        steps = math.floor((until - self.t) / self.dt + 0.5)
        if steps < 0:
            raise ModelError(f"the network is at t = {self.t:g}, past {until:g}; initialize() starts it again")
        piece = max(steps if save is None else round(min(every, until) / self.dt), 1)
        if save is not None and Path(save).absolute() not in self._saved_to:
            if self.rank == 0:
                Recording().save(save)  # a path that cannot be written fails now, not after the run
            self._saved_to[Path(save).absolute()] = False
        for done in range(0, max(steps, 1), piece):
            for chunk in simulation.run(min(piece, steps - done)):
                if self._probes:
                    self._samples.append(chunk)
            self._spikes.append(simulation.new_spikes())
            if save is not None:
                if recording := self.gather(clear=True):
                    recording.save(save, append=self._saved_to[Path(save).absolute()])
                self._saved_to[Path(save).absolute()] = True

    def save_state(self) -> Snapshot:
        """This rank's states, time and pending events."""
        return self._started().save()

    def restore_state(self, state: Snapshot) -> None:
        """Goes back to a saved state, with the present parameters. Recording starts afresh from there."""
        simulation = self._started()
        simulation.restore(state)
        self._record_afresh(simulation)

    def _own_spikes(self) -> NDArray[Any]:
        return np.concatenate([np.zeros(0, SPIKE), *self._spikes])

    def _own_traces(self) -> dict[tuple[int, str], Trace]:
        if not self._samples or not self._simulation:
            return {}
        if len(self._samples) > 1:
            self._samples = [tuple(map(np.concatenate, zip(*self._samples)))]  # type: ignore[list-item]
        times, samples = self._samples[0]
        return {key: Trace(times, samples[:, column]) for column, key in enumerate(self._probes)}

    def spikes(self) -> Spikes:
        """The spikes of all ranks, by time and then by gid."""
        spikes = np.frombuffer(b"".join(self._group.exchange("Network.spikes", self._own_spikes().tobytes())), SPIKE)
        return Spikes.sorted(spikes["time"], spikes["gid"])

    def trace(self, gid: int, path: str) -> Trace:
        """A recorded variable, from whichever rank has it."""
        return self.traces([gid], path)[0]

    def traces(self, gids: ArrayLike, path: str) -> list[Trace]:
        wanted, own = as_gids(gids).tolist(), self._own_traces()
        found = {gid: own[gid, path] for gid in wanted if (gid, path) in own}
        for part in self._group.allgather(found, "Network.traces") if self.size > 1 else ():
            found |= part
        for gid in (gid for gid in wanted if gid not in found):
            raise ModelError(
                f"{path!r} of gid {gid} was not recorded; call record() before run(), and load what was saved"
            )
        return [found[gid] for gid in wanted]

    def gather(self, root: int = 0, clear: bool = False) -> Recording | None:
        """All spikes and traces on the rank `root`, and None elsewhere. With `clear` they are then forgotten."""
        spikes = self._own_spikes()
        parts = self._group.gather(
            Recording((spikes["time"], spikes["gid"]), self._own_traces()), root, "Network.gather"
        )
        if clear:
            self._spikes, self._samples = [], []
        return None if parts is None else Recording.merge(parts)

    def load_balance(self) -> float:
        """The ranks' mean computing time since the start, over the longest."""
        seconds = self._simulation.statistics.seconds if self._simulation else 0.0
        return load_balance(self._group.allgather(float(seconds), "Network.load_balance"))

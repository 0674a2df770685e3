"""The array interface to the simulator."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import group as groups
from .kernel import driver
from .model.builtin import SpikeTimes
from .model.cell import GEOMETRY, Cell, check_geometry
from .model.mechanism import ArtificialCell, ModelError
from .population import Integers, Population
from .results import Spikes, Trace
from .simulation import Simulation, Tap
from .wiring import Wiring, among, check_owners, minimum_delay


class Network:
    """Cells with gids and the connections between them, spread over the ranks of the current task.

    Every rank makes the same calls with the same arrays, and keeps its own share.
    """

    def __init__(self, *, dt: float = 0.025, celsius: float = 6.3, rate_tables: bool = False, seed: int = 0) -> None:
        self.dt, self.celsius, self.seed = dt, celsius, seed
        self._group = groups.current()
        self._population = Population(bool(rate_tables))
        self._wiring = Wiring(self._population)
        self._dealt = 0
        self._elsewhere: list[Integers] = []  # gids that were used here and are owned by another rank, if any
        self._wakes: list[NDArray[Any]] = [np.zeros(0, driver.SPIKE)]
        self._probes: dict[tuple[int, str], Tap] = {}
        self._simulation: Simulation | None = None
        self._min_delay = math.inf
        self._spikes: list[NDArray[Any]] = []
        self._samples: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []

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
    def local_gids(self) -> Integers:
        return self._population.table[0].copy()

    def add_cells(self, cell: Cell | ArtificialCell, gids: ArrayLike, ranks: ArrayLike | None = None) -> None:
        """One cell of this type for each gid, dealt round-robin unless `ranks` names each one's owner."""
        numbers = as_gids(gids)
        if ranks is None:
            mine = numbers[(self.rank - self._dealt) % self.size :: self.size]
        else:
            owners = _spread(as_gids(ranks, "ranks"), len(numbers), "ranks")
            for k in np.flatnonzero(owners >= self.size)[:1]:
                raise ModelError(f"gid {numbers[k]} has no owner: there is no rank {owners[k]} of {self.size}")
            mine = numbers[owners == self.rank]
        self._change_structure()
        self._population.add(cell, mine)
        self._dealt += len(numbers)

    def add_spike_source(self, gid: int, times: ArrayLike, rank: int | None = None) -> None:
        """A gid that fires at the given times."""
        wakes = np.zeros(np.size(times), driver.SPIKE)
        wakes["time"] = _finite(times, f"the spike times of gid {gid}", lowest=0).ravel()
        count = self._population.table.shape[1]
        self.add_cells(SpikeTimes(), [gid], rank)
        if self._population.table.shape[1] > count:
            wakes["gid"] = ~count
            self._wakes.append(wakes)

    def connect(
        self, sources: ArrayLike, targets: ArrayLike, synapse: str | None = None, *, weight: ArrayLike, delay: ArrayLike
    ) -> None:
        """From each source gid to the named synapse of its target. Single values apply to all."""
        given = {"sources": as_gids(sources, "sources"), "targets": as_gids(targets, "targets")}
        given |= {"weight": _finite(weight, "weight"), "delay": _finite(delay, "delay", lowest=0)}
        count = next((len(array) for array in given.values() if array.size != 1), 1)
        source, target, weights, delays = (_spread(array, count, name) for name, array in given.items())
        self._change_structure()
        numbers, here = self._locate(target)
        self._wiring.add(source[here], numbers, synapse, weights[here], delays[here])

    def set(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """Give a variable one value, one for each gid, or a row for each gid with one for each segment."""
        wanted, array = as_gids(gids), _finite(values, path, infinite=True)
        if array.ndim > 2 or (array.ndim and len(array) not in (1, len(wanted))):
            raise ModelError(f"{path} has values of shape {array.shape} for {len(wanted)} gids")
        if (name := path.rpartition(".")[2]) in GEOMETRY and path.count(".") == 1:
            check_geometry(name, array)
        array = array.reshape(array.shape + (1,) * (2 - array.ndim))
        numbers, here = self._locate(wanted)
        array = np.broadcast_to(array, (len(wanted), array.shape[1]))[here]
        for group, which, slots in self._population.by_group(numbers):
            rows = group.layout.rows(path)
            if array.shape[1] not in (1, len(rows)):
                raise ModelError(f"{path} has {array.shape[1]} values for {len(rows)} segments")
            group.memory[group.index(slots, rows)] = array[which]

    def get(self, gids: ArrayLike, path: str) -> NDArray[np.float64]:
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
            raise ModelError(f"gid {gid} has no owner")
        return result[:, 0] if widths == {1} else result

    def record(self, gids: ArrayLike, path: str) -> None:
        """Record a variable, such as "soma(0.5).v", at every step. Spikes are always recorded."""
        wanted = as_gids(gids)
        self._change_structure()
        numbers, here = self._locate(wanted)
        for gid, number in zip(wanted[here].tolist(), numbers.tolist()):
            self._population.variable(number, path)
            self._probes[gid, path] = Tap(number, path)

    def _locate(self, gids: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        """The numbers of the cells that are on this rank, and which of the gids those are."""
        numbers = self._population.numbers(gids)
        here = numbers >= 0
        if here.all():
            return numbers, here
        if self.size == 1:
            raise _unowned(gids[~here][0])
        self._elsewhere.append(np.unique(gids[~here]))
        return numbers[here], here

    def _change_structure(self) -> None:
        self._simulation = None

    def initialize(self, v: float | None = -65.0) -> None:
        """Go back to t = 0, with every voltage at `v` (None keeps them), and forget what was recorded."""
        if self._simulation is None:
            self._simulation = Simulation(self._group, self._population, self._wiring, list(self._probes.values()))
        self._configure(self._simulation)
        self._simulation.start(v, np.concatenate(self._wakes))
        first = [driver.read_values(self._simulation.tables.probes)]
        self._spikes, self._samples = [], [(np.zeros(1), np.array(first))]

    def _configure(self, simulation: Simulation) -> None:
        if not 0 < self.dt < math.inf:
            raise ModelError(f"dt must be above zero, not {self.dt!r}")
        mine = simulation.census(), simulation.work
        everyone = [mine] if self.size == 1 else self._group.allgather(mine, "Network.initialize")
        censuses, works = map(list, zip(*everyone))
        owned = check_owners(censuses)
        for gids in self._elsewhere:
            for gid in gids[~among(gids, owned) | (self._population.numbers(gids) >= 0)][:1]:
                raise _unowned(gid)
        self._min_delay = minimum_delay(censuses, owned, self.dt)
        simulation.configure(self.dt, self.celsius, self.seed, self._min_delay, max(works))

    @property
    def min_delay(self) -> float:
        """The shortest delay between cells, as found at the start. Spikes are exchanged this often."""
        return self._min_delay

    def run(self, until: float) -> None:
        """Advance to the time `until`. The first run, and the first after an addition, starts from t = 0."""
        if not 0 <= until < math.inf:
            raise ModelError(f"a run ends at a finite time from 0 on, not {until!r}")
        if self._simulation is None or self._simulation.state is None:
            self.initialize()
        simulation = self._simulation
        assert simulation is not None
        if (self.dt, self.celsius) != tuple(simulation.tables.settings[:2]):
            self._configure(simulation)
        steps = math.floor((until - self.t) / self.dt + 0.5)
        if steps < 0:
            raise ModelError(f"the network is at t = {self.t:g}, past {until:g}; initialize() starts it again")
        simulation.run_phase("prepare")
        for done in range(0, steps, simulation.chunk_steps):
            times, samples = simulation.advance(min(simulation.chunk_steps, steps - done))
            if self._probes:
                self._samples.append((times, samples))
        simulation.exchange(simulation.t)
        self._spikes.append(simulation.new_spikes())

    def spikes(self) -> Spikes:
        """The spikes of all ranks, by time and then by gid. Collective."""
        mine = np.concatenate([np.zeros(0, driver.SPIKE), *self._spikes])
        spikes = np.frombuffer(b"".join(self._group.exchange("Network.spikes", mine.tobytes())), driver.SPIKE)
        order = np.lexsort((spikes["gid"], spikes["time"]))
        return Spikes(spikes["time"][order], spikes["gid"][order])

    def trace(self, gid: int, path: str) -> Trace:
        """A recorded variable, from whichever rank has it. Collective."""
        mine = None
        if (gid, path) in self._probes and self._samples:
            column = list(self._probes).index((gid, path))
            times, values = zip(*((times, samples[:, column]) for times, samples in self._samples))
            mine = Trace(np.concatenate(times), np.concatenate(values))
        for trace in self._group.allgather(mine, "Network.trace"):
            if trace:
                return trace
        raise ModelError(f"{path!r} of gid {gid} was not recorded; call record() before run()")


def _unowned(gid: int) -> ModelError:
    return ModelError(f"gid {gid} has no owner; add a cell before you connect to it, set it or record it")


def as_gids(values: Any, what: str = "gids") -> Integers:
    if isinstance(values, range):
        array = np.arange(values.start, values.stop, values.step)
    else:
        is_iterator = isinstance(values, Iterable) and not hasattr(values, "__getitem__")
        array = np.atleast_1d(list(values) if is_iterator else values)
    whole = array.dtype.kind in "iu" or (array.dtype.kind == "f" and (array == np.rint(array)).all())
    if array.ndim != 1 or not whole or (len(array) and not 0 <= array.min() <= array.max() < 2**63):
        raise ModelError(f"{what} are whole numbers from 0 up, one or in a flat list, not {values!r:.80}")
    return array.astype(np.int64, copy=False)


def _finite(values: Any, what: str, lowest: float = -math.inf, infinite: bool = False) -> Any:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers, not {values!r:.80}") from None
    valid = (array >= lowest) & (infinite | np.isfinite(array))
    if not valid.all():
        raise ModelError(f"{what} cannot be {array[~valid].flat[0]}")
    return array


def _spread(array: NDArray[Any], count: int, what: str) -> NDArray[Any]:
    if array.ndim > 1 or array.size not in (1, count):
        raise ModelError(f"{what} has the shape {array.shape}, where 1 or {count} values are expected")
    return array if array.shape == (count,) else np.broadcast_to(array, count)

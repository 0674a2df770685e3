"""`Network`, and the calls that run it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..checks import check_positive
from ..engine.arguments import as_gids
from ..engine.placement import load_balance
from ..engine.simulation import Simulation, Snapshot
from ..engine.wiring import Namer, name_by_gid
from ..kernel.tables import SPIKE, Reals, Records
from ..model.mechanism import ModelError
from ..recording import Recording, Spikes, Trace
from .building import Building
from .merging import build
from .readout import read_out
from .resuming import SavedRun, write_state
from .starting import Start


class Network(Building):
    """Cells with gids and the connections between them, spread over the ranks of the current task.

    Outside tasks it spreads over all ranks that run the script. Every rank makes the same calls with the same arrays,
    and keeps its own share. Results are bit-identical for any number of ranks or threads::

        net = Network()
        net.add_cells(cell, gids=range(20))
        net.connect(range(19), range(1, 20), "syn", weight=0.01, delay=1)
        net.record(3, "soma(0.5).v")
        net.run(100)
        print(net.spikes().of(3), net.trace(3, "soma(0.5).v").values.max())

    The arguments `dt`, `celsius`, `seed` and `threads` are also attributes, which may change between runs.

    Args:
        dt: The time step in ms.
        celsius: The temperature in °C.
        rate_tables: Whether `hh` interpolates its rates in a table, as NEURON does by default.
        seed: Keys the random streams of all `NetStim` cells, of `connect_groups`, and of drawn weights and delays.
        threads: How many threads share each rank's cells.
        record_dt: The ms between two samples of what is recorded, rounded to whole steps. By default it is `dt`.
        max_dt: For large cells that do not connect to each other. Each then takes steps of up to so many ms while it
            is quiet: `dt` times a power of two. A cell that gets events or played values keeps to `dt`.

    Raises:
        ValueError: `record_dt` or `max_dt` is not above zero.
    """

    def __init__(
        self,
        *,
        dt: float = 0.025,
        celsius: float = 6.3,
        rate_tables: bool = False,
        seed: int = 0,
        threads: int = 1,
        record_dt: float | None = None,
        max_dt: float | None = None,
    ) -> None:
        check_positive(**{name: ms for name, ms in (("record_dt", record_dt), ("max_dt", max_dt)) if ms is not None})
        self.dt, self.celsius, self.seed, self.threads = dt, celsius, seed, threads
        self._record_dt, self._max_dt = record_dt or 0.0, max_dt or 0.0
        super().__init__(rate_tables, self._namer())
        self._population.keeps_cells_apart = max_dt is not None
        self._steps = 0  # since recording last started afresh
        self._saved_to: dict[Path, bool] = {}  # since recording last started afresh: whether each has data
        self._spikes: list[Records] = []
        self._samples: list[tuple[Reals, Reals]] = []
        self._columns: dict[tuple[int, str], int] = {}  # of the samples, by gid and path
        self._start = Start()
        self._awaits_resuming = False  # whether a file was restored, and nothing has run since
        self._neuron_names: dict[int, str] = {}

    @classmethod
    def from_neuron(
        cls,
        *,
        check: float = 100.0,
        tolerance: float = 0.01,
        v_init: float | None = None,
        spike_times: Mapping[object, ArrayLike] | None = None,
        threads: int = 1,
    ) -> Self:
        """Reads every cell, artificial cell, active NetCon and gid that NEURON holds now. Collective.

        Cells are read as by `from_neuron`. `dt`, `celsius`, `rate_tables`, the Random123 streams and the starting
        voltages are NEURON's. Cells without a gid get those after the highest; see `neuron_names`. Each rank's NEURON
        holds either the whole network or, if it runs under MPI, its share, which then stays on that rank.

        NEURON does not show played Vectors, FInitializeHandlers and the like. So both simulators run for a while, and
        their voltages and spikes are compared. NEURON is initialised before and afterwards, and is left at t = 0.

        Args:
            check: For how many ms they are compared. What first acts later goes unnoticed. 0 switches the check off.
            tolerance: By how many mV a voltage may differ.
            v_init: The starting voltage in mV. By default it is `h.v_init`, or -65 if there is none.
            spike_times: The times in ms for each VecStim on this rank, and for each NetCon that has no source.
            threads: How many threads share each rank's cells.

        Returns:
            A network that has not started. `run` starts it from NEURON's voltages, and `initialize` from its own `v`.

        Raises:
            ModelError: Something cannot be carried over, and is named. Or the simulators differ: the text names the
                first time, cell, section and variable.
            ValueError: `check` is negative, or `tolerance` is not above zero.
            ImportError: NEURON is not installed.
        """
        whole, start = read_out(check, tolerance, v_init, spike_times or {})
        dt, celsius, rate_tables, seed, _ = whole.share.settings
        net = cls(dt=dt, celsius=celsius, rate_tables=rate_tables, seed=seed, threads=threads)
        build(net, net._blueprint, whole)
        net._start = start
        net._neuron_names = {member.gid: member.name for member in whole.share.members}
        return net

    @property
    def neuron_names(self) -> dict[int, str]:
        """After `from_neuron`, for each cell's gid, NEURON's name of its root section or of the artificial cell."""
        return dict(self._neuron_names)

    @property
    def t(self) -> float:
        """The time in ms that the run has reached."""
        return self._simulation.t if self._simulation else 0.0

    @property
    def min_delay(self) -> float:
        """The shortest delay between cells in ms, as found at the start. A longer one makes a run faster."""
        return self._simulation.min_delay if self._simulation else math.inf

    def _namer(self) -> Namer:
        return name_by_gid

    def initialize(self, v: float | None = -65.0) -> None:
        """Goes back to t = 0, and forgets what was recorded. Collective.

        Args:
            v: The voltage in mV at which every segment starts. None keeps the present voltages.

        Raises:
            ModelError: A gid has no owner or two, or a delay between cells is below `dt`.
        """
        if self._simulation is None:
            self._blueprint.probes = list(self._probes.values())
            self._columns = {key: column for column, key in enumerate(self._probes)}
            self._simulation = Simulation(self._blueprint, self._group)
            self._settings = None
        simulation = self._configured(self._simulation)
        simulation.start(v)
        self._record_afresh(simulation)

    def _record_afresh(self, simulation: Simulation) -> None:
        self._spikes = []
        self._samples = [(np.full(1, self.t), simulation.sample()[None])]
        self._saved_to = {}
        self._steps = 0
        self._awaits_resuming = False

    def _configured(self, simulation: Simulation) -> Simulation:
        if self._settings != (settings := (self.dt, self.celsius, self.seed, self.threads)):
            simulation.configure(*settings, max_dt=self._max_dt)
            self._settings = settings
        simulation.is_prepared = False
        return simulation

    def _started(self) -> Simulation:
        if self._simulation is None or not self._simulation.has_started:
            if self._awaits_resuming:
                raise ModelError("an addition has undone restore_state; call that last, or initialize() for t = 0")
            self._start.apply(self._population)
            self.initialize(None)
        assert self._simulation is not None
        return self._configured(self._simulation)

    def run(self, until: float, *, save: str | PathLike[str] | None = None, every: float = 100.0) -> None:
        """Advances in time. The first run, and the first after an addition, starts from t = 0 and -65 mV. Collective.

        A network from `from_neuron` starts from NEURON's voltages instead.

        Args:
            until: The time to reach, in ms. It is rounded to a step.
            save: A file as in `Recording.save`. Rank 0 then writes what is recorded as the run goes, and forgets it.
            every: The ms between two such writes.

        Raises:
            ModelError: As `initialize` does, or the network is past `until`.
            FloatingPointError: A voltage is no longer finite. It names the gid and the time.
            OSError: The file cannot be written.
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
        self._awaits_resuming = False
        for done in range(0, max(steps, 1), piece):
            count = min(piece, steps - done)
            for chunk in simulation.run(count, self._steps_between_samples(), self._steps):
                if self._probes:
                    self._samples.append(chunk)
            self._steps += count
            self._spikes.append(simulation.new_spikes())
            if save is not None:
                if recording := self.gather(clear=True):
                    recording.save(save, append=self._saved_to[Path(save).absolute()])
                self._saved_to[Path(save).absolute()] = True

    def save_state(self, path: str | PathLike[str] | None = None) -> Snapshot:
        """Saves the time, the states and the pending events, for `restore_state`. Collective.

        Args:
            path: A file, which rank 0 writes for the whole network. Any number of ranks can resume from it. An
                earlier file of that name stays whole until the new one is complete.

        Returns:
            This rank's share in memory, which fits this placement only.

        Raises:
            OSError: The file cannot be written.
            ModelError: A run has failed or was interrupted, so there is no state for a file.
        """
        if path is None:
            return self._started().save()
        if self._simulation and not self._simulation.has_started:
            raise ModelError(f"the last run did not reach its end, so there is no state to save to {path}")
        simulation = self._started()
        write_state(Path(path), simulation, self._steps)
        return simulation.save()

    def restore_state(self, state: Snapshot | str | PathLike[str]) -> None:
        """Goes to a saved state, from which `run` goes on as it would have with no break. Collective.

        Call it after all that builds the network, `record` included. Parameters keep their present values, and
        recording starts afresh. A file also brings back the weights and parameters that a mod file changes in a run.

        Args:
            state: What `save_state` has returned, or the path of its file. For a file, the same cells and connections
                may lie on any ranks and threads.

        Raises:
            ModelError: The cells or connections differ, or the file is damaged, cut short, foreign or too new. The
                text names the cause, and the network stays as it was.
            OSError: The file cannot be read.
        """
        if isinstance(state, Snapshot):
            simulation = self._started()
            simulation.restore(state)
            self._record_afresh(simulation)
            return
        saved = SavedRun(Path(state), self._blueprint, self._group)
        self._awaits_resuming = False
        simulation = self._started()
        saved.restore(simulation)
        self._record_afresh(simulation)
        self._steps = saved.steps
        if self._steps % self._steps_between_samples():  # the unbroken run has no sample here
            self._samples = [(times[:0], samples[:0]) for times, samples in self._samples]
        self._awaits_resuming = True

    def _steps_between_samples(self) -> int:
        return max(round(self._record_dt / self.dt), 1)

    def _own_spikes(self) -> Records:
        return np.concatenate([np.zeros(0, SPIKE), *self._spikes])

    def _own_traces(self, keys: Iterable[tuple[int, str]]) -> dict[tuple[int, str], Trace]:
        if not self._samples or not self._simulation:
            return {}
        if len(self._samples) > 1:
            self._samples = [tuple(map(np.concatenate, zip(*self._samples)))]  # type: ignore[list-item]
        times, samples = self._samples[0]
        return {key: Trace(times, samples[:, self._columns[key]]) for key in keys if key in self._columns}

    def spikes(self) -> Spikes:
        """The spikes of all ranks since the start, in ms, by time and then by gid. Collective."""
        spikes = np.frombuffer(b"".join(self._group.exchange("Network.spikes", self._own_spikes().tobytes())), SPIKE)
        return Spikes.sorted(spikes["time"], spikes["gid"])

    def trace(self, gid: int, path: str) -> Trace:
        """What `record` has sampled of the variable `path` in the cell `gid`, as a `Trace`, on every rank. Collective.

        Raises ModelError if it was not recorded.
        """
        return self.traces([gid], path)[0]

    def traces(self, gids: ArrayLike, path: str) -> list[Trace]:
        """Like `trace`, but a list with the variable `path` of each of the `gids`. Collective."""
        wanted = as_gids(gids).tolist()
        own = self._own_traces((gid, each) for gid in wanted for each in self._region_probes.get((gid, path), [path]))
        found = {gid: own[gid, path] for gid in wanted if (gid, path) in own}
        for gid in wanted:
            if rows := [own[gid, each] for each in self._region_probes.get((gid, path), ()) if (gid, each) in own]:
                found[gid] = Trace(rows[0].times, np.array([row.values for row in rows]))
        if self.size > 1:
            for part in self._group.allgather(found, "Network.traces"):
                found |= part
        if missing := [gid for gid in wanted if gid not in found]:
            cell = self._name(missing[0])
            raise ModelError(
                f"{path!r} of {cell} was not recorded; call record() before run(), and load what was saved"
            )
        return [found[gid] for gid in wanted]

    def gather(self, root: int = 0, clear: bool = False) -> Recording | None:
        """All spikes and traces, on one rank. Collective.

        Args:
            root: The rank that gets them.
            clear: Whether the network then forgets them.

        Returns:
            A `Recording` on that rank, and None on the others.
        """
        spikes = self._own_spikes()
        parts = self._group.gather(
            Recording((spikes["time"], spikes["gid"]), self._own_traces(self._probes)), root, "Network.gather"
        )
        if clear:
            self._spikes, self._samples = [], []
        return None if parts is None else Recording.merge(parts)

    def load_balance(self) -> float:
        """The ranks' mean computing time since the start, over the longest: 1 is even. Collective."""
        seconds = self._simulation.statistics.seconds if self._simulation else 0.0
        return load_balance(self._group.allgather(float(seconds), "Network.load_balance"))

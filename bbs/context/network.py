"""The parallel network calls, for models made with `h`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from subworld import mpi
from subworld.checks import whole_number
from subworld.hoc.base import Pointer, register, unsupported
from subworld.hoc.cellstate import cell_state
from subworld.hoc.gids import gids
from subworld.hoc.netcon import NetCon, record_spikes
from subworld.hoc.runtime import runtime
from subworld.placement import load_balance

from ..vectors import fill
from .base import Base


class _Settings:
    """Shared by all contexts, like the gids."""

    timeout = 20.0
    compression = 0
    threads = 1
    histogram: Any = None


def _pointer(value: Any, call: str) -> Pointer:
    if not isinstance(value, Pointer):
        raise TypeError(f"{call} takes a pointer such as soma(0.5)._ref_v, not {value!r}")
    register.changed.add("structure")
    return value


class ParallelNetwork(Base):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        unsupported(f"ParallelContext.{name}")

    # Gids

    def set_gid2node(self, gid: int, rank: int) -> None:
        if whole_number(rank, f"the rank for gid {gid}") >= self.nhost():
            raise ValueError(f"gid {gid} has no owner: there is no rank {rank} of {self.nhost()}")
        if rank == self.id():
            if gid in gids.owned:
                raise ValueError(f"gid {gid} already exists on this rank; gid_clear() makes room for a new network")
            gids.owned.add(whole_number(gid, "a gid"))

    def gid_exists(self, gid: int) -> int:
        """0: not here. 1: here. 2: it has a source of spikes. 3: its spikes go to all ranks."""
        source = gids.get(gid)
        return int(gid in gids.owned) if source is None else 2 + source._is_output

    def cell(self, gid: int, netcon: NetCon, output: Any = True) -> None:
        gids.associate(whole_number(gid, "a gid"), netcon._sender())
        if output:
            self.outputcell(gid)

    def outputcell(self, gid: int) -> None:
        gids.source(gid)._is_output = True
        register.changed.add("structure")

    def threshold(self, gid: int, value: float | None = None) -> float:
        if value is not None:
            gids.source(gid).threshold = value
        return gids.source(gid).threshold

    def gid2obj(self, gid: int) -> Any:
        """The point process or artificial cell that fires; for a voltage, the section's `cell`."""
        source = gids.source(gid)
        return self.gid2cell(gid) if source._kind.__name__ == "SpikeDetector" else source

    def gid2cell(self, gid: int) -> Any:
        source = gids.source(gid)
        if (segment := source.get_segment()) is None:
            return source
        if (cell := segment.sec.cell()) is None and source in segment.sec._detectors:
            raise ValueError(f"the section of gid {gid} has no cell; make it with h.Section(cell=...)")
        return source if cell is None else cell

    def gid_connect(self, gid: int, target: Any, netcon: NetCon | None = None) -> NetCon:
        netcon = netcon or NetCon(None, target)
        netcon.setpost(target)
        netcon._source, netcon._source_gid = None, whole_number(gid, "a gid")
        return netcon

    def spike_record(self, gid: Any, times: Any, ids: Any) -> None:
        """One gid, a vector of them, or -1 for all that send their spikes out from this rank."""
        if np.ndim(gid) == 0 and gid < 0:
            sources = [source for source in gids.all_sources() if source._is_output]
        else:
            sources = [gids.source(each) for each in np.atleast_1d(gid).tolist()]
        for source in sources:
            record_spikes(source, times, ids, source._gid)

    def gid_clear(self, what: int = 0) -> None:
        """1 or 4 clears the gids, 3 the transfers, and 0 both."""
        if what in (0, 1, 4):
            gids.clear_gids()
        if what in (0, 3):
            gids.clear_transfers()

    # Gap junctions

    def source_var(self, pointer: Pointer, sid: int, sec: Any = None) -> None:
        if sid in gids.transfer_sources and gids.transfer_sources[sid].owner():
            raise ValueError(f"the transfer source {sid} is defined twice")
        gids.transfer_sources[whole_number(sid, "a source's index")] = _pointer(pointer, "source_var")

    def target_var(self, *args: Any, sec: Any = None) -> None:
        """`target_var([point,] pointer, sid)`."""
        gids.transfer_targets.append((whole_number(args[-1], "a source's index"), _pointer(args[-2], "target_var")))

    def setup_transfer(self) -> None:
        gids.has_transfers = True
        register.changed.add("structure")

    # Running

    def set_maxstep(self, longest: float) -> float:
        """Lets the network span the ranks. Returns the shortest delay from another rank, or `longest` if less."""
        self._world.for_collective()
        if not longest > 0:
            raise ValueError(f"the longest interval must be above zero, not {longest}")
        gids.max_step = float(longest)
        remote = (n.delay for n in register.netcons.values() if n._source_gid is not None and n._sender() is None)
        return min(float(longest), min(remote, default=math.inf))

    def psolve(self, until: float) -> None:
        def overdue(waited: float) -> None:
            if waited > _Settings.timeout > 0:
                mpi.abort(
                    f"rank {self.id_world()} has waited {waited:.0f} s for spikes after t = {runtime.t:g} ms; "
                    "pc.timeout(seconds) sets this limit"
                )

        before = runtime.running().statistics.busiest.copy()
        runtime.advance(
            lambda: math.floor((until - runtime.t) / runtime.dt + 1e-6), overdue if _Settings.timeout else None
        )
        if _Settings.histogram is not None:
            counts = np.array(_Settings.histogram, float)
            for most, exchanges in (runtime.running().statistics.busiest - before).items():
                counts[most : most + 1] += exchanges
            fill(_Settings.histogram, counts)

    def nthread(self, count: int | None = None, parallel: Any = True) -> int:
        """Spreads this rank's cells over threads. The results are the same, so `parallel` 0 simply runs one."""
        if count is not None:
            _Settings.threads = whole_number(count, "the number of threads", 1)
            runtime.threads = _Settings.threads if parallel else 1
        return _Settings.threads

    def timeout(self, seconds: float | None = None) -> float:
        """Ends the job if a spike exchange in `psolve` waits this long; 0 for never. Returns the old limit."""
        before = _Settings.timeout
        _Settings.timeout = before if seconds is None else float(seconds)
        return before

    def spike_compress(self, spikes: int = -1, gid_compress: int = 1) -> int:
        """Keeps and returns the setting. Spikes already share one message with their count, whatever it is."""
        _Settings.compression = _Settings.compression if spikes < 0 else int(spikes)
        return _Settings.compression

    def spike_statistics(self, *references: Any) -> int:
        """Fills the spikes sent, received, and of use here. Returns the most sent in one exchange."""
        counts = runtime.running().statistics
        for reference, value in zip(references, (counts.sent, counts.sent + counts.from_others, counts.useful)):
            reference[0] = value
        return counts.most_sent

    def max_histogram(self, vector: Any = None) -> None:
        """From now on, element k counts the exchanges in which the busiest rank sent k spikes."""
        _Settings.histogram = vector

    def load_balance(self) -> float:
        """The ranks' mean computing time since `finitialize`, over the longest. Collective."""
        return load_balance(self._world.for_collective().allgather(float(runtime.running().statistics.seconds)))

    def prcellstate(self, gid: int, suffix: str) -> bool:
        """Writes <gid>_<suffix>.nrndat, if the gid is on this rank."""
        if source := gids.get(gid):
            Path(f"{int(gid)}_{suffix}.nrndat").write_text("".join(cell_state(int(gid), source)))
        return source is not None

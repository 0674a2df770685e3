"""The parallel network calls of `ParallelContext`, for models made with `h`."""

from __future__ import annotations

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole_number
from ..engine.options import Compression
from ..engine.placement import load_balance
from ..ranks import group as groups
from ..ranks import mpi
from ..vectors import fill
from .base import Change, Pointer, Reference, register, unsupported
from .cellstate import cell_state
from .gids import gids
from .netcon import NETCONS, NetCon, record_spikes
from .points import PointObject
from .runtime import check_end, runtime
from .sections import Section
from .splits import ParallelSplits, joints
from .threads import ParallelThreads
from .vector import Vector


class _Settings:
    """Shared by all contexts, like the gids."""

    timeout = 20.0
    histogram: Vector | None = None


def _pointer(value: object, call: str) -> Pointer:
    if not isinstance(value, Pointer):
        raise TypeError(f"{call} takes a pointer such as soma(0.5)._ref_v, not {value!r}")
    register.changed.add(Change.STRUCTURE)
    return value


def _check_place(pointer: Pointer, sec: object) -> None:
    owner = pointer.owner()
    if sec is not None and isinstance(owner, Section) and owner is not sec:
        raise ValueError(f"the variable is in {owner!r}, not in sec={sec!r}")


class ParallelNetwork(ParallelSplits, ParallelThreads):
    id_world: Callable[[], int]

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_"):
            raise AttributeError(name)
        unsupported(f"ParallelContext.{name}")

    # Gids

    def set_gid2node(self, gid: int, rank: int) -> None:
        """Says that the `rank` of the subworld owns the `gid`. Only that rank need call it.

        Raises ValueError if there is no such rank, or this rank owns the gid already.
        """
        if whole_number(rank, f"the rank for gid {gid}") >= self.nhost():
            raise ValueError(f"gid {gid} has no owner: there is no rank {rank} of {self.nhost()}")
        if rank == self.id():
            if gid in gids.owned:
                raise ValueError(f"gid {gid} already exists on this rank; gid_clear() makes room for a new network")
            gids.owned.add(whole_number(gid, "a gid"))

    def gid_exists(self, gid: int) -> int:
        """0 if the `gid` is not on this rank, 1 if it is, 2 if it has a source, 3 if that sends its spikes out."""
        source = gids.get(gid)
        return int(gid in gids.owned) if source is None else 2 + source._is_output

    def cell(self, gid: int, netcon: NetCon, output: float = True) -> None:
        """Makes the source of the `netcon` the one that fires for the `gid`. With `output`, its spikes go to all ranks.

        Raises ValueError if this rank does not own the gid, or the gid or the source is taken.
        """
        gids.associate(whole_number(gid, "a gid"), netcon._sender())
        if output:
            self.outputcell(gid)

    def outputcell(self, gid: int) -> None:
        """Sends the spikes of the `gid` to all ranks. Raises ValueError if it has no cell on this rank."""
        gids.source(gid)._is_output = True
        register.changed.add(Change.STRUCTURE)

    def threshold(self, gid: int, value: float | None = None) -> float:
        """Sets the voltage at which the `gid` fires to `value` mV, if one is given, and returns it.

        Raises ValueError if the gid has no cell on this rank.
        """
        if value is not None:
            gids.source(gid).threshold = value
        return gids.source(gid).threshold

    def gid2obj(self, gid: int) -> Any:
        """The point process or artificial cell that fires for the `gid`; for a voltage, what `gid2cell` gives.

        Raises ValueError if the gid has no cell on this rank.
        """
        source = gids.source(gid)
        return self.gid2cell(gid) if source._kind.__name__ == "SpikeDetector" else source

    def gid2cell(self, gid: int) -> Any:
        """The `cell` of the section in which the `gid` fires, or else the point process or artificial cell that does.

        Raises ValueError if the gid has no cell on this rank, or is a voltage of a section with no `cell`.
        """
        source = gids.source(gid)
        if (segment := source.get_segment()) is None:
            return source
        if (cell := segment.sec.cell()) is None and source in segment.sec._detectors:
            raise ValueError(f"the section of gid {gid} has no cell; make it with h.Section(cell=...)")
        return source if cell is None else cell

    def gid_connect(self, gid: int, target: PointObject, netcon: NetCon | None = None) -> NetCon:
        """Connects a gid, on whichever rank it is, to a synapse on this one.

        Args:
            gid: The source. That some rank owns it is checked at `finitialize`.
            target: A synapse or an artificial cell.
            netcon: The `NetCon` to use. By default a new one, with the weight 0 and a delay of 1 ms.

        Returns:
            The `NetCon`. The connection exists for as long as the script keeps it.

        Raises:
            TypeError: The target takes no events.
        """
        if netcon is None:
            netcon = NetCon(None, target)
        else:
            netcon.setpost(target)
        vars(netcon).update(_source_gid=whole_number(gid, "a gid"), _source=None)
        return netcon

    def spike_record(self, gid: ArrayLike, times: Vector, ids: Vector) -> None:
        """Records spikes of this rank's cells during each run.

        Args:
            gid: One gid, a vector of them, or -1 for all that send their spikes out from this rank.
            times: A `Vector` for the times in ms.
            ids: A `Vector` for the gids.

        Raises:
            ValueError: A gid has no cell on this rank.
        """
        if np.ndim(gid) == 0 and np.asarray(gid) < 0:
            sources = [source for source in gids.all_sources() if source._is_output]
        else:
            sources = [gids.source(each) for each in np.atleast_1d(gid).tolist()]
        for source in sources:
            record_spikes(source, times, ids, source._gid or 0)

    def gid_clear(self, what: int = 0) -> None:
        """Makes room for a new network. `what` is 1 or 4 for the gids, 2 for split cells, 3 for the transfers.

        0 stands for all. Raises ValueError for any other number.
        """
        if what not in range(5):
            raise ValueError(f"gid_clear takes a number from 0 to 4, not {what!r}")
        if what in (0, 1, 4):
            gids.clear_gids()
            for netcon in NETCONS.values():
                netcon._source_gid = None
        if what in (0, 2):
            joints.clear()
        if what in (0, 3):
            gids.clear_transfers()

    # Gap junctions

    def source_var(self, pointer: Pointer, sid: int, sec: object = None) -> None:
        """Offers a variable to the `target_var` calls of all ranks, as a gap junction needs.

        Args:
            pointer: Such as `soma(0.5)._ref_v`.
            sid: A whole number that names it on all ranks.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            ValueError: The `sid` is taken, or the variable is not in `sec`.
        """
        _check_place(_pointer(pointer, "source_var"), sec)
        if sid in gids.transfer_sources and gids.transfer_sources[sid].owner():
            raise ValueError(f"the transfer source {sid} is defined twice")
        gids.transfer_sources[whole_number(sid, "a source's index")] = pointer

    def target_var(self, *args: object, sec: object = None) -> None:
        """Has a variable follow one from `source_var`, at every step.

        Args:
            *args: A pointer such as `gap._ref_vgap`, and the source's sid. A point process may come first.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            TypeError: There is no pointer.
            ValueError: The variable is not of that point process, or not in `sec`.
        """
        *points, last, sid = args
        pointer = _pointer(last, "target_var")
        if points and points != [pointer.owner()]:
            raise ValueError(f"target_var was given {points[0]!r}, but a variable of {pointer.owner()!r}")
        _check_place(pointer, sec)
        gids.transfer_targets.append((whole_number(sid, "a source's index"), pointer))

    def setup_transfer(self) -> None:
        """Puts `source_var` and `target_var` into effect. Every rank calls it, before `finitialize`."""
        gids.has_transfers = True
        register.changed.add(Change.STRUCTURE)

    # Running

    def set_maxstep(self, longest: float) -> float:
        """Lets the network span the ranks of the subworld. From here on, starting and running it are collective.

        Args:
            longest: The most ms between two exchanges of spikes.

        Returns:
            The shortest delay in ms from another rank, or `longest` if that is less.

        Raises:
            ValueError: `longest` is not above zero.
        """
        groups.for_collective()
        if not longest > 0:
            raise ValueError(f"the longest interval must be above zero, not {longest}")
        gids.max_step = float(longest)
        remote = (n.delay for n in NETCONS.values() if n._source_gid is not None and n._sender() is None)
        return min(float(longest), min(remote, default=math.inf))

    def psolve(self, until: float) -> None:
        """Runs the network on to the time `until` in ms. Collective.

        Raises:
            ModelError: It comes before `h.finitialize`.
            ValueError: `until` is not finite.
            FloatingPointError: A voltage is no longer finite.
        """

        def overdue(waited: float) -> None:
            if waited > _Settings.timeout > 0:
                mpi.abort(
                    f"rank {self.id_world()} has waited {waited:.0f} s for spikes after t = {runtime.t:g} ms; "
                    "pc.timeout(seconds) sets this limit"
                )

        check_end(until)
        before = runtime.running().statistics.busiest.copy()
        runtime.advance(
            lambda: math.floor((until - runtime.t) / runtime.dt + 1e-6), overdue if _Settings.timeout else None
        )
        if _Settings.histogram is not None:
            counts = np.array(_Settings.histogram, float)
            for most, exchanges in (runtime.running().statistics.busiest - before).items():
                counts[most : most + 1] += exchanges
            fill(_Settings.histogram, counts)

    def timeout(self, seconds: float | None = None) -> float:
        """Ends the job if an exchange in `psolve` waits so many `seconds`. Returns the limit before.

        At first it is 20, and 0 stands for none.
        """
        before = _Settings.timeout
        _Settings.timeout = before if seconds is None else float(seconds)
        return before

    def spike_compress(self, spikes: int = -1, gid_compress: int = 1) -> int:
        """Sends spikes to other ranks in about 3 bytes each, in place of 16. The results stay the same.

        Args:
            spikes: 0 turns it off, and a negative number changes nothing. Where the ranks exchange by allgather, so
                many spikes fit into each one's letter at first.
            gid_compress: Whether a gid goes as its place among those that the two ranks have in common.

        Returns:
            The present value of `spikes`.
        """
        if spikes >= 0:
            runtime.options = runtime.options._replace(compression=Compression(int(spikes), bool(gid_compress)))
        return runtime.options.compression.spikes

    def spike_statistics(self, *references: Reference) -> int:
        """Counts this rank's spikes since `finitialize`, and returns the most that it sent in one exchange.

        Up to three `references` from `h.ref` get the spikes sent, those received, and those with a target here.
        More raise TypeError.
        """
        if len(references) > 3:
            raise TypeError(f"spike_statistics takes up to three references, not {len(references)}")
        counts = runtime.running().statistics
        for reference, value in zip(references, (counts.sent, counts.sent + counts.from_others, counts.useful)):
            reference[0] = value
        return counts.most_sent

    def max_histogram(self, vector: Vector | None = None) -> None:
        """From now on, element k of the `vector` counts the exchanges in which the busiest rank sent k spikes."""
        _Settings.histogram = vector

    def load_balance(self) -> float:
        """The ranks' mean computing time since `finitialize`, over the longest: 1 is even. Collective."""
        return load_balance(groups.for_collective().allgather(float(runtime.running().statistics.seconds)))

    def prcellstate(self, gid: int, suffix: str) -> bool:
        """Writes the variables of the cell `gid` to <gid>_<suffix>.nrndat. Returns whether it is on this rank."""
        if source := gids.get(gid):
            Path(f"{int(gid)}_{suffix}.nrndat").write_text("".join(cell_state(int(gid), source)))
        return source is not None

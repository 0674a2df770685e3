"""Reads all cells, NetCons and gids that this rank's NEURON holds."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import count

from ...model.builtin import SpikeTimes
from ...model.mechanism import ModelError
from . import running
from .cells import CellReader
from .hoc import Hoc, instances, interpreter
from .pointers import bind_pointers
from .reading import Reading
from .share import Connection, Copy, Member, Settings, Share
from .spikes import Source, source_of


class LiveNetwork:
    """`share` has the values. `readings` and `sources`, by its gids, lead back to NEURON's objects."""

    def __init__(self, v_init: float, voltages: Mapping[Hoc, list[float]], times: Mapping[Hoc, list[float]]) -> None:
        """NEURON has been initialised, from these `voltages`. `times` are those of its VecStims and bare NetCons."""
        h = interpreter()
        reader = CellReader(list(h.allsec()))
        readings = reader.trees() + reader.artificial_cells()
        pointers = bind_pointers(readings, reader.catalogue)
        self.catalogue = reader.catalogue
        self.readings: dict[int, Reading] = {}
        self.sources: dict[int, Source] = {}
        self._times = dict(times)  # those that are yet to be used
        self._stand_ins = count(-1, -1)
        members = [self._member(reading, v_init, voltages) for reading in readings]
        self._refuse_unseen_gids()
        copies = [
            Copy(members[target.cell].gid, target.path, members[pointer.cell].gid, pointer.path)
            for pointer, target in pointers.items()
        ]
        settings = Settings(h.dt, h.celsius, bool(h.usetable_hh), int(h.Random().Random123_globalindex()), v_init)
        self.share = Share(settings, members, [], copies)
        self._add_connections()
        if self._times:
            raise ModelError(f"spike_times has {next(iter(self._times))}, which is no VecStim or NetCon without source")

    def _member(self, reading: Reading, v_init: float, voltages: Mapping[Hoc, list[float]]) -> Member:
        gids = [next(self._stand_ins) if output.gid is None else output.gid for output in reading.outputs]
        self.sources.update(zip(gids, (output.source for output in reading.outputs)))
        gid = gids[0] if gids else next(self._stand_ins)
        self.readings[gid] = reading
        further = {output.point: own for output, own in zip(reading.outputs[1:], gids[1:])}
        ends: dict[str, float] = {}
        middles: dict[str, float] = {}
        for name, section in reading.sections.items():
            if set(values := voltages.get(section, [v_init])) != {v_init}:
                ends |= {f"{name}(0).v": values[0], f"{name}(1).v": values[-1]}
                middles |= {f"{name}({segment.x:g}).v": v for segment, v in zip(section, values[1:])}
        times = self._times_of(reading.points[""]) if isinstance(reading.cell, SpikeTimes) else None
        # A free end shares its neighbour's voltage with us, so the segments must have the last word.
        return Member(gid, reading.name, reading.cell, further, ends | middles, times)

    def _times_of(self, source: Hoc) -> list[float]:
        if source not in self._times:
            raise ModelError(f"NEURON does not show the times of the events of {source}; give them in spike_times")
        return self._times.pop(source)

    def _refuse_unseen_gids(self) -> None:
        context = interpreter().ParallelContext()
        for gid in range(len(self.readings) + len(self.sources)):
            if context.gid_exists(gid) > 1 and gid not in self.sources:
                raise ModelError(f"gid {gid} watches a variable that is not a voltage; it cannot be carried over")

    def _add_connections(self) -> None:
        gid_of = {source: gid for gid, source in self.sources.items()}
        places = {point: (gid, name) for gid, cell in self.readings.items() for name, point in cell.points.items()}
        for netcon in _live_netcons():
            source, delay = source_of(netcon), netcon.delay
            if netcon.syn() not in places or (source is not None and source not in gid_of):
                raise ModelError(f"{netcon} joins a point process that lies in no section, or cannot fire")
            gid = int(netcon.srcgid()) if source is None else gid_of[source]
            if source is None and gid < 0:  # only its `event` can make it deliver, and at the very time given
                gid, delay = next(self._stand_ins), 0.0
                self.share.members.append(Member(gid, str(netcon), SpikeTimes(), {}, {}, self._times_of(netcon)))
            self.share.connections.append(Connection(gid, *places[netcon.syn()], netcon.weight[0], delay))


def _live_netcons() -> list[Hoc]:
    return [netcon for netcon in instances("NetCon") if netcon.syn() is not None and netcon.active()]


def start(v_init: float) -> dict[Hoc, list[float]]:
    """Initialises NEURON, as `running.starting_voltages` does, and refuses what a run of ours would not repeat.

    Collective among NEURON's ranks. It raises only once that part is over.
    """
    h = interpreter()
    voltages = running.starting_voltages(v_init)
    # A further weight is state to us. Clearing it shows whether the mechanism starts it, or the user has set it.
    netcons = _live_netcons()
    weights = [(each, k, each.weight[k]) for each in netcons for k in range(1, int(each.wcnt())) if each.weight[k]]
    if h.ParallelContext().allreduce(len(weights), 1):
        for netcon, k, _ in weights:
            netcon.weight[k] = 0
        running.initialize(v_init)
    lost = [f"weight[{k}] of {netcon}" for netcon, k, _ in weights if not netcon.weight[k]]
    for netcon, k, weight in weights:
        netcon.weight[k] = weight
    if lost:
        raise ModelError(f"{lost[0]} cannot be carried over: only weight[0] is, and what the mechanism itself starts")
    if h.CVode().active():
        raise ModelError("NEURON's variable step cannot be carried over; call h.CVode().active(False), and choose h.dt")
    if h.secondorder:
        raise ModelError(f"secondorder = {h.secondorder:g} cannot be carried over; set it to 0")
    return voltages

"""Runs a network that was read from NEURON beside the original, and finds where they first differ."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np

from ..engine.blueprint import Tap
from ..engine.simulation import Simulation
from ..engine.wiring import name_by_gid
from ..importers.live import running
from ..importers.live.hoc import Hoc
from ..importers.live.networks import LiveNetwork
from ..importers.live.spikes import Source
from ..kernel.tables import Reals
from ..model.mechanism import ModelError
from .building import Building
from .merging import Whole, build
from .starting import Start

_PIECE = 200  # steps between two comparisons
_MOST_VOLTAGES = 5000  # on one rank; NEURON's time to set up recordings grows with the square of their number
_SAME_TIME = 1e-6  # ms
_RELATIVE = 1e-3  # by which a variable must differ to count as the cause of a difference


class Difference(NamedTuple):
    time: float
    is_voltage: bool  # other variables go first, as they are the likelier cause
    gid: int  # of the cell
    text: str


class _Probe(NamedTuple):
    gid: int
    path: str
    reference: Hoc


class Comparison(Building):
    """A copy of the network that serves the check alone. Each rank compares the cells that it owns."""

    def __init__(self, live: LiveNetwork, whole: Whole, start: Start, tolerance: float) -> None:
        super().__init__(whole.share.settings.rate_tables, name_by_gid)
        build(self, self._blueprint, whole)
        self._live, self._whole, self._start, self._tolerance = live, whole, start, tolerance
        own = set(self._population.roster.gids.tolist())
        self._readings = {whole.gids[gid]: cell for gid, cell in live.readings.items() if whole.gids[gid] in own}
        self._cell_of = {
            gid: member.gid for member in whole.share.members for gid in (member.gid, *member.outputs.values())
        }

    def check(self, duration: float) -> None:
        """Collective. Raises ModelError on every rank if the two differ within `duration` ms."""
        sources = {self._whole.gids[gid]: source for gid, source in self._live.sources.items()}
        sources = {gid: source for gid, source in sources.items() if self._cell_of[gid] in self._readings}
        checkpoint = running.Checkpoint(self._live.readings.values(), self._live.catalogue)
        try:
            first = self._compare(self._voltages(), sources, duration)
            if first:
                # A second run, with all variables of that cell, may find the cause.
                checkpoint.restore()
                cause = self._compare(self._variables(first.gid), {}, first.time)
                first = min(first, cause or first)
        finally:
            checkpoint.restore()
            running.initialize(self._start.v)  # also drops the events that were under way to the recorder
        if first:
            name = next(member.name for member in self._whole.share.members if member.gid == first.gid)
            raise ModelError(
                f"NEURON and bbsfarm first differ at t = {first.time:.6g} ms in gid {first.gid} ({name}): {first.text}."
                " Played Vectors, FInitializeHandlers, a model's own init, source_var and the state of scop_random"
                " cannot be read out. Pass check=0 and add what is missing yourself, or run this model in NEURON"
            )

    def _voltages(self) -> list[_Probe]:
        """In a large network, a sample that has at least one of each cell."""
        segments = sum(section.nseg for cell in self._readings.values() for section in cell.sections.values())
        stride = 1 + segments // _MOST_VOLTAGES
        return [
            _Probe(gid, *variable)
            for gid, reading in self._readings.items()
            for variable in islice(reading.voltages(), 0, None, stride)
        ]

    def _variables(self, gid: int) -> list[_Probe]:
        reading = self._readings.get(gid)
        if not reading or not reading.sections:  # an artificial cell has no values between its events
            return []
        cohort, _ = self._population.find(self._number(gid))
        anatomy = cohort.anatomy
        # Currents and the like only follow from the rest.
        others = [
            variable
            for variable in reading.other_variables(self._live.catalogue)
            if anatomy.has(variable.path) and not anatomy.is_observed[anatomy.rows(variable.path)[0]]
        ]
        return [_Probe(gid, *variable) for variable in (*others, *reading.voltages())]

    def _number(self, gid: int) -> int:
        return int(self._population.numbers(np.array([gid]))[0])

    def _compare(self, probes: list[_Probe], sources: Mapping[int, Source], duration: float) -> Difference | None:
        settings = self._whole.share.settings
        self._blueprint.probes = [Tap(self._number(probe.gid), probe.path) for probe in probes]
        simulation = Simulation(self._blueprint, self._group)
        simulation.configure(settings.dt, settings.celsius, settings.seed, 1)
        self._start.apply(self._population)
        simulation.start(None)
        recorder = running.Recorder([probe.reference for probe in probes], sources)
        try:
            running.initialize(settings.v_init)
            first = self._differing(probes, np.zeros(1), simulation.sample()[None], recorder.advance(0))
            steps = round(duration / settings.dt)
            while steps and not first:
                piece = min(steps, _PIECE)
                times, samples = map(np.concatenate, zip(*simulation.run(piece)))
                first = self._differing(probes, times, samples, recorder.advance(piece))
                steps -= piece
            end, lag = simulation.t, math.ceil(running.ECHO_DELAY / settings.dt) + 2
            list(simulation.run(lag))
            recorder.advance(lag)
            spikes = simulation.new_spikes()
            ours = [(time, gid) for time, gid in zip(spikes["time"].tolist(), spikes["gid"].tolist()) if gid in sources]
            return self._earliest([first, *self._differing_spikes(ours, recorder.spikes(), end)])
        finally:
            recorder.close()

    def _earliest(self, differences: Iterable[Difference | None]) -> Difference | None:
        """Of all ranks."""
        mine = min(filter(None, differences), default=None)
        return min(filter(None, self._group.allgather(mine, "the check against NEURON")), default=None)

    def _differing(self, probes: list[_Probe], times: Reals, ours: Reals, theirs: Reals) -> Difference | None:
        if not probes:
            return self._earliest([])
        is_voltage = np.array([probe.path.endswith(").v") for probe in probes])
        allowed = np.where(is_voltage, self._tolerance, _RELATIVE * np.maximum(abs(ours), abs(theirs)) + 1e-12)
        with np.errstate(invalid="ignore"):
            gaps = abs(ours - theirs)
        differs = ~((gaps <= allowed) | (ours == theirs))
        if not differs.any():
            return self._earliest([])
        step = int(differs.any(axis=1).argmax())
        # What differs most lies nearest to the cause.
        column = min(np.flatnonzero(differs[step]), key=lambda k: (is_voltage[k], -gaps[step, k] / allowed[step, k]))
        gid, path, _ = probes[column]
        text = f"{path} is {theirs[step, column]:.9g} in NEURON and {ours[step, column]:.9g} here"
        return self._earliest([Difference(float(times[step]), bool(is_voltage[column]), gid, text)])

    def _differing_spikes(
        self, ours: list[tuple[float, int]], theirs: list[tuple[float, int]], end: float
    ) -> Iterable[Difference]:
        """The first of each source. The recorder cannot tell two spikes at one time apart, so these are sets."""
        trains: dict[int, tuple[set[float], set[float]]] = defaultdict(lambda: (set(), set()))
        for side, spikes in enumerate((ours, theirs)):
            for time, gid in spikes:
                trains[gid][side].add(time)
        for gid, (here, there) in trains.items():
            for a, b in zip_longest(sorted(here), sorted(there), fillvalue=math.inf):
                if abs(a - b) > _SAME_TIME and min(a, b) <= end:
                    text = f"gid {gid} fires then {'here, but not in NEURON' if a < b else 'in NEURON, but not here'}"
                    yield Difference(min(a, b), False, self._cell_of[gid], text)
                    break

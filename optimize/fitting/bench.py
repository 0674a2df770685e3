"""Runs protocols on many variants of a cell at once."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import subworld
from subworld import Cell, IClamp, ModelError, Place, Trace
from subworld.model.regions import members_of, parse_path
from subworld.model.tracing import equations_of

from .protocols import Protocol, changes_of, is_stepwise
from .targets import Response

if TYPE_CHECKING:
    from subworld import Ensemble

Value = float | Callable[[float], float]  # as in `Cell.with_values`
Values = Mapping[str, Value]

_ELECTRODE = "electrode of the protocol"
_FOREVER = 1e12
_HIGHEST = 1000.0  # mV, beyond which a cell has diverged even if its voltage is finite


def firing_point(cell: Cell) -> str | None:
    """The name of the one whose spikes are the cell's."""
    return next((name for name, p in cell.points.items() if equations_of(type(p.mechanism), False).can_fire), None)


def _delayed(cell: Cell, ms: float) -> Cell:
    """The cell's own clamps keep to the protocol's clock. One that is on from the start is so while it settles."""
    clamps = {name: point.mechanism.values for name, point in cell.points.items() if type(point.mechanism) is IClamp}
    keys = {name: "delay" if values["delay"] else "dur" for name, values in clamps.items()}
    return cell.with_values({f"{name}.{key}": np.add(clamps[name][key], ms).item() for name, key in keys.items()})


class Bench:
    """The protocols are the gids of an ensemble, and the variants its members.

    Protocols that differ in their length or their electrode get an ensemble each, so that none runs for longer than
    it must.
    """

    def __init__(
        self, cell: Cell, places: Mapping[Protocol, Sequence[Place]], v_init: float, settle: float, **options: Any
    ) -> None:
        """`options` are those of the ensembles."""
        self._cell, self._places, self._v_init, self._options = cell, places, v_init, options
        self._dt = options["dt"]
        self._settle = round(settle / self._dt) * self._dt
        self._can_fire = firing_point(cell) is not None
        cell = _delayed(cell, self._settle)
        self._groups: dict[tuple[float, Place], list[Protocol]] = defaultdict(list)
        for protocol in places:
            self._groups[protocol.until, protocol.at].append(protocol)
        self._wired = {at: cell.with_points(**{_ELECTRODE: IClamp(dur=_FOREVER).at(*at)}) for _, at in self._groups}

    def check(self, values: Values) -> None:
        """Raises ModelError for a path or a place that the cell lacks, or a path that others override."""
        for protocols in self._groups.values():
            self._ensemble(protocols, [values])
        later: set[str] = set()
        for text in reversed(list(values)):
            own = set(self._paths_in_sections(text))
            if own and own <= later:
                raise ModelError(f"{text!r} has no effect, as the paths after it set the same; put it after them")
            later |= own

    def _paths_in_sections(self, text: str) -> list[str]:
        """One for each section that has the variable. None for a path that names a single number."""
        path = parse_path(text)
        if path is None or path.position or path.part in self._cell.points:
            return []
        every = map(path.on, members_of(path.part, self._cell.regions))
        return [each for each in every if each in self._cell.values or "." not in path.variable]

    def run(self, variants: Sequence[Values]) -> list[dict[Protocol, Response] | None]:
        """Each variant's responses, or None if it has diverged. Collective."""
        responses: list[dict[Protocol, Response]] = [{} for _ in variants]
        is_lost = np.zeros(len(variants), bool)
        for protocols in self._groups.values():
            ensemble = self._ensemble(protocols, variants)
            self._stimulate(ensemble, protocols)
            is_lost |= ensemble.diverged()
            spikes = ensemble.spikes()
            for gid, protocol in enumerate(protocols):
                traces = {place: self._traces(ensemble, gid, place) for place in self._places[protocol]}
                for member, own in enumerate(responses):
                    fired = spikes[member].of(gid) - self._settle
                    voltages = {place: each[member] for place, each in traces.items()}
                    is_lost[member] |= not all(np.abs(trace.values).max() < _HIGHEST for trace in voltages.values())
                    own[protocol] = Response(voltages, fired[fired >= 0] if self._can_fire else None)
        return [None if lost else own for own, lost in zip(responses, is_lost)]

    def _traces(self, ensemble: Ensemble, gid: int, place: Place) -> list[Trace]:
        """Each member's, on the protocol's clock. They are copied, as the ensemble keeps them interleaved."""
        traces = ensemble.traces(gid, f"{place}.v")
        times = traces[0].times - self._settle
        first = times.searchsorted(-self._dt / 2)
        return [Trace(times[first:], trace.values[first:].copy()) for trace in traces]

    def _ensemble(self, protocols: list[Protocol], variants: Sequence[Values]) -> Ensemble:
        ensemble = subworld.Ensemble(len(variants), keep_going=True, **self._options)  # imports numba only now
        gids = range(len(protocols))
        ensemble.add_cells(self._wired[protocols[0].at], gids)
        if odd := {path for values in variants for path in values.keys() ^ variants[0].keys()}:
            raise ValueError(f"all candidates must give values to the same paths, but only some have {min(odd)!r}")
        for path in variants[0]:
            ensemble.vary(gids, path, self._column(path, [values[path] for values in variants]))
        for gid, protocol in enumerate(protocols):
            for place in self._places[protocol]:
                ensemble.record(gid, f"{place}.v")
        return ensemble

    def _column(self, path: str, values: list[Value]) -> np.ndarray:
        """A function of the distance becomes a row with a value for each segment."""
        if not any(map(callable, values)):
            return np.array(values)
        return np.array([[self._by_segment(path, value)] for value in values])

    def _by_segment(self, text: str, value: Value) -> list[float]:
        known, sections = self._cell.with_values({text: value}).values, self._cell.sections
        if not (paths := [path for path in self._paths_in_sections(text) if path in known]):
            raise ModelError(f"{text!r} names one number, so it takes no function of the distance")
        return [x for path in paths for x in np.broadcast_to(known[path], sections[path.partition(".")[0]].nseg)]

    def _stimulate(self, ensemble: Ensemble, protocols: list[Protocol]) -> None:
        """Steps are set between the pieces of the run, which costs less than to play them."""
        amp, dt, until = f"{_ELECTRODE}.amp", self._dt, protocols[0].until
        stepwise = {gid: protocol for gid, protocol in enumerate(protocols) if is_stepwise(protocol)}
        for gid, protocol in enumerate(protocols):
            if gid not in stepwise:
                middles = np.arange(dt / 2, self._settle + until + dt, dt)
                ensemble.play(gid, amp, middles - dt / 2, protocol.current(np.maximum(middles - self._settle, 0)))
        ensemble.initialize(self._v_init)
        changes = sorted({t for protocol in stepwise.values() for t in changes_of(protocol)})
        last = until + self._options["record_dt"]  # so that the samples cover the whole protocol
        for start, end in zip([0.0, *changes], [*changes, last]):
            if stepwise:
                ensemble.set(list(stepwise), amp, [protocol.current(start) for protocol in stepwise.values()])
            # As with an IClamp, a change holds from the first step whose middle has reached it.
            ensemble.run(self._settle + math.ceil(end / dt - 0.5 - 1e-6) * dt)

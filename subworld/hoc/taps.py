"""Fills the vectors that record, and sets up those that play."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from typing import Any
from weakref import ref

import numpy as np

from ..arguments import as_waveform
from ..blueprint import Blueprint, Play, Tap
from .base import Pointer, register
from .vector import Array, Link, Vector


def tap_of(pointer: Any) -> Tap | None:
    """None if its owner is no longer part of the model."""
    owner = pointer.owner()
    return Tap(owner._place[2], owner._path(pointer.key, pointer.x)) if owner is not None and owner._place else None


class Recorder:
    """One vector. At an interval or at given times, it takes the value of the nearest step."""

    def __init__(self, vector: Vector, link: Link, column: int | None) -> None:
        self.vector, self._when, self._column = ref(vector), link.when, column
        self._reached, self._next = math.nan, 0.0

    def _multiples(self, interval: float, times: Array, is_first: bool) -> Array:
        """Summed one by one, as in NEURON, so that a time midway between two steps falls to the same one."""
        if is_first or times[0] != self._reached:
            passed = math.ceil(times[0] / interval - 1e-9) if is_first else math.floor(times[0] / interval + 1e-9) + 1
            self._next = passed * interval
        due = np.add.accumulate([self._next, *[interval] * (int((times[-1] - times[0]) / interval) + 3)])
        count = due.searchsorted(times[-1], "right")
        self._reached, self._next = times[-1], due[count]
        return due[:count]

    def add(self, times: Array, samples: Array, dt: float, is_first: bool) -> None:
        """The first row is the last one of the call before, unless `is_first`."""
        if (vector := self.vector()) is None:
            return
        values = times if self._column is None else samples[:, self._column]
        if self._when is None:
            vector._extend(values[not is_first :])
            return
        if isinstance(self._when, Real):
            due = self._multiples(float(self._when), times, is_first)
        else:
            due = np.asarray(self._when, float)
            due = due[((due > times[0]) | is_first) & (due <= times[-1])]
        vector._extend(due if self._column is None else values[(times + dt / 2).searchsorted(due)])


def attach_recorders(blueprint: Blueprint) -> list[Recorder]:
    blueprint.probes, recorders = [], []
    for vector in list(register.vectors.values()):
        if (link := vector._recording) and not isinstance(link.pointer, Pointer):
            recorders.append(Recorder(vector, link, None))
        elif link and (tap := tap_of(link.pointer)):
            recorders.append(Recorder(vector, link, len(blueprint.probes)))
            blueprint.probes.append(tap)
    return recorders


def plays() -> list[Play]:
    """With the values that the vectors hold now."""
    found = []
    for vector in filter(len, list(register.vectors.values())):
        for link in vector._playing:
            if tap := tap_of(link.pointer):
                times = float(link.when) * np.arange(len(vector)) if isinstance(link.when, Real) else link.when
                found.append(Play(tap, *as_waveform(times, vector), link.interpolate))
    return found


def clear_spike_vectors(senders: dict[int, Any]) -> None:
    for sender in filter(None, (reference() for reference in senders.values())):
        for reference in filter(None, (sender._recorder or (None, None))[:2]):
            if isinstance(vector := reference(), Vector):
                vector.resize(0)


def has_spike_callbacks(senders: dict[int, Any]) -> bool:
    return any(getattr(reference(), "_on_spike", None) for reference in senders.values())


def hand_out_spikes(spikes: Any, senders: dict[int, Any], call_at: Callable[[float, Any], None]) -> None:
    collected: dict[Vector, list[float]] = {}
    for time, gid in sorted(spikes.tolist(), key=lambda spike: (spike[0], abs(spike[1]))):
        if callback := getattr(sender := senders[gid](), "_on_spike", None):
            call_at(time, callback)
        if recorder := getattr(sender, "_recorder", None):
            times, ids = recorder[0](), recorder[1] and recorder[1]()
            for vector, value in ((times, time), (ids, recorder[2])):
                if isinstance(vector, Vector):
                    collected.setdefault(vector, []).append(value)
    for vector, values in collected.items():
        vector._extend(values)

"""Fills the vectors that record, and sets up those that play."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from numbers import Real
from operator import itemgetter
from typing import NamedTuple
from weakref import ref

import numpy as np

from ..engine.arguments import as_waveform
from ..engine.blueprint import Blueprint, Play, Tap
from .base import Callback, Pointer, TimePointer
from .hh_rates import RatePointer
from .points import PointObject
from .special_points import APCountPoint
from .vector import VECTORS, Array, Attachment, Vector

Senders = dict[int, ref[PointObject]]  # by gid

_MOST_SUMMED = 10_000_000


def tap_of(pointer: Pointer) -> Tap | None:
    """None if its owner is no longer part of the model."""
    owner = pointer.owner()
    return Tap(owner._place.number, owner._path(pointer.key, pointer.x)) if owner is not None and owner._place else None


class Recorder:
    """One vector. At an interval or at given times, it takes the value of the nearest step."""

    def __init__(self, vector: Vector, attachment: Attachment, column: int | None) -> None:
        self.vector = ref(vector)
        self._when = attachment.when
        self._column = column
        self._rate = attachment.pointer if isinstance(attachment.pointer, RatePointer) else None
        self._reached = math.nan
        self._next = 0.0

    def _multiples(self, interval: float, times: Array, is_first: bool) -> Array:
        """Summed one by one, as in NEURON, so that a time midway between two steps falls to the same one."""
        if is_first:
            self._next = times[0]
        elif times[0] != self._reached:
            self._next = _summed(interval, math.floor(times[0] / interval + 1e-9) + 1)
        due = np.add.accumulate([self._next, *[interval] * (int((times[-1] - times[0]) / interval) + 3)])
        count = due.searchsorted(times[-1], "right")
        self._reached, self._next = times[-1], due[count]
        return due[:count]

    def add(self, times: Array, samples: Array, dt: float, is_first: bool) -> None:
        """The first row is the last one of the call before, unless `is_first`."""
        if (vector := self.vector()) is None:
            return
        if is_first:
            vector.resize(0)
        values = times if self._column is None else samples[:, self._column]
        if self._rate:
            values = self._rate.at(values)
        if self._when is None:
            vector._extend(values[not is_first :])
            return
        if isinstance(self._when, Real):
            due = self._multiples(float(self._when), times, is_first)
        else:
            due = np.asarray(self._when, float)
            due = due[((due > times[0]) | is_first) & (due <= times[-1])]
        if self._column is not None:
            vector._extend(values[(times + dt / 2).searchsorted(due)])
        elif isinstance(self._when, Real):
            vector._extend(due)
        else:  # NEURON stores the start of the step in which each falls
            vector._extend(times[np.maximum(times.searchsorted(due) - 1, 0)])


def _summed(interval: float, count: int) -> float:
    """As a recording from t = 0 has summed it, unless a script has set the time to where none has been."""
    return float(np.full(count, interval).cumsum()[-1]) if 0 < count < _MOST_SUMMED else count * interval


class CountRecorder(NamedTuple):
    """The vector of an APCount, which holds the time of its nth spike as the nth element."""

    counter: ref[APCountPoint]
    column: int

    def add(self, times: Array, samples: Array, dt: float, is_first: bool) -> None:
        if (counter := self.counter()) is None or (vector := counter._times) is None:
            return
        counts = samples[:, self.column]
        if is_first and len(vector.resize(counts[0])):
            vector[-1] = counter.time
        for step in np.flatnonzero(np.diff(counts) > 0) + 1:
            vector.resize(counts[step])[-1] = times[step]


def attach_recorders(blueprint: Blueprint) -> list[Recorder | CountRecorder]:
    blueprint.probes = []
    recorders: list[Recorder | CountRecorder] = []
    for counter in list(APCountPoint._recording):
        if counter._times is not None and (tap := tap_of(Pointer(counter, "n"))):
            recorders.append(CountRecorder(ref(counter), len(blueprint.probes)))
            blueprint.probes.append(tap)
    for vector in list(VECTORS.values()):
        if (attachment := vector._recording) is None:
            continue
        pointer = attachment.pointer
        if isinstance(pointer, TimePointer):
            recorders.append(Recorder(vector, attachment, None))
        elif tap := tap_of(pointer.voltage if isinstance(pointer, RatePointer) else pointer):
            recorders.append(Recorder(vector, attachment, len(blueprint.probes)))
            blueprint.probes.append(tap)
    return recorders


def plays(played_to: float) -> list[Play]:
    """With the values that the vectors hold now. Steps up to the time `played_to` are over, and do not come again."""
    found = []
    stepped: dict[Tap, list[tuple[Array, Array]]] = defaultdict(list)
    for vector in filter(len, list(VECTORS.values())):
        for attachment in vector._playing:
            if isinstance(attachment.pointer, Pointer) and (tap := tap_of(attachment.pointer)):
                if attachment.interpolate:
                    found.append(Play(tap, *_waveform(vector, attachment.when), True))
                else:
                    stepped[tap].append(_waveform(vector, attachment.when))
    for tap, waveforms in stepped.items():
        times, values = _merged(waveforms)
        if (is_due := times > played_to).any():
            found.append(Play(tap, times[is_due], values[is_due], False))
    return found


def _waveform(vector: Vector, when: float | Vector) -> tuple[Array, Array]:
    """An interval is summed one by one, as in NEURON, so that a time midway between two steps falls to the same one."""
    if isinstance(when, Real):
        return as_waveform(np.append(0, np.full(len(vector) - 1, float(when)).cumsum()), vector)
    return as_waveform(np.asarray(when)[: len(vector)], vector)


def _merged(waveforms: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Of two values at one time, NEURON keeps that whose predecessor came later."""
    if len(waveforms) == 1:
        return waveforms[0]
    times, values = map(np.concatenate, zip(*waveforms))
    order = np.lexsort((np.concatenate([np.append(-np.inf, each[:-1]) for each, _ in waveforms]), times))
    return times[order], values[order]


def _spike_vectors(sender: PointObject | None) -> tuple[Vector | None, Vector | None]:
    """Those of the times and of the ids."""
    record = sender._recorder if sender else None
    return (record.times(), record.ids() if record.ids else None) if record else (None, None)


def clear_spike_vectors(senders: Senders) -> None:
    for vector in {vector for sender in senders.values() for vector in _spike_vectors(sender())}:
        if vector is not None:
            vector.resize(0)


def _callback_of(sender: PointObject | None) -> Callback | None:
    return sender._on_spike if sender and sender._on_spike and not sender._is_forgotten else None


def has_spike_callbacks(senders: Senders) -> bool:
    return any(map(_callback_of, (reference() for reference in senders.values())))


def hand_out_spikes(spikes: np.ndarray, senders: Senders, call_at: Callable[[float, Callback], None]) -> None:
    collected: dict[Vector, list[float]] = {}
    living = [(time, sender._serial, sender) for time, gid in spikes.tolist() if (sender := senders[gid]())]
    for time, _, sender in sorted(living, key=itemgetter(0, 1)):
        if callback := _callback_of(sender):
            call_at(time, callback)
        if sender._recorder:
            for vector, value in zip(_spike_vectors(sender), (time, sender._recorder.id)):
                if vector is not None:
                    collected.setdefault(vector, []).append(value)
    for vector, values in collected.items():
        vector._extend(values)

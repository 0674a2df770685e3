"""What a cell should do under a protocol, and how far a response is from that."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subworld import Place, Trace
from subworld.checks import check_positive

from .detection import USUAL_THRESHOLD, clear_of
from .protocols import Protocol, Where, changes_of, place_of
from .trace_measures import WORST_SCORE, check_features, measure, one_sweep, spike_times

Array = NDArray[np.float64]

_GRID = 1.0  # ms between the voltages that are compared
_BEFORE_SPIKE, _AFTER_SPIKE = 1.0, 4.0  # ms around a recorded spike in which they are not
_HEADROOM = 5.0  # mV
_EMPHASIS, _TRANSIENT = 4.0, 50.0  # how much more they count after a change of the stimulus, and for how many ms
_GRACE = 5.0  # ms
_JITTER = 5.0  # ms by which a spike may be off at little cost
_MOST_EXTRA = 20  # spikes beyond the recorded ones whose times count
_COUNT = _TIMING = 2.0  # their weights, where a mV has 1


class Response(NamedTuple):
    """What a cell did under a protocol.

    Attributes:
        traces: By `Place`, a `Trace` of the voltage in mV.
        spikes: The times in ms at which the cell fired; None if it has no point that can fire.
    """

    traces: dict[Place, Trace]
    spikes: Array | None


class _Target:
    names: tuple[str, ...]

    def __init__(self, protocol: Protocol, at: Where | None, weight: float) -> None:
        if not isinstance(protocol, Protocol):
            raise ValueError(f"a target needs a Protocol, not {protocol!r:.80}")
        check_positive(weight=weight)
        self.protocol, self.weight = protocol, weight
        self.at = protocol.record[0] if at is None else place_of(at)


class FeatureTarget(_Target):
    """Features of the response to a protocol, as eFEL defines them. It needs the extra [efel].

    Each scores its distance from the mean in deviations, as in BluePyOpt. One that has a value for each spike scores
    their mean distance. One that cannot be measured, as in a silent cell, scores 250, and none scores more.

    Args:
        protocol: A `Protocol`.
        features: By eFEL's name, a mean and a deviation in eFEL's unit: `{"mean_frequency": (8.5, 1)}`.
        at: The place of the voltage. By default it is the first that the protocol records.
        window: The start and the end of the stimulus for eFEL, in ms. By default, those of the protocol's first.
        threshold: The voltage in mV through which a spike rises.
        weight: Multiplies the scores.

    Raises:
        ValueError: eFEL has no such feature, a mean or a deviation is invalid, or the window is not within the run.
        ImportError: The extra [efel] is missing.
    """

    def __init__(
        self,
        protocol: Protocol,
        features: Mapping[str, tuple[float, float]],
        *,
        at: Where | None = None,
        window: tuple[float, float] | None = None,
        threshold: float = USUAL_THRESHOLD,
        weight: float = 1.0,
    ) -> None:
        super().__init__(protocol, at, weight)
        if not isinstance(features, Mapping) or not features:
            raise ValueError(f"features is a dict such as {{'spike_count': (5, 1)}}, not {features!r:.80}")
        check_features(features)
        for name, pair in features.items():
            if np.shape(pair) != (2,) or not (math.isfinite(pair[0]) and 0 < pair[1] < math.inf):
                raise ValueError(f"{name} needs a mean and a deviation above zero, not {pair!r}")
        if window is None:
            first = protocol.stimuli[0] if protocol.stimuli else None
            window = (first.start, min(first.end, protocol.until)) if first else (0.0, protocol.until)
        if not 0 <= window[0] < window[1] <= protocol.until:
            raise ValueError(f"the window {window} is not within the protocol's {protocol.until:g} ms")
        self.features, self.names, self.window, self.threshold = dict(features), tuple(features), window, threshold

    def residuals(self, response: Response) -> list[float]:
        """A list of the scores of a `response` before the weight, each negative if its feature is too low."""
        current = float(self.protocol.current(sum(self.window) / 2)) - self.protocol.holding
        trace = response.traces[self.at]
        found = measure(trace, self.names, self.window, Threshold=self.threshold, stimulus_current=current)
        residuals = dict.fromkeys(self.names, WORST_SCORE)
        for name, values in found.items():
            mean, deviation = self.features[name]
            score = min(np.abs(values - mean).mean() / deviation, WORST_SCORE)
            residuals[name] = math.copysign(score, values.mean() - mean)
        return list(residuals.values())


class TraceTarget(_Target):
    """A recorded sweep. Its times count from its first sample.

    The attributes `spikes`, `takeoffs` and `v_init` have the times of its spikes, the voltage 1 ms before each, and
    its first voltage.

    It has three scores. "voltage" is the root-mean-square difference in mV, with the spikes cut off. "spike count" and
    "spike times" compare the spikes between each two changes of the stimulus.

    Args:
        trace: One sweep: a `Trace`, or a pair of times in ms and voltages in mV.
        protocol: What it got, with the time counted from its first sample. By default, that of its `stimulus`.
        at: The place of the voltage. By default it is the first that the protocol records.
        threshold: The voltage in mV through which a spike rises. By default, spikes are peaks that stand out.
        weight: Multiplies the scores.

    Raises:
        ValueError: The trace is not one sweep of finite values, has no protocol, or lasts longer than that.
    """

    names = "voltage", "spike count", "spike times"

    def __init__(
        self,
        trace: Trace,
        protocol: Protocol | None = None,
        *,
        at: Where | None = None,
        threshold: float | None = None,
        weight: float = 1.0,
    ) -> None:
        super().__init__(Protocol.from_trace(trace) if protocol is None else protocol, at, weight)
        times, values = one_sweep(trace)
        if not np.isfinite(values).all():
            raise ValueError(f"the sweep has no finite voltage at {times[~np.isfinite(values)][0]:g} ms")
        times = times - times[0]
        if not 0 < times[-1] <= self.protocol.until + 1e-6:
            raise ValueError(f"the sweep lasts {times[-1]:g} ms, and its protocol {self.protocol.until:g}")
        self.threshold, self.spikes = threshold, spike_times((times, values), threshold)
        self.takeoffs = np.interp(self.spikes - _BEFORE_SPIKE, times, values)
        changes = np.array([0.0, *(t for t in changes_of(self.protocol) if t < times[-1])])
        ends = np.append(changes[1:], times[-1])
        self.v_init = float(np.median(values[times <= min(1.0, ends[0])]))

        # A spike that has taken off by the end of a step belongs to that step.
        is_fall = np.diff(self.protocol.current(changes), prepend=-math.inf) < 0
        self._cuts = [*np.minimum(changes + _GRACE * is_fall, ends).tolist(), float(times[-1])]
        self._wanted = self._by_epoch(self.spikes)

        # Spikes are cut off here, so that one of a model costs little more than its count and its time say.
        self._ceiling = (self.takeoffs if len(self.spikes) else values).max() + _HEADROOM
        self._times = _between_spikes(self.spikes, times[-1])
        self._values = np.minimum(np.interp(self._times, times, values), self._ceiling)
        self._shares = _shares(self._times, changes)

    def _by_epoch(self, spikes: Array) -> list[list[float]]:
        times = spikes.tolist()
        return [times[first:end] for first, end in pairwise(bisect_left(times, t) for t in self._cuts)]

    def spikes_of(self, response: Response) -> Array:
        """The spike times of a `response`: the cell's own, or else those in its voltage."""
        return spike_times(response.traces[self.at], self.threshold) if response.spikes is None else response.spikes

    def residuals(self, response: Response) -> list[float]:
        """A list of the three scores of a `response`, before the weight."""
        misfit = np.minimum(np.interp(self._times, *response.traces[self.at]), self._ceiling) - self._values
        count = timing = 0.0
        epochs = zip(self._by_epoch(self.spikes_of(response)), self._wanted, pairwise(self._cuts))
        for ours, theirs, (start, end) in epochs:
            if ours or theirs:
                count += _miscount(len(ours), len(theirs))
                timing += _timing(ours, theirs, start, end)
        voltage = math.sqrt((np.square(misfit) * self._shares).sum())
        return [min(score, WORST_SCORE) for score in (voltage, count, timing)]


def _between_spikes(spikes: Array, end: float) -> Array:
    """The times at which voltages are compared."""
    grid = np.arange(0, end, min(_GRID, end / 100))
    return grid[clear_of(spikes, grid, _BEFORE_SPIKE, _AFTER_SPIKE)]


def _shares(times: Array, changes: Array) -> Array:
    """How much each counts. A cell shows most of itself just after a change of the stimulus."""
    epochs = changes.searchsorted(times, "right") - 1
    emphasis = 1 + _EMPHASIS * np.exp((changes[epochs] - times) / _TRANSIENT) * (epochs > 0)
    return emphasis / emphasis.sum()


def _miscount(ours: int, theirs: int) -> float:
    """The first spike counts most, and a model that fires wildly costs only the root of its count."""
    return _COUNT * abs(math.sqrt(ours) - math.sqrt(theirs)) + 1.5 * math.log1p(abs(ours - theirs) / 2)


def _timing(ours: list[float], theirs: list[float], start: float, end: float) -> float:
    """Early spikes count most, and each by its share of the time since the stimulus changed."""
    total = 0.0
    # A spike that is missing counts as one at the end, so that the score does not jump when it appears there.
    for k, (a, b) in enumerate(zip_longest(ours[: len(theirs) + _MOST_EXTRA], theirs, fillvalue=end), 1):
        total += abs(math.log((a - start + _JITTER) / (b - start + _JITTER))) / k
    return _TIMING * total


Target = FeatureTarget | TraceTarget

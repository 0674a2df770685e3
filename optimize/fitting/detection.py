"""Finds the spikes in a voltage, and the steps in a current or in the response to one."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subworld import Trace

Array = NDArray[np.float64]
Span = tuple[float, float]  # in ms

USUAL_THRESHOLD = -20.0  # mV
LOWEST_PEAK = -30.0  # mV
LEAST_PROMINENCE = 15.0  # mV
_LONGEST_FLANK, _LONGEST_RISE = 25.0, 4.0  # ms
_LEAST_INTERVAL = 1.8  # ms
_NOISE = 5.0  # mV by which a plateau may dip
_LEAST_DEFLECTION = 2.0  # mV
_SHORTEST_PAUSE = 40.0  # ms between two steps
_MOST_STEPS = 40
_EDGE = 0.5  # ms within which a recorded current reaches its new level
_RESOLUTION = 0.002  # nA, below which recorded levels count as equal


def _samples_in(times: Array, ms: float) -> int:
    return max(round(ms * (len(times) - 1) / (times[-1] - times[0])), 1)


def spikes_by_prominence(trace: Trace) -> Array:
    """The times of the peaks that stand out on both sides, also where they ride on a plateau.

    A spike is dated at its rise through the usual threshold. One that starts near it or above is dated halfway up.
    """
    from scipy.ndimage import minimum_filter1d

    times, values = trace
    middle = values[1:-1]
    peaks = np.flatnonzero((middle > LOWEST_PEAK) & (middle > values[:-2]) & (middle >= values[2:])) + 1
    if not len(peaks):
        return np.zeros(0)
    lowest_near = minimum_filter1d(values, 2 * _samples_in(times, _LONGEST_FLANK) + 1)
    found: list[float] = []
    previous = 0
    for peak in peaks[values[peaks] - lowest_near[peaks] >= LEAST_PROMINENCE].tolist():
        if found and times[peak] - times[previous] < _LEAST_INTERVAL:  # such as the jump at the end of a short pulse
            continue
        first, last = times.searchsorted([times[peak] - _LONGEST_FLANK, times[peak] + _LONGEST_FLANK])
        first, top = max(min(first, peak - 1), previous), values[peak]
        trough, after = values[first : peak + 1].min(), values[peak : last + 1]
        fallen = np.flatnonzero(after <= top - LEAST_PROMINENCE)
        if top - trough >= LEAST_PROMINENCE and len(fallen) and after[: fallen[0]].max() <= top:
            found.append(_date(trace, first, peak))
            previous = peak
    return np.array(found)


def _date(trace: Trace, first: int, peak: int) -> float:
    times, values = trace
    first = max(first, min(int(times.searchsorted(times[peak] - _LONGEST_RISE)), peak - 1))
    foot, top = values[first:peak].min(), values[peak]
    level = USUAL_THRESHOLD if foot + _NOISE < USUAL_THRESHOLD < top else (foot + top) / 2
    k = first + np.flatnonzero(values[first:peak] <= level)[-1]
    return float(np.interp(level, values[k : k + 2], times[k : k + 2]))


def deflections_of(trace: Trace) -> tuple[int, list[Span]]:
    """The direction in which the voltage leaves its first level, and from when to when."""
    from scipy.ndimage import median_filter

    times, values = trace
    if times[-1] - times[0] < 2:
        return 1, []
    stride = _samples_in(times, 0.5)
    times, values = times[::stride], values[::stride]
    away = values - np.median(values[: len(values) // 50 + 1])
    smooth = median_filter(away, 2 * _samples_in(times, 3) + 1, mode="nearest")  # without the spikes
    spikes = spikes_by_prominence(trace)
    sign = 1 if smooth.max() >= -smooth.min() or len(spikes) > 1 else -1
    away, smooth = sign * away, sign * smooth
    if smooth.max() < _LEAST_DEFLECTION:
        return sign, []
    plateau = np.median(smooth[smooth > smooth.max() / 3])
    resting = np.flatnonzero(np.abs(smooth) < plateau / 4)
    raised = np.flatnonzero(away > plateau / 2)
    # Between two spikes the voltage may pass through its rest, but it does not stay there.
    is_new = np.diff(resting.searchsorted(raised)) > _samples_in(times, _SHORTEST_PAUSE)
    spans = []
    for part in np.split(raised, np.flatnonzero(is_new) + 1):
        start = np.flatnonzero(away[: part[0]] < plateau / 10).max(initial=0)
        span = float(times[start]), float(times[min(part[-1] + 1, len(times) - 1)])
        if smooth[part].max() > plateau / 2 or len(within(spikes, span)):
            spans.append(span)
    return sign, _with_trains_joined(spans, spikes)


def within(spikes: Array, span: Span) -> Array:
    return spikes[(spikes >= span[0]) & (spikes <= span[1])]


def clear_of(spikes: Array, times: Array, before: float, after: float) -> NDArray[np.bool_]:
    """Which times are more than so many ms before and after each of the sorted spikes. If none is, all count."""
    is_clear = spikes.searchsorted(times + before) == spikes.searchsorted(times - after)
    return is_clear if is_clear.any() else ~is_clear


def _with_trains_joined(spans: list[Span], spikes: Array) -> list[Span]:
    """A slow train may rest after each spike. A deflection that its only spike ends is no step of its own."""
    joined: list[Span] = []
    for start, end in spans:
        own = within(spikes, (start, end))
        if len(own) == 1 and end - own[0] < _LONGEST_FLANK and joined and len(within(spikes, joined[-1])):
            start, _ = joined.pop()
        joined.append((start, end))
    return joined


class Level(NamedTuple):
    start: float
    value: float


def levels_of(current: Trace) -> list[Level] | None:
    """None if the current is not made of a few steps, to within its noise."""
    times, values = current
    jumps = np.flatnonzero(np.diff(values)) + 1
    if len(jumps) <= _MOST_STEPS:
        return [Level(float(times[k]), float(values[k])) for k in (0, *jumps)]
    width = _samples_in(times, _EDGE)
    bounds = [0, *_edges(values, width), len(values)]
    if len(bounds) > _MOST_STEPS + 2:
        return None
    heights = np.array([np.median(values[first:end]) for first, end in pairwise(bounds)])
    misfit = values - np.repeat(heights, np.diff(bounds))
    pieces = np.array_split(misfit, max(len(misfit) // (40 * width), 1))
    if max(abs(piece.mean()) for piece in pieces) > max(2 * _RESOLUTION, 0.02 * np.ptp(heights)):
        return None
    if np.median(np.abs(misfit)) > max(5 * _RESOLUTION, 0.02 * np.ptp(heights)):  # that is no amplifier's noise
        return None
    heights[np.abs(heights - heights[0]) < _RESOLUTION] = heights[0]
    return [Level(float(times[k]), float(height)) for k, height in zip(bounds, heights)]


def _edges(values: Array, width: int) -> list[int]:
    """Where the means of so many samples before and after differ by more than noise can explain."""
    from scipy.signal import find_peaks

    sums = np.concatenate([[0], np.cumsum(values)])
    jumps = np.abs(sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width]) / width
    least = max(10 * np.median(jumps), _RESOLUTION, 0.01 * jumps.max())
    edges = find_peaks(jumps, height=least, distance=width + 1)[0]
    # An electrode rings after a large jump.
    return [k + width for k in edges.tolist() if 5 * jumps[k] > jumps[max(k - 6 * width, 0) : k + 6 * width].max()]

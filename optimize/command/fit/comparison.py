"""Each sweep beside its fit, and the verdict on them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subworld import Trace

from ...fitting.detection import clear_of, within
from ...fitting.protocols import changes_of
from ...fitting.targets import Response
from .sweeps import Sweep

Array = NDArray[np.float64]
Window = tuple[float, float]  # in ms

_BEFORE_SPIKE, _AFTER_SPIKE = 2.0, 5.0  # ms that do not count for the rms
_MOST_SPIKES, _MOST_SHARE = 2, 0.2  # by which the count of a good fit is off
_MOST_LAG = 100.0  # ms by which its first spike is off, unless the latency is longer
_MOST_QUIET, _MOST_FIRING = 2.5, 6.0  # mV rms of a good fit, in a sweep without spikes and with


class Comparison(NamedTuple):
    sweep: Sweep
    trace: Trace  # the model's
    spikes: Array
    rms: float

    @property
    def faults(self) -> list[str]:
        if self.rms == math.inf:
            return ["the model diverges"]
        ours, theirs = len(self.spikes), len(self.sweep.target.spikes)
        # Near the least current that makes the cell fire, even a good model may guess wrong.
        is_silence_wrong = bool(ours) != bool(theirs) and not self.sweep.is_held_out
        faults = []
        if is_silence_wrong or abs(ours - theirs) > max(_MOST_SPIKES, _MOST_SHARE * theirs):
            faults.append(f"the model has {counted(ours, 'spike')}, and the cell {theirs}")
        elif ours and theirs > _MOST_SPIKES and self._starts_elsewhere():
            firsts = self.sweep.start + np.array([self.spikes[0], self.sweep.target.spikes[0]])
            faults.append("the model first fires at {:.0f} ms, and the cell at {:.0f}".format(*firsts))
        if self.rms > (_MOST_FIRING if theirs else _MOST_QUIET):
            faults.append(f"the voltage is off by {self.rms:.1f} mV")
        return faults

    def _starts_elsewhere(self) -> bool:
        early, late = sorted([self.spikes[0], self.sweep.target.spikes[0]])
        onset = max([0.0, *(t for t in changes_of(self.sweep.target.protocol) if t <= early)])
        return bool(late - early > max(_MOST_LAG, early - onset))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def compare(sweep: Sweep, response: Response | None) -> Comparison:
    """There is no response if the model has diverged."""
    if response is None:
        return Comparison(sweep, Trace(sweep.trace.times[:1], sweep.trace.values[:1]), np.zeros(0), math.inf)
    trace, spikes = response.traces[sweep.target.at], sweep.target.spikes_of(response)
    times, values = sweep.trace
    spikes = spikes[spikes <= times[-1]]
    either = np.sort(np.concatenate([spikes, sweep.target.spikes]))
    misfit = np.interp(times, *trace) - values
    weights = np.gradient(times) * clear_of(either, times, _BEFORE_SPIKE, _AFTER_SPIKE)
    return Comparison(sweep, trace, spikes, math.sqrt(np.average(misfit**2, weights=weights)))


def name_of(sweep: Sweep) -> str:
    return f"{sweep.number}{' (held out)' if sweep.is_held_out else ''}"


def verdict(comparisons: list[Comparison]) -> Iterator[str]:
    """The first line says whether the fit is good."""
    if poor := [each for each in comparisons if each.faults]:
        yield f"The fit is POOR: it misses {len(poor)} of {len(comparisons)} sweeps."
        yield from (f"Sweep {name_of(each.sweep)}: {'; '.join(each.faults)}." for each in poor)
        yield "Check the stimulus and the spikes. More --evaluations, another --seed or another --model may help."
    else:
        yield (
            f"The fit is good: each spike count is within {_MOST_SPIKES} or {_MOST_SHARE:.0%}, and each voltage within "
            f"{_MOST_QUIET:g} mV rms, or {_MOST_FIRING:g} between spikes."
        )
    if not any(len(each.sweep.target.spikes) for each in comparisons if not each.sweep.is_held_out):
        yield "No fitted sweep has a spike, so how the model fires is arbitrary."
    if not any(each.sweep.is_held_out for each in comparisons):
        yield "No sweep was held out, so nothing shows whether the model predicts others."


def windows_of(sweeps: list[Sweep]) -> list[Window]:
    """The times of the steps whose current differs among the sweeps; else of any step; else the whole sweep."""
    protocols = [sweep.target.protocol for sweep in sweeps]
    every = sorted({(each.start, min(each.end, p.until)) for p in protocols for each in p.stimuli})
    distinct: list[Window] = []
    for window in every:  # the edges of a recorded current differ a little from sweep to sweep
        if not distinct or not np.allclose(window, distinct[-1], rtol=0, atol=1):
            distinct.append(window)
    # Where two steps in a row have one current, a sweep has one long step.
    distinct = [w for w in distinct if not any(v != w and w[0] - 1 <= v[0] and v[1] <= w[1] + 1 for v in distinct)]
    varied = [w for w in distinct if np.ptp([p.current(sum(w) / 2) for p in protocols]) > 0.004]
    return varied or distinct or [(0.0, max(p.until for p in protocols))]


def window_of(sweep: Sweep, windows: list[Window]) -> Window:
    """The first of them in which this sweep has a stimulus, if any."""
    protocol = sweep.target.protocol
    own = (w for w in windows if any(abs(each.start - w[0]) <= 1 for each in protocol.stimuli))
    return next(own, windows[0])


def features_of(trace: Trace, spikes: Array, window: Window) -> dict[str, float | None]:
    """Those that a cell with a reset has too. None where there is nothing to measure."""
    (times, values), (start, end) = trace, window
    inside = within(spikes, window)
    intervals = np.diff(inside)

    def level(first: float, last: float) -> float | None:
        part = values[(times >= first) & (times <= last)]
        return float(np.median(part)) if len(part) else None

    return {
        "Spikes": len(inside),
        "Latency (ms)": inside[0] - start if len(inside) else None,
        "First interval (ms)": intervals[0] if len(intervals) else None,
        "Last interval (ms)": intervals[-1] if len(intervals) else None,
        "Baseline (mV)": level(0.9 * start, start),
        "Steady state (mV)": level(end - 0.1 * (end - start), end),
    }

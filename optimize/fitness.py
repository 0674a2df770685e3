"""How far a model's activity is from a target's. Spikes are `Spikes`, compared gid by gid, or one train's times."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from subworld import Spikes, Trace
from subworld.checks import extra

Array = NDArray[np.float64]
_MISSING_FEATURE = 250.0  # BluePyOpt's score for a feature that cannot be measured


def _as_spikes(model: Any, target: Any) -> list[Spikes]:
    """A plain train stands for the other side's one cell."""
    known = [np.unique(side.gids) for side in (model, target) if isinstance(side, Spikes)]
    if len(known) == 1 and len(known[0]) > 1:
        raise ValueError("one train cannot be compared with the spikes of several cells; pick one with .of(gid)")
    gid = known[0][0] if known and len(known[0]) else 0
    return [x if isinstance(x, Spikes) else Spikes.sorted(x, np.full(len(x), gid)) for x in (model, target)]


def _trains(model: Any, target: Any) -> Iterator[tuple[Array, Array]]:
    ours, theirs = _as_spikes(model, target)
    return ((np.sort(ours.of(gid)), np.sort(theirs.of(gid))) for gid in np.union1d(ours.gids, theirs.gids))


def _check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be a finite number above zero, not {value!r}")


def _paired(model: Any, target: Any, until: float) -> tuple[Array, NDArray[np.int64]]:
    """The difference between each cell's k-th spikes, and k. A missing spike counts as one at `until`."""
    both = _as_spikes(model, target)
    gids, places = np.union1d(both[0].gids, both[1].gids), []
    for spikes in both:
        order = np.lexsort((spikes.times, spikes.gids))
        cells = gids.searchsorted(spikes.gids[order])
        places.append((cells, np.arange(len(cells)) - cells.searchsorted(cells), spikes.times[order]))
    counts = np.maximum(*(np.bincount(cells, minlength=len(gids)) for cells, _, _ in places))
    firsts = np.cumsum(counts) - counts
    times = np.full((2, counts.sum()), float(until))
    for row, (cells, ranks, values) in zip(times, places):
        row[firsts[cells] + ranks] = values
    return times[0] - times[1], 1 + np.arange(counts.sum()) - np.repeat(firsts, counts)


def spike_time_error(model: Any, target: Any, until: float) -> float:
    """The root-mean-square difference in ms between each cell's k-th spikes. Missing ones count as `until`."""
    differences, _ = _paired(model, target, until)
    return float(np.sqrt(np.mean(differences**2))) if len(differences) else 0.0


def early_spike_error(model: Any, target: Any, until: float) -> float:
    """A typical difference in ms between k-th spikes, in which early spikes and small differences count most.

    Late spikes jump as the parameters change, and early ones move smoothly, so this leads a search from afar.
    It is the square of the mean of sqrt(|difference|), weighted by 1/k².
    """
    differences, k = _paired(model, target, until)
    return float(np.average(np.sqrt(np.abs(differences)), weights=1 / k**2) ** 2) if len(k) else 0.0


def van_rossum(model: Any, target: Any, tau: float) -> float:
    """The distance between the trains, each smoothed with a decay of `tau` ms. One spike against none gives 1."""
    _check_positive(tau=tau)
    total = 0.0
    for ours, theirs in _trains(model, target):
        level, last = 0.0, -math.inf  # the difference of the smoothed trains, just after each spike
        for time, sign in sorted([(t, 1) for t in ours.tolist()] + [(t, -1) for t in theirs.tolist()]):
            total -= level**2 * math.expm1(2 * (last - time) / tau)
            level, last = level * math.exp((last - time) / tau) + sign, time
        total += level**2
    return math.sqrt(total)


def victor_purpura(model: Any, target: Any, cost: float) -> float:
    """The cheapest way from one train to the other: 1 to add or remove a spike, `cost` to move one by a ms."""
    if not 0 <= cost < math.inf:
        raise ValueError(f"cost must be a finite number from 0 up, not {cost!r}")
    total = 0.0
    for ours, theirs in _trains(model, target):
        row = counts = np.arange(len(theirs) + 1.0)
        for time in ours:
            best = np.minimum(row + 1, np.append(np.inf, row[:-1] + cost * np.abs(theirs - time)))
            row = np.minimum.accumulate(best - counts) + counts
        total += row[-1]
    return float(total)


def coincidence_factor(model: Any, target: Any, precision: float, duration: float) -> float:
    """Kistler's Γ, averaged over cells: 1 if all spikes pair up within `precision` ms, about 0 by chance."""
    _check_positive(precision=precision, duration=duration)
    factors = []
    for ours, theirs in _trains(model, target):
        pairs = used = 0
        for time in theirs:
            used = max(used, int(ours.searchsorted(time - precision)))
            if used < len(ours) and ours[used] <= time + precision:
                pairs, used = pairs + 1, used + 1
        chance = 2 * precision * len(ours) / duration
        # A model that fires in every window coincides with anything, which is no better than chance.
        factors.append(
            2 * (pairs - chance * len(theirs)) / (len(ours) + len(theirs)) / (1 - chance) if chance < 1 else 0
        )
    return float(np.mean(factors)) if factors else 1.0


def _one_sweep(trace: Any) -> Trace:
    times, values = (np.asarray(array, float) for array in trace)
    if times.ndim != 1 or times.shape != values.shape or not len(times):
        raise ValueError(f"expected one sweep, with a value for each time, not {values.shape} for {times.shape}")
    return Trace(times, values)


def spike_times(trace: Any, threshold: float = -20.0) -> Array:
    """When the voltage rises through the threshold, between samples."""
    times, values = _one_sweep(trace)
    k = np.flatnonzero((values[:-1] <= threshold) & (values[1:] > threshold))
    return times[k] + (times[k + 1] - times[k]) * (threshold - values[k]) / (values[k + 1] - values[k])


def trace_error(model: Any, target: Any, ceiling: float = math.inf) -> float:
    """The root-mean-square difference in mV over the target's time. Both are cut at `ceiling`, to leave spikes out."""
    ours, (times, values) = _one_sweep(model), _one_sweep(target)
    slack = np.diff(ours.times[-2:]).sum() + 1e-6
    if ours.times[0] > times[0] + slack or ours.times[-1] < times[-1] - slack:
        raise ValueError(f"the model's trace must cover the target's, from {times[0]:g} to {times[-1]:g} ms")
    squares = (np.minimum(np.interp(times, *ours), ceiling) - np.minimum(values, ceiling)) ** 2
    weights = np.gradient(times) if times[-1] > times[0] else None  # uneven steps count by the time that they span
    return float(np.sqrt(np.average(squares, weights=weights)))


def features(trace: Any, names: list[str], stimulus: tuple[float, float]) -> dict[str, float | None]:
    """eFEL's features of a response to a stimulus from and to these times. None where there is none to measure."""
    efel, (times, values) = extra("efel", "efel"), _one_sweep(trace)
    for name in set(names) - set(efel.get_feature_names()):
        raise ValueError(f"eFEL has no feature {name!r}")
    described = {"T": times, "V": values, "stim_start": [stimulus[0]], "stim_end": [stimulus[1]]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (found,) = efel.get_feature_values([described], list(names), raise_warnings=False)
    means = {name: math.nan if found[name] is None or not len(found[name]) else np.mean(found[name]) for name in names}
    return {name: float(mean) if math.isfinite(mean) else None for name, mean in means.items()}


def feature_scores(
    trace: Any, targets: Mapping[str, tuple[float | None, float]], stimulus: tuple[float, float]
) -> dict[str, float]:
    """For each feature's (mean, deviation): how many deviations the trace is off, up to 250.

    A feature that only one side has, as when the model is silent, scores 250.
    """
    scores = {}
    for name, value in features(trace, list(targets), stimulus).items():
        mean, deviation = targets[name]
        _check_positive(deviation=deviation)
        if value is None or mean is None:
            scores[name] = 0.0 if value is mean else _MISSING_FEATURE
        else:
            scores[name] = min(abs(value - mean) / deviation, _MISSING_FEATURE)
    return scores

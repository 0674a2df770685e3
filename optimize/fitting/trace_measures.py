"""What a voltage trace shows, and how far that is from a target."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from subworld import Trace
from subworld.checks import check_positive, extra
from subworld.recording.results import Pair

from .detection import spikes_by_prominence

Array = NDArray[np.float64]
WORST_SCORE = 250.0  # BluePyOpt's score for a feature that cannot be measured


def one_sweep(trace: Pair) -> Trace:
    times, values = (np.asarray(array, float) for array in trace)
    if times.ndim != 1 or times.shape != values.shape or not len(times):
        raise ValueError(f"expected one sweep, with a value for each time, not {values.shape} for {times.shape}")
    return Trace(times, values)


def spike_times(trace: Pair, threshold: float | None = -20.0) -> Array:
    """The times in ms at which a voltage rises through a threshold, interpolated between samples.

    Args:
        trace: A `Trace` of one sweep, or any pair of times in ms and voltages in mV.
        threshold: In mV. With None, a spike is a peak above -30 mV that stands out by 15 mV on both sides. That also
            finds those on a plateau, which are dated halfway up; the others are dated at -20 mV.

    Raises:
        ValueError: The trace is empty, or has several sweeps.
    """
    times, values = one_sweep(trace)
    if threshold is None:
        return spikes_by_prominence(Trace(times, values))
    k = np.flatnonzero((values[:-1] <= threshold) & (values[1:] > threshold))
    return times[k] + (times[k + 1] - times[k]) * (threshold - values[k]) / (values[k + 1] - values[k])


def trace_error(model: Pair, target: Pair, ceiling: float = math.inf) -> float:
    """The root-mean-square difference in mV between two traces, over the target's time. Their steps may differ.

    Args:
        model: A `Trace` of one sweep, or any pair of times in ms and voltages in mV.
        target: The same for the target.
        ceiling: Both are cut off at this voltage in mV, to leave the spikes out.

    Raises:
        ValueError: The model does not cover the target's time, or a trace is empty or has several sweeps.
    """
    ours, (times, values) = one_sweep(model), one_sweep(target)
    slack = np.diff(ours.times[-2:]).sum() + 1e-6
    if ours.times[0] > times[0] + slack or ours.times[-1] < times[-1] - slack:
        raise ValueError(f"the model's trace must cover the target's, from {times[0]:g} to {times[-1]:g} ms")
    squares = (np.minimum(np.interp(times, *ours), ceiling) - np.minimum(values, ceiling)) ** 2
    weights = np.gradient(times) if times[-1] > times[0] else None  # uneven steps count by the time that they span
    return float(np.sqrt(np.average(squares, weights=weights)))


def check_features(names: Iterable[str]) -> None:
    known = extra("efel", "efel").get_feature_names()
    if unknown := sorted(set(names) - set(known)):
        hint = "".join(f"; did you mean {name!r}?" for name in get_close_matches(str(unknown[0]), known, 1))
        raise ValueError(f"eFEL has no feature {unknown[0]!r}{hint}")


def measure(trace: Trace, names: Sequence[str], stimulus: tuple[float, float], **settings: float) -> dict[str, Array]:
    """eFEL's values, of the features that it can measure. Its `settings` hold for this trace alone."""
    given = {"stim_start": stimulus[0], "stim_end": stimulus[1], **settings}
    # eFEL takes the samples one by one, and those of a list much faster.
    described = {"T": trace.times.tolist(), "V": trace.values.tolist()} | {name: [x] for name, x in given.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (found,) = extra("efel", "efel").get_feature_values([described], list(names), raise_warnings=False)
    arrays = {name: np.asarray(values, float) for name, values in found.items() if values is not None}
    return {name: array for name, array in arrays.items() if array.size and np.isfinite(array).all()}


def features(trace: Pair, names: list[str], stimulus: tuple[float, float]) -> dict[str, float | None]:
    """Measures eFEL's features in the response to a stimulus.

    Args:
        trace: A `Trace` of one sweep, or any pair of times in ms and voltages in mV.
        names: eFEL's, such as "spike_count" or "AP_amplitude".
        stimulus: When it starts and ends, in ms.

    Returns:
        By name, the value in eFEL's unit, or the mean if each spike has one. None where there is none to measure.

    Raises:
        ValueError: eFEL has no such feature, or the trace is empty or has several sweeps.
        ImportError: The extra [efel] is missing.
    """
    check_features(names)
    found = measure(one_sweep(trace), names, stimulus)
    return {name: float(found[name].mean()) if name in found else None for name in names}


def feature_scores(
    trace: Pair, targets: Mapping[str, tuple[float | None, float]], stimulus: tuple[float, float]
) -> dict[str, float]:
    """How many deviations each feature of a trace is off its target.

    Args:
        trace: A `Trace` of one sweep, or any pair of times in ms and voltages in mV.
        targets: By eFEL's name, a mean and a deviation. A mean of None asks for the feature to be absent.
        stimulus: When it starts and ends, in ms.

    Returns:
        By name, a score from 0 to 250. A feature that only one side has, as when the model is silent, scores 250.

    Raises:
        ValueError: A deviation is not above zero, or as `features` does.
        ImportError: The extra [efel] is missing.
    """
    scores = {}
    for name, value in features(trace, list(targets), stimulus).items():
        mean, deviation = targets[name]
        check_positive(deviation=deviation)
        if value is None or mean is None:
            scores[name] = 0.0 if value is mean else WORST_SCORE
        else:
            scores[name] = min(abs(value - mean) / deviation, WORST_SCORE)
    return scores

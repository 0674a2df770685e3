"""What a voltage trace shows, and how far that is from a target."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from subworld import Trace
from subworld.checks import check_positive, extra
from subworld.recording.results import Pair

Array = NDArray[np.float64]
_MISSING_FEATURE = 250.0  # BluePyOpt's score for a feature that cannot be measured


def _one_sweep(trace: Pair) -> Trace:
    times, values = (np.asarray(array, float) for array in trace)
    if times.ndim != 1 or times.shape != values.shape or not len(times):
        raise ValueError(f"expected one sweep, with a value for each time, not {values.shape} for {times.shape}")
    return Trace(times, values)


def spike_times(trace: Pair, threshold: float = -20.0) -> Array:
    """The times in ms at which a voltage rises through a threshold, interpolated between samples.

    Args:
        trace: A `Trace` of one sweep, or any pair of times in ms and voltages in mV.
        threshold: In mV.

    Raises:
        ValueError: The trace is empty, or has several sweeps.
    """
    times, values = _one_sweep(trace)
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
    ours, (times, values) = _one_sweep(model), _one_sweep(target)
    slack = np.diff(ours.times[-2:]).sum() + 1e-6
    if ours.times[0] > times[0] + slack or ours.times[-1] < times[-1] - slack:
        raise ValueError(f"the model's trace must cover the target's, from {times[0]:g} to {times[-1]:g} ms")
    squares = (np.minimum(np.interp(times, *ours), ceiling) - np.minimum(values, ceiling)) ** 2
    weights = np.gradient(times) if times[-1] > times[0] else None  # uneven steps count by the time that they span
    return float(np.sqrt(np.average(squares, weights=weights)))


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
    efel = extra("efel", "efel")
    times, values = _one_sweep(trace)
    start, end = stimulus
    if unknown := set(names) - set(efel.get_feature_names()):
        raise ValueError(f"eFEL has no feature {min(unknown)!r}")
    described = {"T": times, "V": values, "stim_start": [start], "stim_end": [end]}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (found,) = efel.get_feature_values([described], list(names), raise_warnings=False)
    means = {name: math.nan if found[name] is None or not len(found[name]) else np.mean(found[name]) for name in names}
    return {name: float(mean) if math.isfinite(mean) else None for name, mean in means.items()}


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
            scores[name] = 0.0 if value is mean else _MISSING_FEATURE
        else:
            scores[name] = min(abs(value - mean) / deviation, _MISSING_FEATURE)
    return scores

import math

import numpy as np
import pytest
from elephant.spike_train_dissimilarity import van_rossum_distance, victor_purpura_distance
from hypothesis import given
from hypothesis import strategies as st
from neo import SpikeTrain
from quantities import ms
from scipy.optimize import linear_sum_assignment

import optimize
from subworld import Spikes, Trace

TRAINS = st.lists(st.integers(0, 10_000).map(lambda k: k / 10), max_size=12, unique=True).map(sorted)


@given(TRAINS, TRAINS, st.floats(0.5, 200))
def test_the_distances_are_elephants(a, b, scale):
    pair = [SpikeTrain(train * ms, t_stop=1000 * ms) for train in (a, b)]
    assert optimize.van_rossum(a, b, scale) == pytest.approx(van_rossum_distance(pair, scale * ms)[0, 1], abs=1e-6)
    assert optimize.victor_purpura(a, b, 1 / scale) == pytest.approx(
        victor_purpura_distance(pair, 1 / scale / ms)[0, 1]
    )


@given(TRAINS, TRAINS, st.sampled_from([2.05, 30.05]))
def test_the_coincidence_factor_counts_the_largest_pairing(model, target, precision):
    near = np.abs(np.subtract.outer(model, target)) <= precision
    pairs, chance = near[linear_sum_assignment(near, maximize=True)].sum(), 2 * precision * len(model) / 1000
    expected = (pairs - chance * len(target)) / ((len(model) + len(target)) / 2) / (1 - chance) if model + target else 1
    assert optimize.coincidence_factor(model, target, precision, 1000) == pytest.approx(expected)


def test_cells_are_compared_gid_by_gid_and_silence_is_defined():
    model, target, silent = (
        Spikes.sorted([1, 5, 9], [0, 7, 0]),
        Spikes.sorted([2, 9, 4], [0, 0, 3]),
        Spikes.sorted([], []),
    )
    assert optimize.spike_time_error(model, target, 10) == pytest.approx(math.sqrt((1 + 0 + 25 + 36) / 4))
    assert optimize.early_spike_error(model, target, 10) == pytest.approx(((1 + 5**0.5 + 6**0.5) / 3.25) ** 2)
    assert optimize.victor_purpura(model, target, 0.1) == pytest.approx(2.1)
    for measure in (
        optimize.spike_time_error,
        optimize.early_spike_error,
        optimize.van_rossum,
        optimize.victor_purpura,
    ):
        assert measure(silent, [], 10) == measure(model, model, 10) == 0 < measure(silent, target, 10) < math.inf
    assert [optimize.coincidence_factor(*pair, 1, 100) for pair in ((silent, silent), (silent, target))] == [1, 0]
    with pytest.raises(ValueError, match="several cells"):
        optimize.van_rossum(model, [1, 2], 5)


def test_traces_with_other_and_uneven_steps():
    line, uneven = Trace([0, 10], [0, 10]), np.concatenate([np.linspace(0, 1, 500), np.linspace(1.1, 10, 90)])
    assert optimize.trace_error(line, (uneven, 0 * uneven)) == pytest.approx(10 / 3**0.5, rel=0.01)
    assert optimize.trace_error(line, (uneven, uneven + 5 * (uneven > 6)), ceiling=6) == pytest.approx(0, abs=1e-12)
    assert optimize.spike_times(([0, 1, 2, 3], [-60, 20, -60, -20])).tolist() == [0.5]
    with pytest.raises(ValueError, match="must cover"):
        optimize.trace_error((uneven[:500], uneven[:500]), line)


def test_feature_scores():
    times = np.arange(0, 400, 0.1)
    silent = Trace(times, np.full(len(times), -70.0))
    firing = Trace(times, -70 + sum(100 * np.exp(-((times - peak) ** 2)) for peak in (120, 170, 260)))
    found = optimize.features(firing, ["spike_count", "voltage_base", "time_to_first_spike"], (100, 300))
    assert found == pytest.approx({"spike_count": 3, "voltage_base": -70, "time_to_first_spike": 20})
    targets = {name: (value, 2) for name, value in found.items()}
    scores = optimize.feature_scores(silent, targets, (100, 300))
    assert scores == pytest.approx({"spike_count": 1.5, "voltage_base": 0, "time_to_first_spike": 250})
    with pytest.raises(ValueError, match="no feature 'spikiness'"):
        optimize.features(firing, ["spikiness"], (100, 300))

"""Protocols, and what is found in voltages and currents."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optimize import Protocol, Ramp, Step, find_steps, spike_times
from subworld import Trace

TIMES = np.arange(10_000) / 10


def recorded(current, start=0):
    return Trace(TIMES + start, np.full(len(TIMES), -65.0), stimulus=current)


def test_stimuli_add_up():
    protocol = Protocol(Step(0.2, 10, 30), Ramp(0, 1, 20, 40), until=50, holding=-0.1)
    assert protocol.current([0, 10, 25, 30, 40]) == pytest.approx([-0.1, 0.1, 0.35, 0.4, -0.1])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Step(0.1, 100, 50), "end after"),
        (lambda: Step(np.nan, 0, 50), "finite"),
        (lambda: Protocol([Step(1, 0, 5)], until=10), "a Step or a Ramp"),
        (lambda: Protocol(Step(1, 20, 50), until=10), "after the protocol's end"),
        (lambda: Protocol(until=10, at=0.5), "a place is"),
        (lambda: Protocol.from_trace(Trace(TIMES, TIMES)), "no stimulus"),
        (lambda: Protocol.from_trace(recorded(TIMES * np.nan)), "not finite"),
    ],
)
def test_a_mistake_is_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=9), st.sampled_from([0, 0.003]), st.integers(0, 99))
def test_the_steps_of_a_recorded_current_are_found_in_its_noise(levels, noise, seed):
    rng = np.random.default_rng(seed)
    starts = np.sort(rng.choice(np.arange(1, 200), len(levels), replace=False)) * 50
    clean = np.take([-3, *levels], starts.searchsorted(np.arange(len(TIMES)), "right")) / 20
    protocol = Protocol.from_trace(recorded(clean + rng.normal(0, noise, len(TIMES)), start=500))
    assert protocol.holding == pytest.approx(-0.15, abs=0.002)
    assert len(protocol.stimuli) <= len(levels)
    np.testing.assert_allclose(protocol.current(TIMES[:-1] + 0.05), clean[:-1], atol=0.004)


@pytest.mark.parametrize(
    "current", [TIMES / 1e4, np.sin(TIMES**2 / 1e4) / 10, np.random.default_rng(0).normal(0, 0.2, len(TIMES))]
)
def test_any_other_current_is_followed(current):
    protocol = Protocol.from_trace(recorded(current))
    np.testing.assert_allclose(protocol.current(TIMES), current, atol=1e-12)
    assert "recorded current" in str(protocol)


def with_spikes(level, peaks, height=40):
    return np.maximum(level, (height - 120 * np.abs(TIMES[:, None] - np.array(peaks))).max(axis=1))


@given(st.floats(-70, 0), st.sets(st.integers(11, 89), min_size=1), st.floats(0, 1))
def test_spikes_are_found_on_any_plateau(plateau, slots, noise):
    peaks = [10 * slot for slot in sorted(slots)]
    level = np.interp(TIMES, [0, 100, 105, 900, 905], [-70, -70, plateau, plateau, -70])
    values = with_spikes(level, peaks) + np.random.default_rng(0).normal(0, noise, len(TIMES))
    np.testing.assert_allclose(spike_times((TIMES, values), None), peaks, atol=0.6)


def test_ordinary_spikes_are_dated_at_the_usual_threshold_and_a_plateau_is_none():
    trace = TIMES, with_spikes(-65, [100, 103.3, 700]).round()
    np.testing.assert_allclose(spike_times(trace, None), spike_times(trace))
    assert len(spike_times((TIMES, with_spikes(-65, [100, 101.4])), None)) == 1
    assert not len(spike_times((TIMES, np.where((TIMES > 100) & (TIMES < 600), 0, -65)), None))


@pytest.mark.parametrize(("size", "spans"), [(20, [(100, 600)]), (-15, [(50, 200)]), (20, [(30, 90), (190, 250)])])
def test_steps_are_guessed_from_the_voltage(size, spans):
    values = -65 + size * sum((start <= TIMES) & (end > TIMES) for start, end in spans)
    steps = find_steps((TIMES, values + np.random.default_rng(0).normal(0, 0.3, len(TIMES))))
    np.testing.assert_allclose([(step.start, step.end) for step in steps], spans, atol=1)
    assert {step.amp for step in steps} == {np.sign(size) / 10}


def test_a_slow_train_is_one_step_and_a_flat_trace_none():
    peaks = [200, 400, 600]
    level = -65 + sum(np.where(peak > TIMES, np.maximum(15 + (TIMES - peak) / 3, 0), 0) for peak in peaks)
    (step,) = find_steps((TIMES, with_spikes(level, peaks)))
    assert (step.start, step.end) == pytest.approx((158, 601), abs=3)
    assert find_steps((TIMES, np.full(len(TIMES), -65))) == find_steps(([0, 0.1], [-65, -60])) == []

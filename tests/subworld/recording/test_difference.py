"""The first spike at which two runs differ."""

from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from subworld import Recording, SpikeDifference, Spikes, Trace, first_difference

SPIKES = st.lists(st.tuples(st.integers(0, 12).map(lambda k: k / 4), st.sampled_from([0, 1, 5, 2**40])), max_size=9)


def as_pair(spikes):
    return [time for time, _ in spikes], [gid for _, gid in spikes]


@given(SPIKES, SPIKES, SPIKES, st.sampled_from([0, 0.25, 1, np.inf]))
def test_it_is_the_earliest_of_each_cells_first(shared, only_a, only_b, tolerance):
    a, b = as_pair(shared + only_a), as_pair(only_b + shared)
    found = []
    for gid in {*a[1], *b[1]}:
        for number, times in enumerate(zip_longest(Spikes.sorted(*a).of(gid), Spikes.sorted(*b).of(gid))):
            if None in times or abs(times[0] - times[1]) > tolerance:
                found.append(SpikeDifference(min(time for time in times if time is not None), gid, number, *times))
                break
    assert first_difference(a, b, tolerance) == min(found, default=None)
    assert first_difference(a, as_pair(only_a + shared)) is None


@given(SPIKES, st.sampled_from([list, sorted, lambda spikes: sorted(spikes, key=lambda spike: spike[0])]))
def test_spikes_come_out_sorted_and_as_a_copy_in_whichever_order_they_were(spikes, arrange):
    times, gids = map(np.array, as_pair(arrange(spikes)))
    result = Spikes.sorted(times, gids)
    times[:] = gids[:] = -1
    assert list(zip(*result)) == sorted(spikes)


def test_it_takes_a_run_in_any_form_and_prints_as_a_sentence(tmp_path):
    one, other = Recording(([1, 2, 3], [7, 4, 7])), Recording(([1, 2, 3.5], [7, 4, 7]))
    one.save(tmp_path / "one.csv")
    other.save(tmp_path / "other.npz")
    for a in one, one.spikes, np.array(one.spikes), tmp_path / "one.csv":
        assert first_difference(a, str(tmp_path / "other.npz")) == (3, 7, 1, 3, 3.5)
    text = str(first_difference(one, Recording()))
    assert text == "spike 0 of gid 7 is at 1.0 ms in the first run and missing in the second"


@pytest.mark.parametrize(
    ("run", "tolerance", "error", "text"),
    [
        (None, 0, TypeError, "not None"),
        (Trace(np.zeros(2), np.zeros(2)), 0, TypeError, "not Trace"),
        (([3, 4], [0.5, 0.7]), 0, ValueError, "the times and then the gids"),
        (([1, 2], [3]), 0, ValueError, "as many gids as times"),
        ("missing.npz", 0, OSError, "missing.npz"),
        (Recording(), -1, ValueError, "tolerance"),
        (Recording(), np.nan, ValueError, "tolerance"),
    ],
)
def test_what_is_no_run_or_no_tolerance_is_named(run, tolerance, error, text):
    with pytest.raises(error, match=text):
        first_difference(Recording(), run, tolerance)

import pytest
from launching import EXAMPLES


@pytest.mark.usefixtures("compiled")
def test_more_slow_potassium_gives_fewer_spikes_on_any_number_of_ranks(job):
    alone, farmed = (job(ranks, EXAMPLES / "conductance_sweep.py").out for ranks in (0, 3))
    counts = [int(line.split()[2]) for line in alone.splitlines()]
    assert alone == farmed
    assert len(counts) == 32
    assert counts == sorted(counts, reverse=True)
    assert counts[0] > 2 * counts[-1] > 0

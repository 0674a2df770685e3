"""`mpiabort_on_error` and `print_memory_stats`."""

import pytest


def test_without_the_abort_the_other_ranks_outlive_an_error(job):
    source = """
        pc = ParallelContext()
        flags = [pc.mpiabort_on_error(), pc.mpiabort_on_error(0), raised(pc.mpiabort_on_error, 2)[:10]]
        if pc.id() == 1:
            1 / 0
        show([*flags, pc.mpiabort_on_error(1), raised(pc.barrier), raised(pc.take, "key")[:13]])
    """
    outcome = job(2, source, status=1)
    *flags, barrier, take = outcome.value
    assert flags == [1, 1, "ValueError", 0]
    assert "rank 1 at the end of the script" in barrier
    assert take == "DeadlockError"
    assert "rank 1 has ended its script with ZeroDivisionError" in outcome.err


def test_the_memory_of_a_subworld_is_printed_once(job):
    source = """
        pc = ParallelContext()
        np.ones((200 << 20) * (pc.id() == 0), np.uint8)
        kept = np.ones((100 << 20) * pc.id(), np.uint8)
        assert pc.print_memory_stats() == 1
    """
    _, now, peak = (line.split() for line in job(2, source).out.splitlines())
    for _, total, least, most, _ in now, peak:
        assert float(total) == pytest.approx(float(least) + float(most), abs=0.2)
        assert float(most) - float(least) == pytest.approx(100, abs=30)
    assert [now[0], now[-1], peak[0], peak[-1]] == ["now", "1", "peak", "0"]

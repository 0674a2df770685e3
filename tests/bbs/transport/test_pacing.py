"""The pacer, on made-up times. A request costs the master 100 µs."""

import pytest

from bbs.transport.pacing import LONGEST_NAP, Pacer

BRIEF = 10e-6


def paced(seconds=0.2, each=BRIEF, backlog=100_000):
    """After the master has run tasks of `each` seconds for `seconds`, and has `backlog` left."""
    pacer = Pacer()
    for _ in range(200):  # until the average has settled
        pacer.note_cost(100e-6)
    for _ in range(round(seconds / 0.001)):
        pacer.note_backlog(backlog + round(0.001 / each))
        pacer.note_look(0.001, backlog)
    return pacer


def test_naps_grow_with_the_run_of_brief_tasks_up_to_a_limit():
    assert paced(0.002).nap(BRIEF) == pytest.approx(0.001)
    assert paced(10).nap(BRIEF) == LONGEST_NAP


def test_a_nap_is_over_before_the_master_runs_out_of_tasks():
    assert 0 < paced(backlog=100).nap(BRIEF) < 100 * BRIEF
    assert paced(backlog=0).nap(BRIEF) == 0


@pytest.mark.parametrize("each", [100e-6, 1.0], ids=["its tasks are longer", "it runs none"])
def test_nobody_naps_unless_the_master_gets_through_brief_tasks(each):
    assert paced(each=each).nap(BRIEF) == 0


@pytest.mark.parametrize("worked", [None, 300e-6])
def test_any_other_request_gets_no_nap_and_makes_the_master_attentive(worked):
    pacer = paced()
    pacer.nap(BRIEF)
    assert pacer.look_every > Pacer().look_every
    assert pacer.nap(worked) == 0
    assert pacer.look_every == Pacer().look_every


def test_one_long_task_ends_the_naps_of_all():
    on_worker, on_master = paced(), paced()
    on_worker.nap(0.1)
    on_master.note_look(0.1, 100_000)
    assert on_worker.nap(BRIEF) == on_master.nap(BRIEF) == 0

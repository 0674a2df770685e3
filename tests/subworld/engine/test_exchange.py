"""The letters in which ranks swap spikes and transferred values."""

import pytest

pytestmark = pytest.mark.usefixtures("compiled")

BURSTS = """
    from models import BALL_AND_STICK
    from subworld import HalfGap, Network
    from subworld.engine import exchange

    def run(coupled):
        gids, net = np.arange(300), Network()
        net.add_cells(BALL_AND_STICK.with_points(gap=HalfGap(r=500 if coupled else 1e99).at("soma")), gids)
        net.add_spike_source(300, [0, 9])
        net.connect(300, gids[:250], "excite", weight=0.01, delay=0)  # they fire together, and overfill a letter
        net.connect(gids, (gids + 101) % 300, "excite", weight=0.01, delay=1)
        if coupled:
            net.transfer((gids + 7) % 300, "soma(0.5).v", gids, "gap.vgap")
        for until in (0, 2.2, 12):
            net.run(until)
        return [part.tolist() for part in (*net.spikes(), net.get(gids, "soma.v"))]

    results = [run(False), run(True)]
    exchange.MOST_DIRECT = 1
    assert results == [run(False), run(True)]
    if ParallelContext().id() == 0:
        show(results)
"""


def test_bursts_and_many_transfers_give_the_same_by_letters_by_allgather_and_alone(job):
    alone = job(0, BURSTS).value
    assert len(alone[0][0]) > 300 and alone[0] != alone[1]
    assert job(3, BURSTS).value == alone


@pytest.mark.parametrize("most_direct", [8, 1])
def test_a_rank_that_fails_within_a_run_costs_only_its_task(job, most_direct):
    source = f"""
        from models import ring
        from subworld.engine import exchange
        exchange.MOST_DIRECT = {most_direct}

        def task(gid, time):
            net = ring(6)
            net.play(gid, "excite.e", [time], [1e308])
            net.play(gid, "excite.g", [time], [1e9])
            net.run(10)
            return len(net.spikes().times)

        pc = ParallelContext()
        pc.subworlds(3)
        pc.runworker()
        outcomes = []
        for gid, time in (0, 3.3), (2, 9.97), (1, 0), (1, 99):
            pc.submit(task, gid, time)
            pc.working()
            try:
                outcomes.append(pc.pyret())
            except FloatingPointError as error:
                outcomes.append(str(error).split()[4])
        pc.done()
        show(outcomes)
    """
    assert job(3, source).value == ["0", "2", "1", 4]


def test_ranks_that_go_different_ways_after_a_failure_are_told_so(job):
    source = """
        from models import ring
        net = ring(4)
        net.run(1)
        net.set(1, "soma.v", np.inf)
        error = raised(net.run, 5)
        if net.rank == 1:
            error += raised(net.spikes)
        show(error)
    """
    errors = sorted(job(2, source).shown)
    assert errors[0].startswith("CollectiveError") and "rank 0 at the rest of a run" in errors[0]
    assert "gid 1 is not finite" in errors[1] and "CollectiveError" in errors[1]


def test_ranks_swap_spikes_only_as_often_as_the_delays_between_them_require(job):
    source = """
        from models import BALL_AND_STICK
        from subworld import IntFire1, NetStim, Network
        results = []
        for far in 3.31, 1e4:
            gids, net = np.arange(8), Network()
            net.add_cells(BALL_AND_STICK, gids, ranks=gids // 4 % net.size)
            net.add_cells(NetStim(start=0, interval=7, noise=0.5), [8], ranks=net.size - 1)
            net.add_cells(IntFire1(), [9], ranks=0)
            net.connect(gids, (gids + 1) % 8, "excite", weight=0.02, delay=np.where(gids % 4 == 3, far, 0.33))
            net.connect([8, 9], [0, 6], "excite", weight=0.02, delay=[0, far])
            net.connect(1, 9, weight=2, delay=0.4)
            net.run(40)
            swaps = net._simulation.statistics.busiest.total()
            results.append([swaps, *(part.tolist() for part in (*net.spikes(), net.get(gids, "soma.v")))])
        if net.rank == 0:
            show(results)
    """
    alone, (near, far) = job(0, source).value, job(2, source).value
    assert [near[1:], far[1:]] == [result[1:] for result in alone]
    assert set(near[2]) == set(range(10))
    assert 40 / 3.31 < near[0] < 20 and far[0] < 5

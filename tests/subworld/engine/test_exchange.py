"""The letters in which ranks swap spikes and transferred values."""

import numpy as np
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
            swaps = net._simulation.statistics.letters
            results.append([swaps, *(part.tolist() for part in (*net.spikes(), net.get(gids, "soma.v")))])
        if net.rank == 0:
            show(results)
    """
    alone, (near, far) = job(0, source).value, job(2, source).value
    assert [near[1:], far[1:]] == [result[1:] for result in alone]
    assert set(near[2]) == set(range(10))
    assert 40 / 3.31 < near[0] < 20 and far[0] < 5


def test_letters_go_only_where_they_are_needed_each_at_its_own_lookahead_and_can_be_packed(job):
    source = """
        from bbs import h
        from subworld.compat.runtime import runtime
        from subworld.engine import exchange
        pc, kept, times, gids = ParallelContext(), [], h.Vector(), h.Vector()

        def add(gid, stage, point):
            pc.set_gid2node(gid, stage % pc.nhost())
            if pc.gid_exists(gid):
                kept.append(made := point())
                pc.cell(gid, h.NetCon(made(0.5)._ref_v, None, sec=made) if point is soma else h.NetCon(made, None))
                return made

        def soma():
            section = h.Section()
            section.L = section.diam = 20
            section.insert("hh")
            kept.append(clamp := h.IClamp(section(0.5)))
            clamp.dur, clamp.amp = 99, 0.2 + k / 500
            return section

        # A chain of three stages. The second fires between two steps, and the gids and their places need several bytes.
        for k in range(150):
            add(10**6 + k, 0, soma)
            for stage, source, delay in (1, 10**6 + k, 1.013), (2, k, 5.1):
                if cell := add(k + 1000 * (stage - 1), stage, h.IntFire1):
                    kept.append(netcon := pc.gid_connect(source, cell))
                    netcon.weight[0], netcon.delay = 2, delay
        pc.spike_record(-1, times, gids)
        pc.set_maxstep(10)
        results = []
        for exchange.MOST_DIRECT, *compression in (8, 0), (8, 1, 1), (8, 1, 0), (0, 2, 1), (0, 0):
            pc.spike_compress(*compression)
            h.finitialize(-65)
            pc.psolve(20)
            counts, statistics = [h.ref(0) for _ in range(3)], runtime.simulation.statistics
            pc.spike_statistics(*counts)
            spikes = sorted(spike for part in pc.py_allgather(list(zip(times, gids))) for spike in part)
            results.append([spikes, pc.py_allgather([statistics.letters, statistics.bytes, counts[1][0]])])
        if pc.id() == 0:
            show(results)
    """
    (alone, _), *_ = job(0, source).value
    results = job(3, source).value
    assert len(alone) > 600 and all(spikes == alone for spikes, _ in results)
    plain, packed, with_gids, packed_for_all, for_all = (np.array(counts).T for _, counts in results)
    assert for_all[0].min() >= 40 and packed_for_all[1].sum() < for_all[1].sum()
    assert 20 <= plain[0, 0] < 30 and 4 <= plain[0, 1] < 10 and plain[0, 2] == 0
    assert set(plain[2]) == {len(alone)}  # as in NEURON, each rank counts the spikes of all
    headers = 8 * plain[0, 0]
    assert plain[1, 0] - headers == 16 * sum(gid >= 10**6 for _, gid in alone)
    assert packed[1, 0] < with_gids[1, 0] <= headers + (plain[1, 0] - headers) / 4


def test_a_failure_in_a_chain_of_ranks_leaves_no_letter_in_the_post(job):
    source = """
        from models import BALL_AND_STICK
        from subworld import NetStim, Network

        def task(poisoned):
            net, sources = Network(), np.arange(10, 6010)
            net.add_cells(BALL_AND_STICK, range(3), ranks=range(3))
            net.add_cells(NetStim(start=0, interval=1, number=99), sources, ranks=sources % 2)
            net.connect(sources, sources % 2 + 1, "inhibit", weight=1e-7, delay=0)  # too long to be sent unasked
            net.connect([0, 1], [1, 2], "excite", weight=0.01, delay=0.1)
            if poisoned is not None:
                net.play(poisoned, "excite.e", [2], [1e308])
                net.play(poisoned, "excite.g", [2], [1e9])
            net.run(10)
            return net.get(range(3), "soma.v").tolist()

        pc = ParallelContext()
        pc.subworlds(3)
        pc.runworker()
        outcomes = []
        for poisoned in None, 0, 1, 2, None:
            pc.submit(task, poisoned)
            pc.working()
            try:
                outcomes.append(pc.pyret())
            except FloatingPointError as error:
                outcomes.append(str(error).split()[4])
        pc.done()
        show(outcomes)
    """
    first, *failures, last = job(3, source).value
    assert failures == ["0", "1", "2"] and first == last and first[1] < first[0] - 1


def test_ranks_with_different_settings_agree_or_are_told_so(job):
    source = """
        from ballstick import *
        from models import ring
        cells = make_cells(4)
        for gid, cell in cells.items():
            cell.listen_to((gid - 1) % 4, delay=3)
        if 0 in cells:
            cells[0].kick()
        times = h.Vector()
        pc.spike_record(-1, times, h.Vector())
        trains = []
        for longest in 10, (10, 1)[pc.id()]:
            pc.set_maxstep(longest)
            h.finitialize(-65)
            h.continuerun(20)
            trains.append(list(times))
        h.dt = (0.025, 0.05)[pc.id()]
        show([len(times) > 1 and trains[0] == trains[1], raised(h.finitialize), raised(ring(4).run, 1 + pc.id())])
    """
    for is_alike, of_dt, of_ends in job(2, source).shown:
        assert is_alike and of_dt == "ModelError: dt is 0.025 on rank 0, but 0.05 on rank 1"
        assert of_ends.startswith("CollectiveError: the ranks run to different times")

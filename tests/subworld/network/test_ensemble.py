"""Ensembles, threads and stopping."""

import signal
import time

import numpy as np
import pytest
from models import BALL_AND_STICK

from subworld import Cell, Ensemble, HalfGap, IClamp, IntFire1, ModelError, NetStim, Network, Section, hh

pytestmark = pytest.mark.usefixtures("compiled")
GAP_CELL = Cell(
    {"soma": Section(L=9, diam=9, mechanisms=[hh()])},
    {"gap": HalfGap(r=900).at("soma"), "clamp": IClamp(dur=99).at("soma")},
)


def build(net, vary, gnabar, leak, weight, delay, gaps):
    net.add_cells(BALL_AND_STICK, [0, 1, 7])
    net.add_cells(NetStim(start=0, noise=1), [3])
    net.add_cells(IntFire1(), [4])
    net.add_spike_source(5, [2, 9.99])
    net.connect([3, 5], [0, 1], "excite", weight=0.02, delay=0)
    net.connect([0, 1, 7, 4], [1, 7, 0, 7], "excite", weight=weight, delay=delay)
    net.connect([0, 1], 4, weight=0.8, delay=1)
    net.set([0, 1], "dend.L", [150, 180])
    vary([0, 1, 7], "soma.hh.gnabar", gnabar)
    vary([7], "dend.pas.g", leak)
    if gaps:
        net.add_cells(GAP_CELL, [8])
        net.transfer(0, "soma(0.5).v", 8, "gap.vgap")
        net.play(8, "clamp.amp", [0, 50], [0, 0.02], interpolate=True)
    net.record(8 if gaps else 7, "soma(0.5).v")
    net.run(50)
    return net


@pytest.mark.parametrize("gaps", [False, True])
def test_each_member_is_bit_identical_to_its_run_alone(gaps):
    rng, members, gid = np.random.default_rng(1), 11, 8 if gaps else 7
    values = [rng.uniform(0.1, 0.2, members), rng.uniform(0, 0.002, (members, 1, 7))]
    values += [rng.uniform(0, 0.02, (members, 4)), rng.uniform(0.5, 3, (members, 1))]
    ensemble = Ensemble(members, seed=4)
    build(ensemble, ensemble.vary, *values, gaps)
    for member, (spikes, trace) in enumerate(zip(ensemble.spikes(), ensemble.traces(gid, "soma(0.5).v"), strict=True)):
        net = Network(seed=4)
        build(net, net.set, *(value[member] for value in values), gaps)
        assert {0, 3, 4} <= set(spikes.gids)
        np.testing.assert_array_equal(spikes, net.spikes())
        np.testing.assert_array_equal(trace, net.trace(gid, "soma(0.5).v"))
        np.testing.assert_array_equal(ensemble.get([0, 7], "dend.v")[member], net.get([0, 7], "dend.v"))


def test_an_ensembles_errors_name_the_member():
    ensemble = Ensemble(3)
    ensemble.add_cells(GAP_CELL, [5])
    ensemble.vary(5, "clamp.amp", [0, 0, np.inf])
    with pytest.raises(FloatingPointError, match="gid 5 of member 2 is not finite"):
        ensemble.run(1)
    with pytest.raises(ModelError, match="gid 6 of member 0 has no owner"):
        ensemble.set(6, "clamp.amp", 0)
    with pytest.raises(ModelError, match="'gid 9' here"):
        ensemble.set(5, "clamp.gid 9", 0)


def test_threads_change_nothing():
    def run(*threads):
        net, rng = Network(), np.random.default_rng(2)
        net.add_cells(BALL_AND_STICK, range(300))
        net.add_cells(NetStim(start=0, noise=1), range(300, 600))
        net.connect(range(300, 600), range(300), "excite", weight=0.01, delay=0)
        net.connect(*rng.integers(300, size=(2, 3000)), "excite", weight=0.001, delay=rng.uniform(0.1, 2, 3000))
        for until, net.threads in zip((15, 40), threads):
            net.run(until)
        return np.array(net.spikes()), net.get(range(300), "dend.v")

    alone = run(1, 1)
    assert alone[0].shape[1] > 1000
    for threads in ((2, 2), (5, 1), (1, 64)):
        for ours, expected in zip(run(*threads), alone):
            np.testing.assert_array_equal(ours, expected)


def test_threads_through_h_on_two_ranks(job):
    source = """
        from ballstick import *
        cells = make_cells(200)
        for gid, cell in cells.items():
            cell.listen_to(gid // 2)
        results = [[pc.nthread(threads), run(cells, 40)] for threads in (1, 3)]
        show(results) if pc.id() else None
    """
    (one, alone), (three, threaded) = job(2, source).value
    assert [one, three] == [1, 3]
    assert threaded == alone
    assert len(alone) == 200


def test_a_long_run_stops_at_a_timeout_and_at_ctrl_c(launcher):
    running = launcher.start(
        0,
        """
        from models import ring
        def endless(): ring(3000, threads=2).run(1e9)
        ring(2).run(1)
        show(raised(ParallelContext().executor(timeout=0.5).submit(endless).result))
        endless()
        """,
    )
    running.wait_for(lambda: running.outcome().shown)
    time.sleep(0.3)
    running.process.send_signal(signal.SIGINT)
    outcome = running.finish(status=None)
    assert outcome.value.startswith("TimeoutError")
    assert "KeyboardInterrupt" in outcome.err


def stepped(net, amp):
    cell = BALL_AND_STICK.with_values({"dend.pas.g": 1e-4})
    net.add_cells(cell.with_points(clamp=IClamp(delay=20, dur=150, amp=amp).at("soma")), [0])
    net.record(0, "soma(0.5).v")
    return net


def test_a_member_that_diverges_leaves_the_others_as_they_are():
    ensemble = stepped(Ensemble(3, keep_going=True), 0.1)
    ensemble.vary(0, "dend.pas.g", [1e-4, -0.03, 1e-4])
    ensemble.run(200)
    alone = stepped(Network(), 0.1)
    alone.run(200)
    assert ensemble.diverged().tolist() == [False, True, False]
    assert len(alone.spikes().times) > 5
    for member in (0, 2):
        assert np.array_equal(ensemble.traces(0, "soma(0.5).v")[member], alone.trace(0, "soma(0.5).v"))


@pytest.mark.parametrize("pieces", [[300], [0.075, 7.3, 211.025, 300]])
def test_record_dt_keeps_every_nth_sample(pieces):
    every, some = stepped(Network(), 0.1), stepped(Network(record_dt=0.175), 0.1)
    every.run(300)
    for until in pieces:
        some.run(until)
    assert np.array_equal(some.trace(0, "soma(0.5).v"), np.array(every.trace(0, "soma(0.5).v"))[:, ::7])


def test_longer_steps_keep_the_spikes_and_do_not_depend_on_the_other_members():
    amps = np.linspace(-0.05, 0.1, 300)  # so many that the run is cut into other chunks
    ensemble = stepped(Ensemble(len(amps), max_dt=0.4), 0)
    ensemble.vary(0, "clamp.amp", amps)
    ensemble.run(250)
    for member in (0, 299):
        fixed, alone = stepped(Network(), amps[member]), stepped(Network(max_dt=0.4), amps[member])
        fixed.run(250)
        alone.run(250)
        trace = alone.trace(0, "soma(0.5).v")
        assert np.array_equal(ensemble.traces(0, "soma(0.5).v")[member], trace)
        assert not np.array_equal(trace, fixed.trace(0, "soma(0.5).v"))
        np.testing.assert_allclose(alone.spikes().times, fixed.spikes().times, atol=0.5)
        np.testing.assert_allclose(trace.values[-2000:], fixed.trace(0, "soma(0.5).v").values[-2000:], atol=0.05)


def test_longer_steps_spare_a_cell_with_input_and_refuse_connections():
    traces = []
    for options in ({}, {"max_dt": 0.4}):
        net = stepped(Network(**options), 0)
        net.add_spike_source(1, [30.1])
        net.connect(1, 0, "excite", weight=0.01, delay=0)
        net.run(50)
        traces.append(net.trace(0, "soma(0.5).v"))
    assert np.array_equal(*traces)
    net.connect(0, 0, "excite", weight=0.01, delay=1)
    with pytest.raises(ModelError, match="max_dt"):
        net.run(50)

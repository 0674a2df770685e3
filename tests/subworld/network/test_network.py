import numpy as np
import pytest
from models import BALL_AND_STICK, DATA, random_net, reference, ring

from subworld import Cell, ExpSyn, IClamp, ModelError, Network, Section, hh, pas

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.mark.parametrize("ranks", [1, 2, 3, 6])
def test_reference_spikes_and_the_same_voltages_on_any_number_of_ranks(job, ranks):
    outcome = job(
        ranks,
        """
        from models import *
        nets = [ring(), random_net(), ring(ranks=0)]  # the last leaves the other ranks with no cells
        for net in nets:
            net.record(7, "dend(0.5).v")
            net.run(100)
        results = [(steps_and_gids(*net.spikes()), net.trace(7, "dend(0.5).v").values.tolist()) for net in nets]
        if nets[0].rank == 0:
            show(results)
        """,
    )
    for (spikes, trace), build, name in zip(outcome.value, (ring, random_net, ring), ("ring", "random_net", "ring")):
        assert list(map(tuple, spikes)) == reference(DATA / f"{name}_spikes.txt")
        net = build()
        net.record(7, "dend(0.5).v")
        net.run(100)
        assert trace == net.trace(7, "dend(0.5).v").values.tolist()


def test_rate_tables_move_the_last_spike_of_the_random_net():
    net = random_net(rate_tables=True)
    net.run(100)
    assert net.spikes().times[-1] == pytest.approx(36.675)


def test_a_run_in_pieces_equals_one_run_and_initialize_repeats_it():
    whole, pieces = ring(), ring()
    for net in (whole, pieces):
        net.record(3, "soma(0.5).v")
    whole.run(40)
    for _ in range(2):
        for until in (0, 0.025, 7.3, 7.3, 11.2, 40):
            pieces.run(until)
        np.testing.assert_array_equal(pieces.spikes(), whole.spikes())
        np.testing.assert_array_equal(pieces.trace(3, "soma(0.5).v"), whole.trace(3, "soma(0.5).v"))
        pieces.initialize()
    assert whole.min_delay == 1
    assert len(whole.trace(3, "soma(0.5).v").times) == 1601


def test_a_passive_cell_charges_to_ohms_law():
    soma = Section(L=20, diam=20, mechanisms=[pas(g=1e-3, e=-65)])
    net = Network()
    net.add_cells(Cell({"soma": soma}, {"clamp": IClamp(dur=1e9).at("soma")}), range(11))
    net.set(range(11), "clamp.amp", np.linspace(0, 0.1, 11))
    net.run(40)
    megohms = 100 / (1e-3 * np.pi * 400)
    np.testing.assert_allclose(net.get(range(11), "soma.v"), -65 + np.linspace(0, 0.1, 11) * megohms)


def test_values_by_cell_and_by_segment_survive_later_additions():
    net = Network()
    net.add_cells(BALL_AND_STICK, [5, 900])
    values = np.arange(14.0).reshape(2, 7) * 1e-4
    net.set([900, 5], "dend.pas.g", values)
    net.add_cells(BALL_AND_STICK, range(10, 40))
    np.testing.assert_array_equal(net.get([900, 5], "dend.pas.g"), values)
    assert net.get([5, 39], "dend(0.5).pas.g").tolist() == [values[1, 3], 0.001]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda net: net.connect(77, 0, "excite", weight=1, delay=1), "gid 77 .* no rank owns it"),
        (lambda net: net.connect(0, 77, "excite", weight=1, delay=1), "gid 77 has no owner"),
        (lambda net: net.add_cells(BALL_AND_STICK, [2]), "gid 2 has two owners"),
        (lambda net: net.add_cells(BALL_AND_STICK, [9], ranks=4), "gid 9 has no owner"),
        (lambda net: net.connect(2, 0, "excite", weight=1, delay=0.01), "gid 2 .* 0.01 ms, below dt"),
        (lambda net: net.connect(2, 0, "ampa", weight=1, delay=1), "no synapse 'ampa'; it has excite, inhibit"),
        (lambda net: net.connect([0, 1], [0, 1, 2], "excite", weight=1, delay=1), "targets has the shape"),
        (lambda net: net.connect(0, 1, "excite", weight=np.nan, delay=1), "weight cannot be nan"),
        (lambda net: net.add_cells(BALL_AND_STICK, [7.5]), "whole numbers"),
        (lambda net: net.set(0, "soma.hh.gnabr", 1), "no variable 'gnabr' here; there are gnabar"),
        (lambda net: net.set(0, "soma.diam", 0), "diam must be above zero"),
        (lambda net: net.record(0, "dend.v"), "7 segments"),
        (lambda net: net.trace(0, "soma.v"), "was not recorded"),
        (lambda net: hh(gna=1), "hh has no parameter 'gna'"),
        (lambda net: Cell({"a": Section(), "b": Section()}), "one section without a parent"),
        (lambda net: Cell({"a": Section()}, {"s": ExpSyn().at("b")}), "no section 'b'"),
        (lambda net: Section(nseg=3, diam=[1, 2]), "2 values for 3 segments"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    net = ring(3)
    with pytest.raises(ModelError, match=message):
        mistake(net)
        net.run(1)


def test_mistakes_that_span_ranks_are_named(job):
    outcome = job(
        3,
        """
        from models import *
        pc = ParallelContext()
        pc.subworlds(3)
        def build(mistake):
            net = ring(4)
            exec(mistake)
            net.run(1)
        pc.runworker()
        for mistake in ("net.add_cells(BALL_AND_STICK, 1, ranks=2)", "net.connect(0, 9, 'excite', weight=1, delay=1)",
                        "net.connect(1, 2, 'excite', weight=1, delay=0.02)", "pass"):
            show(raised(pc.map, build, [mistake]))
        pc.done()
        """,
    )
    twice, never, short, fine = outcome.shown
    assert "gid 1 has two owners: it was added on rank 1 and on rank 2" in twice
    assert "gid 9 has no owner" in never
    assert "gid 1 has the delay 0.02 ms, below dt" in short
    assert fine is None


def test_load_balance_is_the_mean_computing_time_over_the_longest(job):
    source = """
        from ballstick import *
        from models import ring
        def spent(call):
            before = pc.step_time()
            call()
            return pc.py_allgather(pc.step_time() - before)
        net = ring(3000, ranks=0)
        through_arrays = spent(lambda: net.run(50))
        cells = {gid: BallAndStick(gid) for gid in range(1000 if pc.id() == 1 else 0)}
        through_h = spent(lambda: run(cells))
        show([[net.load_balance(), through_arrays], [pc.load_balance(), through_h]])
    """
    for figures in job(3, source).shown:
        for balance, seconds in figures:
            assert balance == pytest.approx(np.mean(seconds) / max(seconds))
            assert balance < 0.6  # one rank of three has all the cells

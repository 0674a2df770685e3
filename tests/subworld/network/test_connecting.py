"""Positions, connections by rule, and their listing."""

from types import SimpleNamespace

import numpy as np
import pytest
from models import BALL_AND_STICK
from scipy import stats

from subworld import Ensemble, IntFire1, ModelError, Network, first_difference

pytestmark = pytest.mark.usefixtures("compiled")
CELLS = np.arange(36)
POINTS = np.transpose(np.divmod(CELLS, 6)) * 10.0


def sheet(net=None, **placement):
    net = net or Network()
    net.add_cells(BALL_AND_STICK, CELLS, **placement)
    net.set_positions(CELLS, POINTS)
    return net


def wire(net, weight=0.01):
    net.add_spike_source(36, [0])
    net.connect(36, [0, 0, 20], "excite", weight=stats.uniform(0.01, 0.01), delay=0)
    net.connect_groups(CELLS, CELLS, "excite", radius=15, probability=0.7, weight=weight, delay=lambda d: 1 + d / 30)
    return net.connect_groups(CELLS[::3], CELLS, "inhibit", probability=0.2, weight=1e-4, delay=stats.uniform(1, 2))


def as_lists(table):
    return [column.tolist() for column in table]


def distances(table):
    return np.hypot(*(POINTS[table.targets] - POINTS[table.sources]).T)


def test_positions_have_one_to_three_axes_and_the_latest_hold():
    net = Network()
    net.set_positions([9, 2, 4], [1, 2, 3])
    net.set_positions(7, (4, 5, 6))
    assert net.positions([2, 7]).tolist() == [[2, 0, 0], [4, 5, 6]]
    net.set_positions([2, 2**40], [(7, 8), (9, 9)])
    assert net.positions([2**40, 2, 9]).tolist() == [[9, 9, 0], [7, 8, 0], [1, 0, 0]]
    with pytest.raises(ModelError, match="gid 3 has no position"):
        net.positions([2, 3])
    for wrong in [1, 2, 3], np.ones((2, 4)), np.ones((3, 2)), np.ones((2, 1, 1)), [1, np.nan]:
        with pytest.raises(ModelError, match="positions"):
            net.set_positions([9, 4], wrong)
    assert net.positions([9, 4])[:, 0].tolist() == [1, 3]


def test_the_listing_keeps_its_order_through_a_run_and_can_be_narrowed():
    net = sheet()
    assert as_lists(net.connections()) == [[]] * 5
    net.add_cells(IntFire1(), 40)
    net.connect([5, 1, 5], [2, 3, 2], "inhibit", weight=[1, 2, 3], delay=4)
    second = net.connect_groups([9, 3, 3], [40], weight=0.5, delay=2)
    rows = [(5, 2, "inhibit", 1, 4), (1, 3, "inhibit", 2, 4), (5, 2, "inhibit", 3, 4)]
    rows += [(3, 40, "", 0.5, 2), (9, 40, "", 0.5, 2)]
    for _ in range(2):
        assert list(zip(*net.connections())) == rows
        assert list(zip(*net.connections(second))) == rows[3:]
        assert list(zip(*net.connections(sources=[1, 5, 9], targets=[3, 40]))) == [rows[1], rows[4]]
        net.run(1)
    net.connections().weights[:] = 0
    assert net.connections().weights.all()


def test_a_network_made_from_its_listing_fires_alike():
    net, copy = sheet(), sheet()
    wire(net)
    table = net.connections()
    copy.add_spike_source(36, [0])
    for source, target, synapse, weight, delay in zip(*table):
        copy.connect(source, target, synapse, weight=weight, delay=delay)
    net.run(30)
    copy.run(30)
    assert len(np.unique(net.spikes().gids)) == 37
    assert first_difference(net.spikes(), copy.spikes()) is None


def test_weights_and_delays_follow_the_distance_also_when_set_later():
    net = sheet()
    listed = net.connect([0, 7, 35], [1, 0, 14], "excite", weight=lambda d: 1 / d, delay=lambda d: 2)
    drawn = net.connect_groups(CELLS, CELLS, "excite", box=[(0, -10), (20, 10)], weight=lambda d: 1 / d, delay=2)
    assert net.connections(drawn, sources=7).targets.tolist() == [6, 8, 12, 13, 14, 18, 19, 20]
    net.run(1)
    for number in listed, drawn:
        net.set_connections(number, delay=lambda d: d / 20)
        table = net.connections(number)
        np.testing.assert_allclose([table.weights, table.delays], [1 / distances(table), distances(table) / 20])
    net.run(2)
    assert net.min_delay == 0.5


def test_weights_and_delays_follow_a_distribution_and_not_each_other():
    net = sheet()
    net.connect_groups(CELLS, CELLS, "excite", weight=stats.norm(5, 1), delay=stats.expon(1, 2))
    net.connect(0, [1] * 1000, "excite", weight=stats.norm(5, 1), delay=stats.expon(1, 2))
    for table in map(net.connections, (0, 1)):
        assert stats.kstest(table.weights, stats.norm(5, 1).cdf).pvalue > 1e-3
        assert stats.kstest(table.delays, stats.expon(1, 2).cdf).pvalue > 1e-3
        assert abs(np.corrcoef(table.weights, table.delays)[0, 1]) < 0.1


def test_a_distribution_of_scipys_newer_interface_draws_the_same():
    # scipy has it from 1.15 on, and earlier ones are allowed.
    newer = stats.Normal(mu=5, sigma=1) if hasattr(stats, "Normal") else SimpleNamespace(icdf=stats.norm(5, 1).ppf)
    nets = sheet(), sheet()
    for net, weight in zip(nets, (newer, stats.norm(5, 1))):
        net.connect_groups(CELLS, CELLS, "excite", weight=weight, delay=1)
    np.testing.assert_allclose(*(net.connections().weights for net in nets))


def test_each_call_draws_anew_unless_it_has_a_seed():
    def pairs(net, cells=CELLS, **seed):
        number = net.connect_groups(cells, cells, "excite", probability=0.1, weight=0, delay=1, **seed)
        return as_lists(net.connections(number))

    net, twin, other = sheet(), sheet(), sheet(Network(seed=1))
    twin.connect(0, 1, "excite", weight=0, delay=1)
    first = pairs(net)
    assert first == pairs(twin, CELLS[::-1])
    assert first not in (pairs(net), pairs(other))
    assert pairs(net, seed=3) == pairs(other, seed=3) != pairs(net, seed=4)


def test_a_vector_of_neurons_is_numbers_although_it_can_be_called():
    class Vector(list):
        as_numpy = __call__ = list.copy

    net = sheet()
    net.connect([0, 1], 2, "excite", weight=Vector([3, 4]), delay=1)
    assert net.connections().weights.tolist() == [3, 4]


@pytest.mark.parametrize(
    ("wrong", "text"),
    [
        ({"probability": 1.5}, "probability must be one number from 0 to 1"),
        ({"probability": np.exp}, "as falloff="),
        ({"radius": -1}, "radius must be one number from 0 up"),
        ({"box": [(5, 0), (0, 5)]}, "lower and an upper corner"),
        ({"box": (5, 5)}, "lower and an upper corner"),
        ({"falloff": np.exp}, "needs a radius or a box"),
        ({"falloff": 0.5, "radius": 10}, "falloff is a function"),
        ({"falloff": lambda d: d, "radius": 10}, "falloff cannot be 10.0, as it is at the distance 10; it lies from"),
        ({"delay": lambda d: 15 - d}, "delay cannot be -5.0, as it is at the distance 20"),
        ({"delay": stats.norm(0, 1)}, "a delay from this distribution cannot be -"),
        ({"weight": lambda d: d / d.max()}, "from each distance alone"),
        ({"weight": lambda d: np.random.default_rng(0).random(len(d))}, "from each distance alone"),
        ({"weight": lambda d: d[:2]}, r"gives the shape \(2,\) for 1260 distances"),
        ({"weight": lambda d: [d, d]}, "only an Ensemble"),
        ({"weight": CELLS}, "not known beforehand"),
        ({"sources": [0, 50], "radius": 10}, "gid 50 has no position"),
        ({"targets": [0, 50]}, "gid 50 has no owner"),
        ({"synapse": "ampa"}, "has no synapse 'ampa'"),
    ],
)
def test_a_wrong_rule_is_named_and_leaves_the_network_as_it_was(wrong, text):
    net, untouched = sheet(), sheet()
    net.run(1)
    with pytest.raises(ModelError, match=text):
        net.connect_groups(**{"sources": CELLS, "targets": CELLS, "synapse": "excite", "weight": 1, "delay": 1} | wrong)
    assert net.t == pytest.approx(1)
    assert wire(net) == wire(untouched)
    assert as_lists(net.connections()) == as_lists(untouched.connections())


def test_a_wrong_change_changes_nothing():
    net = sheet()
    number = wire(net)
    before = as_lists(net.connections())
    with pytest.raises(ModelError, match="delay has the shape"):
        net.set_connections(number, weight=7, delay=[1, 2])
    with pytest.raises(ModelError, match="has returned 3"):
        net.set_connections(3, weight=7)
    with pytest.raises(TypeError, match="gets an array of distances"):
        net.set_connections(number, weight=7, delay=float)
    assert as_lists(net.connections()) == before


def test_a_replay_draws_its_cells_own_connections():
    net, again = sheet(), Network()
    wire(net)
    net.record(14, "dend(0.5).v")
    net.run(30)
    again.replay(net.spikes(), only=[14])
    number = wire(sheet(again))
    again.record(14, "dend(0.5).v")
    again.run(30)
    assert as_lists(again.connections()) == as_lists(net.connections(targets=14))
    np.testing.assert_array_equal(again.trace(14, "dend(0.5).v"), net.trace(14, "dend(0.5).v"))
    with pytest.raises(ModelError, match="a replay draws only some"):
        again.set_connections(number, weight=net.connections(number).weights)


@pytest.mark.parametrize("by_distance", [False, True])
def test_each_member_of_an_ensemble_is_the_network_alone(by_distance):
    def weight(gain):
        return (lambda distance: gain * 10 / distance) if by_distance else gain

    gains = np.array([0.001, 0.01, 0.02])
    ensemble = sheet(Ensemble(3, seed=5))
    wire(ensemble, weight(gains[:, None]))
    ensemble.run(20)
    assert ensemble.positions(7).tolist() == [[10, 10, 0]]
    for member, gain in enumerate(gains):
        net = sheet(Network(seed=5))
        wire(net, weight(gain))
        net.run(20)
        assert as_lists(ensemble.connections()[member]) == as_lists(net.connections())
        assert as_lists(ensemble.connections(targets=7)[member]) == as_lists(net.connections(targets=7))
        assert first_difference(ensemble.spikes()[member], net.spikes()) is None
    assert first_difference(*ensemble.spikes()[:2])


def results(**placement):
    net, ensemble = sheet(**placement), sheet(Ensemble(2))
    number = wire(net)
    wire(ensemble, [[0.01], [0.02]])
    net.run(10)
    net.set_connections(number, weight=np.arange(len(net.connections(number).weights)) * 1e-5)
    net.set_connections(0, delay=stats.uniform())
    net.run(25)
    return list(map(as_lists, [net.connections(), net.spikes(), *ensemble.connections()]))


def test_ranks_and_placement_change_nothing(job):
    source = f"""
        import runpy
        results = runpy.run_path({__file__!r})["results"]
        everywhere = ParallelContext().py_allgather([results(), results(ranks=np.arange(36) // 20 * 2)])
        if ParallelContext().id() == 0:
            show(everywhere)
    """
    alone = results()
    assert job(3, source).value == [[alone] * 2] * 3
    inhibition = np.array(alone[0][3])[np.array(alone[0][2]) == "inhibit"]
    assert inhibition.tolist() == (np.arange(len(inhibition)) * 1e-5).tolist()

"""Each cell gets each of its events once, and in order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models import BALL_AND_STICK

from subworld import ArtificialCell, Cell, Network, PointProcess, Section, State
from subworld.engine.population import positions_among

pytestmark = pytest.mark.usefixtures("compiled")

SOURCES, TARGETS, FIRST_SOURCE = 12, 600, 1000


def fold(digest, weight):
    """Any other order gives another number."""
    return 0.96875 * digest + weight


class Digest(PointProcess):
    digest, count = State(0), State(0)

    def on_event(self, weight):
        self.digest += weight - self.digest * 0.03125
        self.count += 1


class DigestCell(ArtificialCell):
    digest, count = State(0), State(0)
    on_event = Digest.on_event


@settings(max_examples=25)
@given(
    seed=st.integers(0, 99),
    connections=st.sampled_from([5, 300, 6000]),
    targets=st.sampled_from([1, 7, TARGETS]),
    longest=st.sampled_from([0.1, 3, 40]),
    on_steps=st.booleans(),
    threads=st.integers(1, 3),
    stops=st.lists(st.floats(0, 50), max_size=3),
    artificial=st.booleans(),
)
def test_events_come_by_time_then_source_then_connection(
    seed, connections, targets, longest, on_steps, threads, stops, artificial
):
    rng, net = np.random.default_rng(seed), Network(threads=threads)
    cell, prefix = (DigestCell(), "") if artificial else (Cell({"s": Section()}, {"p": Digest().at("s")}), "p.")
    net.add_cells(cell, range(TARGETS))
    net.add_cells(BALL_AND_STICK, [TARGETS])
    net.connect(TARGETS, TARGETS, "excite", weight=0, delay=rng.choice([0.025, 1, 20]))  # this sets the interval
    times, delays = rng.uniform(0, 10, (SOURCES, 3)), rng.uniform(0, longest, connections)
    if on_steps:  # many then fall together, and on the very ends of steps
        times, delays = np.round(times), np.round(delays * 4) / 4
    for source, train in enumerate(times):
        net.add_spike_source(FIRST_SOURCE + source, train)
    sources, to = rng.integers(SOURCES, size=connections), rng.choice(rng.permutation(TARGETS)[:targets], connections)
    weights = rng.uniform(1, 2, connections)
    net.connect(FIRST_SOURCE + sources, to, weight=weights, delay=delays)
    for until in [*sorted(stops), 51]:
        net.run(until)
        net.restore_state(net.save_state())

    made, expected = np.arange(connections).repeat(3), np.zeros(TARGETS)
    for k in made[np.lexsort((made, sources[made], (times[sources] + delays[:, None]).ravel()))]:
        expected[to[k]] = fold(expected[to[k]], weights[k])
    assert np.array_equal(net.get(range(TARGETS), prefix + "count"), 3 * np.bincount(to, minlength=TARGETS))
    np.testing.assert_allclose(net.get(range(TARGETS), prefix + "digest"), expected, rtol=1e-12)


def test_connections_keep_their_numbers_when_more_are_added_after_a_run():
    net = Network()
    net.add_cells(DigestCell(), range(3))
    for gid in (5, 4):
        net.add_spike_source(gid, [1])
    first = net.connect([5, 4, 5], [2, 1, 0], weight=[1, 2, 3], delay=1)
    net.run(3)
    net.set_connections(first, weight=[10, 20, 30])
    net.add_cells(DigestCell(), [3])
    second = net.connect([4], [3], weight=4, delay=1)
    net.run(1.5)
    net.set_connections(second, weight=40)  # its event is under way
    net.set_connections(first, delay=9)
    net.run(3)
    assert net.get(range(4), "digest").tolist() == [30, 20, 10, 40]


@given(st.lists(st.integers(-9, 9) | st.integers(-(2**40), 2**40), max_size=40))
def test_the_positions_of_gids_among_the_sources(gids):
    known, positions = np.unique(np.array(gids, np.int64), return_inverse=True)
    assert positions_among(known, np.array(gids, np.int64)).tolist() == positions.tolist()

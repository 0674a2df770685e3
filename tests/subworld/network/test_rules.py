"""Which pairs a rule draws."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from subworld.network import candidates, rules
from subworld.network.chance import Call, Chance, Purpose
from subworld.network.rules import Rule
from subworld.network.space import Positions

INF = float("inf")


def drawn(sources, targets, points=None, seed=0, **given):
    positions = Positions()
    if points is not None:
        positions.set(np.arange(len(points)), points)
    rule = Rule(**{"probability": 1, "radius": None, "box": None, "falloff": None, "autapses": False} | given)
    pairs = rule.draw(np.array(sources, int), np.array(targets, int), positions, Chance(seed, Call.WITH_OWN_SEED))
    return list(zip(pairs.sources.tolist(), pairs.targets.tolist()))


@st.composite
def layouts(draw):
    """On a lattice, so that many cells lie on an edge or on each other."""
    luck, axes = np.random.default_rng(draw(st.integers(0, 999))), draw(st.integers(1, 3))
    points = luck.integers(-6, 7, (40, axes)) * luck.integers(0, 3, axes)
    sources, targets = (np.flatnonzero(luck.random(40) < draw(st.sampled_from([0.7, 0.05, 1]))) for _ in range(2))
    radius = draw(st.sampled_from([5, None, 0, 1, 2.5, 100, INF]))
    corners = np.sort(luck.integers(-8, 9, (2, axes)), axis=0) + np.where(
        luck.random((2, axes)) < 0.2, [[-INF], [INF]], 0
    )
    return sources, targets, points, radius, draw(st.sampled_from([None, corners]))


@given(layouts(), st.sampled_from([1, 0.1, 7e4]), st.booleans())
def test_the_pairs_are_those_that_trying_all_would_find(layout, scale, autapses):
    sources, targets, points, radius, box = layout

    def is_near(offset):
        in_box = box is None or ((box[0] <= offset) & (offset <= box[1])).all()
        return in_box and (radius is None or offset @ offset <= radius**2)

    expected = [(s, t) for t in targets for s in sources if is_near(points[t] - points[s]) and (autapses or s != t)]
    reach = {"radius": radius and radius * scale, "box": None if box is None else box * scale}
    assert drawn(sources, targets, (points + 100) * scale, autapses=autapses, **reach) == expected


@given(layouts(), st.sampled_from([0.3, 0.02, 0.97]), st.integers(2, 5), st.booleans())
def test_a_targets_sources_do_not_depend_on_the_other_targets_or_on_the_batches(layout, probability, ranks, falls):
    sources, targets, points, radius, box = layout
    falloff = (lambda distance: 1 / (1 + distance / 9)) if falls and radius is not None else None
    rule = {"probability": probability, "radius": radius, "box": box, "falloff": falloff}
    with mock.patch.object(candidates, "_BATCH", 7), mock.patch.object(rules, "_TARGETS", 3):
        shares = [pair for rank in range(ranks) for pair in drawn(sources, targets[rank::ranks], points, **rule)]
    assert sorted(shares, key=lambda pair: pair[::-1]) == drawn(sources, targets, points, **rule)


@pytest.mark.parametrize("probability", [0.003, 0.2, 0.9])
@pytest.mark.parametrize("radius", [None, 1000])
def test_pairs_connect_independently_with_their_probability(probability, radius):
    count = 500
    points = np.random.default_rng(0).uniform(0, 100, (count, 3))
    pairs = drawn(range(count), range(count), points, probability=probability, radius=radius, autapses=True)
    matrix = np.zeros((count, count))
    matrix[tuple(np.transpose(pairs))] = 1
    assert matrix.sum() == len(pairs)
    assert stats.binomtest(len(pairs), count**2, probability).pvalue > 1e-3
    for axis in 0, 1:
        assert matrix.sum(axis).var() == pytest.approx(count * probability * (1 - probability), rel=0.25)
    for other in matrix.T, np.roll(matrix, 1, 0), np.roll(matrix, 1, 1):
        is_compared = ~np.eye(count, dtype=bool)
        assert abs(np.corrcoef(matrix[is_compared], other[is_compared])[0, 1]) < 0.012


def test_falloff_scales_the_probability_at_each_distance():
    count = 4000
    pairs = drawn(range(count), range(count), np.arange(count), probability=0.6, radius=9, falloff=lambda d: 1 - d / 10)
    found = np.bincount([abs(source - target) for source, target in pairs])
    assert (len(found), found[0]) == (10, 0)
    for distance in range(1, 10):
        assert stats.binomtest(found[distance], 2 * (count - distance), 0.6 * (1 - distance / 10)).pvalue > 1e-3


@pytest.mark.parametrize(
    "rule", [{"probability": 1e-4}, {"radius": 2}, {"radius": 60, "probability": 1e-3}, {"box": [(-9, 0), (9, 0)]}]
)
def test_few_more_pairs_are_looked_at_than_are_made(rule):
    count, looked_at = 200**2, []

    def counting(*args):
        for items, whose in candidates.sample(*args):
            looked_at.append(len(items))
            yield items, whose

    with mock.patch.object(rules, "sample", counting):
        pairs = drawn(range(count), range(0, count, 4), np.transpose(np.divmod(np.arange(count), 200)), **rule)
    assert 30_000 < len(pairs) <= sum(looked_at) < 3 * len(pairs)


def test_extreme_probabilities_groups_and_gids():
    assert drawn([1], [], probability=0.5) == drawn([], [1], probability=0.5) == []
    assert drawn(range(50), range(50), probability=0) == drawn(range(50), range(50), probability=1e-320) == []
    assert len(drawn(range(50), range(50), probability=1 - 1e-16)) == 50 * 49
    assert drawn([1, 2**62], [2**40]) == [(1, 2**40), (2**62, 2**40)]


def test_streams_are_uniform_and_unrelated():
    targets, draws = np.divmod(np.arange(40_000), 200)
    keys = [(0, Call.CONNECT, 0), (1, Call.CONNECT, 0), (0, Call.CONNECT, 1), (0, Call.CONNECT_GROUPS, 0)]
    rows = [Chance(*key).uniform(purpose, targets, draws) for key in keys for purpose in Purpose]
    assert min(stats.kstest(row, "uniform").pvalue for row in rows) > 1e-3
    assert abs(np.corrcoef(rows) - np.eye(len(rows))).max() < 0.025


def test_a_seed_keeps_its_network_from_release_to_release():
    points = np.transpose(np.unravel_index(np.arange(216), (6, 6, 6)))
    assert drawn(range(216), [7, 100], seed=1, probability=0.01) == [(171, 7), (206, 100)]
    rule = {"probability": 0.2, "radius": 2, "falloff": lambda distance: 1 / (1 + distance)}
    assert drawn(range(216), [7, 100], points, seed=1, **rule) == [(43, 7), (57, 100), (64, 100)]

"""Whichever cells and segments share a vector, each cell gets the same numbers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mechanisms import cal, kca, pool

from subworld import Cell, ExpSyn, IClamp, Network, Section, SpikeDetector, hh, pas

pytestmark = pytest.mark.usefixtures("compiled")

MEMBRANES = [[hh()], [pas(e=-65)], [pas()], [], [hh(), cal(), pool(), kca()], [cal(), pas()]]


@st.composite
def cells(draw):
    """All have the same mechanisms somewhere, so that they can share a block."""
    sections = {"s0": Section(L=15, diam=15, mechanisms=[hh(), cal(), pool(), kca(), pas(g=1e-5)])}
    for number in range(1, draw(st.integers(1, 9))):
        sections[f"s{number}"] = Section(
            L=draw(st.floats(5, 200)),
            diam=draw(st.floats(0.3, 3)),
            nseg=draw(st.integers(1, 9)),
            mechanisms=draw(st.sampled_from(MEMBRANES)),
            parent=(f"s{draw(st.integers(0, number - 1))}", draw(st.sampled_from([0, 0.5, 1, 1]))),
        )
    places = st.tuples(st.sampled_from(list(sections)), st.sampled_from([0, 0.3, 1]))
    points = {"spike": SpikeDetector().at("s0"), "clamp": IClamp(dur=9, amp=0.8).at("s0")}
    points |= {f"syn{k}": ExpSyn(tau=3).at(*place) for k, place in enumerate(draw(st.lists(places, min_size=1)))}
    return Cell(sections, points)


def run(kinds, counts, recorded="s0.v"):
    """For the last cell of each kind: its spikes, and all its voltages at the end. The others differ."""
    net, ends = Network(), np.cumsum(counts)
    for cell, count, end in zip(kinds, counts, ends):
        net.add_cells(cell, range(end - count, end))
        net.set(range(end - count, end - 1), "clamp.amp", 0.3)
    net.add_spike_source(999, [1, 2])
    net.connect(999, range(ends[-1]), "syn0", weight=0.02, delay=0.3)
    net.record(ends - 1, recorded)
    net.run(4)
    return [
        (net.spikes().of(gid).tolist(), net.get(gid, "all.v").tolist(), net.get(gid, "s0.cai")[0]) for gid in ends - 1
    ]


@settings(max_examples=25)
@given(st.lists(st.tuples(cells(), st.sampled_from([1, 1, 2, 3, 4, 8, 11, 70])), min_size=1, max_size=5))
def test_a_cell_is_bit_identical_in_any_company(company):
    kinds, counts = zip(*company)
    assert run(kinds, counts) == [run([cell], [1])[0] for cell in kinds]


@settings(max_examples=10)
@given(cells())
def test_recording_a_current_changes_nothing_where_a_pool_reads_one(cell):
    assert run([cell], [1], "s0.ik") == run([cell], [1])


def test_cells_with_trees_of_their_own_share_blocks_and_a_failure_names_the_right_one():
    net = Network()
    for gid in range(12):
        dend = Section(L=100, diam=1, nseg=gid + 1, mechanisms=[pas()], parent=("soma", 1))
        net.add_cells(Cell({"soma": Section(L=10, diam=10, mechanisms=[hh()]), "dend": dend}), [gid])
    net.run(1)
    assert len(net._simulation.tables.blocks) == 1
    net.set(7, "dend(0.9).v", np.inf)
    with pytest.raises(FloatingPointError, match=r"gid 7 is not finite at t = 1\.025 ms"):
        net.run(2)


def test_a_passive_branch_follows_a_change_in_the_middle_of_a_run():
    dend = Section(L=300, diam=1, nseg=9, Ra=100, mechanisms=[pas(e=-65)], parent=("soma", 1))
    cell = Cell({"soma": Section(L=10, diam=10), "dend": dend}, {"clamp": IClamp(dur=1e9, amp=0.1).at("soma")})
    net = Network()
    net.add_cells(cell, [0, 1])
    net.set(1, "dend.pas.g", 0.004)
    net.run(5)
    assert net.get(0, "soma.v") > net.get(1, "soma.v") + 5
    net.set(0, "dend.pas.g", 0.004)
    net.run(60)
    np.testing.assert_allclose(*net.get([0, 1], "all.v"), rtol=0, atol=1e-9)

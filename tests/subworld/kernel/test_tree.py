"""The order in which the cable equation goes through a cell."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from subworld.kernel.tree import FIRST_ACTIVE_LEVEL, NO_HALF, Tree
from subworld.model.shape import SectionShape, Site


@st.composite
def trees(draw):
    sections = []
    for number in range(draw(st.integers(1, 12))):
        above = draw(st.sampled_from(sections)) if sections else None
        parent = above and Site(above.name, draw(st.integers(-1, above.nseg)))
        sections.append(SectionShape(f"s{number}", draw(st.integers(1, 4)), parent, draw(st.integers(0, 1)), ()))
    ends = [Site(section.name, index) for section in sections for index in (-1, section.nseg)]
    tree = Tree(draw(st.permutations(sections)), draw(st.lists(st.sampled_from(ends), max_size=3)))
    return tree, draw(st.lists(st.integers(0, tree.nodes - 1), max_size=4))


@given(trees())
def test_each_node_goes_once_and_before_its_parent(case):
    tree, conducting = case
    edges, root = tree.elimination(conducting, [])
    nodes, parents, *halves, levels = edges.T
    turn = {node: k for k, node in enumerate([*nodes, root])}
    assert sorted(turn) == list(range(tree.nodes))
    assert all(turn[node] < turn[parent] for node, parent in zip(nodes, parents))
    assert (np.diff(levels) >= 0).all()
    used = [half for half in np.concatenate(halves) if half != NO_HALF]
    assert len(set(used)) == len(used)


@given(trees())
def test_a_node_is_passive_unless_something_conducts_there_or_further_out(case):
    tree, conducting = case
    active = set(conducting)
    for node, parent, _, _, level in tree.elimination(conducting, []).edges:
        assert (level >= FIRST_ACTIVE_LEVEL) == (node in active)
        if node in active:
            active.add(parent)

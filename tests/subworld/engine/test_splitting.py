"""One cell in pieces, on several ranks and threads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from launching import TESTS

from subworld import ModelError
from subworld.engine.backbones import Piece, cells_of

SCRIPT = TESTS / "support/split_cells.py"


@given(st.data())
def test_the_tree_of_a_split_cell_does_not_depend_on_the_order_of_its_pieces(data):
    pieces, sids = [Piece((None,), ((0, 0),))], 1
    for _ in range(data.draw(st.integers(1, 6))):
        joint, length = data.draw(st.integers(0, sids - 1)), data.draw(st.integers(0, 3))
        pieces.append(Piece((*range(1, length + 1), None), ((joint, 0), (sids, length))))
        pieces.append(Piece((None,), ((sids, 0),)))
        sids += 1

    def described(order):
        names = [(piece, node) for piece in order for node in range(len(piece.parents))]
        (cell,) = cells_of(order)
        assert sorted(copy for node in cell for copy in node.copies) == list(range(len(names)))
        return [({names[k] for k in node.copies}, node.parent, node.edge is None or names[node.edge]) for node in cell]

    assert described(pieces) == described(data.draw(st.permutations(pieces)))


@pytest.mark.parametrize(
    "pieces, text",
    [
        ([Piece((None,), ((7, 0),))], "the sid 7 is on one piece only"),
        ([Piece((None,), ((-3, 0),))], "the splitcell of ranks 2 and 3 is on one piece only"),
        ([Piece((1, None), ((1, 0), (2, 1)))] * 2, "joined in a loop"),
        ([Piece((1, 2, None), ((1, 0), (2, 2)))] * 2, "joined in a loop"),
        ([Piece((1, None), ((1, 0), (1, 1)))], "joined in a loop"),
    ],
)
def test_pieces_that_make_no_tree_are_refused(pieces, text):
    with pytest.raises(ModelError, match=text):
        cells_of(pieces)


def test_split_cells_give_the_whole_cells_voltages_and_the_same_on_any_ranks_and_threads(job, tmp_path, compiled):
    for name, ranks, *options in ("whole", 0, "--whole"), ("one", 0, "--threads", 2), ("three", 3):
        job(ranks, SCRIPT, name, *options)
    whole, one, three = (np.load(tmp_path / f"{name}.npz") for name in ("whole", "one", "three"))
    assert sorted(whole) == sorted(one) == sorted(three)
    for name in whole:
        np.testing.assert_allclose(one[name], whole[name], rtol=0, atol=1e-9, err_msg=name)
        np.testing.assert_array_equal(three[name], one[name], err_msg=name)
    assert sum(len(whole[name]) for name in whole if "spikes" in name) > 20


def test_splitcell_its_mistakes_and_a_piece_that_fails(job, compiled):
    source = """
        from bbs import h
        pc = ParallelContext()
        pc.subworlds(3)

        def task(split, poison=None):
            pc.gid_clear()
            parts = [h.Section() for _ in range(2) if not split] + [h.Section() for _ in range(split and pc.id() < 2)]
            for part in parts:
                part.L, part.diam, part.nseg = 300, 2, 5
                part.insert("hh")
            if not split:
                parts[1].connect(parts[0](0))
            elif parts:
                (pc.splitcell, pc.splitcell_connect)[pc.id()](1 - pc.id(), sec=parts[0])
            if pc.id() == 0 or not split:
                clamp = h.IClamp(parts[0](0.9))
                clamp.dur, clamp.amp = 5, 0.3
            pc.set_maxstep(10)
            h.finitialize(-65)
            pc.psolve(2)
            if pc.id() == poison:
                parts[0](0.9).v = np.inf
            pc.psolve(3)
            return pc.py_allgather(parts[-1](1).v if parts else None)[1]

        pc.runworker()
        outcomes = []
        for arguments in (False,), (True, 1), (True,):
            pc.submit(task, *arguments)
            pc.working()
            try:
                outcomes.append(pc.pyret())
            except FloatingPointError as error:
                outcomes.append(str(error))
        root, child = h.Section(), h.Section()
        child.connect(root)
        outcomes += [raised(pc.splitcell, 2, root), raised(pc.splitcell, 1, child), raised(pc.multisplit, 0.5)]
        pc.gid_clear()
        pc.multisplit(root(0.5), 1)
        outcomes.append(raised(h.finitialize))
        outcomes += [raised(pc.vtransfer_time, 3), [pc.vtransfer_time(1), pc.vtransfer_time(2)]]
        pc.done()
        show(outcomes)
    """
    whole, failure, split, *errors, (waiting, solving) = job(3, source).value
    assert whole > -60 and split == pytest.approx(whole, abs=1e-9)
    assert "is not finite at t = 2.025 ms" in failure
    parts = "not with rank 2", "has a parent", "takes a segment, a sid", "must call pc.multisplit()", "0, 1 or 2"
    assert waiting >= 0 and solving > 0
    assert [part in error for part, error in zip(parts, errors, strict=True)] == [True] * 5, errors

"""The exercises of Parallel GENESIS."""

import re

import numpy as np
import pytest
from launching import BIN, EXAMPLES

pytestmark = pytest.mark.usefixtures("compiled")


def test_each_greeting_is_in_its_ranks_file(launcher, tmp_path):
    launcher.command(BIN / "bbsfarm", "run", "-n", 3, "--logs", "logs", EXAMPLES / "hello_ranks.py").finish()
    assert [(tmp_path / f"logs/rank-{rank}.log").read_text() for rank in range(3)] == [
        "answers came from [1, 2]\n",
        "hello, world, on rank 1 from rank 0\n",
        "hello, world, on rank 2 from rank 0\n",
    ]


def test_a_cell_fires_the_one_on_the_next_rank(job):
    a, b = sorted(re.findall(r"Rank (\d): (\w) fires at \[([\d.]+)\]", job(2, EXAMPLES / "two_cells.py").out))
    assert [a[:2], b[:2]] == [("0", "A"), ("1", "B")]
    assert 25 < float(a[2]) < 27
    assert 5 < float(b[2]) - float(a[2]) < 7


def test_the_pattern_does_not_depend_on_the_lookahead(job):
    first, *others = job(2, EXAMPLES / "pattern_generator.py").out.splitlines()[1::2]
    gids, times = np.array([spike.split("@") for spike in first.split()], float).T
    assert others == [first, first]
    assert gids.tolist() == [k % 5 for k in range(14)]
    assert np.diff(times) == pytest.approx(7, abs=0.2)


def test_the_bar_crosses_the_rows_of_the_cells_tuned_to_it(job):
    lines = job(3, EXAMPLES / "retina_by_layer.py").out.splitlines()
    horizontal = np.array([line.split() for line in lines[1:6]], float)
    assert [line[:7] for line in lines[::6]] == ["Rank 2:"] * 2
    assert np.diff(horizontal, axis=0) == pytest.approx(40, abs=1)
    assert [line.split() for line in lines[7:]] == [["."] * 5] * 5

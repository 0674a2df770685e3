"""The cheaper forms of exponentials and tables give what the plain ones do."""

import ctypes

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from subworld.kernel import vectors
from subworld.kernel.exponentials import cheaper
from subworld.kernel.routine import Routine
from subworld.model.description import V
from subworld.model.expression import Expr, exp, where

FUNCTION = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 2, ctypes.c_void_p)


def computed(routine, voltages, lanes=8):
    """For eight voltages, by the name of each result."""
    memory = np.zeros((len(routine.variables), 8))
    memory[routine.variables.index("v")] = voltages
    bases, places, context = np.arange(len(memory) + 1) * 8, np.arange(0, 8, lanes), np.zeros(64)
    function = FUNCTION(routine.address(lanes))
    function(memory.ctypes.data, bases.ctypes.data, places.ctypes.data, len(places), 1, context.ctypes.data)
    return dict(zip(routine.variables, memory))


def rates(v, exp, where):
    nudged = where(v == -32, v + 1e-4, v)
    return {
        "pair": exp((nudged + 32) / 6),
        "opposite": exp((-nudged - 32) / 6),
        "base": exp(-(v + 65) / 80),
        "power": exp(-(v + 35) / 10),
        "negative power": exp((v - 7) / 20),
        "nested": exp(-0.025 / (0.1 + exp(v / 33.1))),
        "no factor": exp(v - v * v * 1e-3),
    }


RATES = Routine(cheaper(rates(V, exp, where)))


@given(st.lists(st.floats(-150, 150) | st.just(-32.0), min_size=8, max_size=8))
def test_exponentials_keep_double_precision_and_do_not_depend_on_the_lanes(voltages):
    ours = computed(RATES, voltages)
    for name, expected in rates(np.array(voltages), np.exp, np.where).items():
        np.testing.assert_allclose(ours[name], expected, rtol=3e-14, atol=0, err_msg=name)
        assert all(np.array_equal(computed(RATES, voltages, lanes)[name], ours[name]) for lanes in (1, 2, 4))


def test_eight_exponentials_become_five():
    assert sum(node.op in ("exp", "exp2_parts") for node in RATES.nodes) == 5


def test_an_exponential_saturates_and_keeps_nan():
    ours = computed(RATES, [1e5, -1e5, np.inf, -np.inf, np.nan, 0, 0, 0])
    assert 1e300 < ours["pair"][0] == ours["pair"][2] == ours["opposite"][1] < np.inf
    assert 0 < ours["pair"][1] == ours["pair"][3] == ours["opposite"][0] < 1e-300
    assert np.isnan([ours["pair"][4], ours["opposite"][4]]).all()


@pytest.mark.parametrize("lanes, features", [(1, ""), (2, ""), (4, ""), (8, ""), (8, "+avx512f")])
def test_every_way_to_read_a_table_interpolates(monkeypatch, lanes, features):
    monkeypatch.setattr(vectors, "processor", lambda: ("", features))
    table = np.random.default_rng(len(features)).normal(size=(6, 7))  # another table is other code in the cache
    row = Expr("table", (V,), tuple(map(tuple, table.tolist())), fixed=False)
    positions = [-1, 0, 0.25, 1.5, 3, 4.75, 5, 9]
    ours = computed(Routine({k: Expr("column", (row,), k) for k in range(7)}), positions, lanes)
    for k, column in enumerate(table.T):
        np.testing.assert_allclose(ours[k], np.interp(positions, range(6), column), rtol=0, atol=1e-15)

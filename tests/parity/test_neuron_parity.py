"""The same scripts under NEURON and under bbsfarm."""

import numpy as np
import pytest
from launching import TESTS

pytestmark = pytest.mark.usefixtures("compiled")
MODEL = TESTS / "parity/random_model.py"


def assert_alike(ours, theirs, where="the result"):
    if isinstance(theirs, dict | list):
        assert len(ours) == len(theirs), where
        for key in theirs if isinstance(theirs, dict) else range(len(theirs)):
            assert_alike(ours[key], theirs[key], f"{where}[{key!r}]")
    else:
        assert ours == (theirs if isinstance(theirs, str) else pytest.approx(float(theirs), rel=1e-12, abs=1e-6)), where


@pytest.mark.parametrize(
    "script", ["interface.py", "corners.py", "anatomy.py", "point_processes.py", "vectors_and_files.py"]
)
def test_the_calls_of_h_answer_as_neurons_do(job, script):
    assert_alike(*(job(0, TESTS / "parity" / script, simulator).value for simulator in ("bbs", "neuron")))


def test_random_models_give_neurons_spikes_and_voltages(job, tmp_path, neuron_mechanisms):
    for simulator in ("neuron", "bbs"):
        job(0, MODEL, simulator, 0, simulator, *range(24), env=neuron_mechanisms)
    ours, theirs = np.load(tmp_path / "bbs.npz"), np.load(tmp_path / "neuron.npz")
    assert sorted(ours) == sorted(theirs)
    for name in theirs:
        np.testing.assert_allclose(ours[name], theirs[name], rtol=0, atol=1e-6, err_msg=name)
    assert sum(len(theirs[name]) for name in theirs if "spikes" in name) > 1000


@pytest.mark.slow
def test_results_are_bit_identical_on_1_to_6_ranks_under_any_placement(job, tmp_path):
    for ranks in range(1, 7):
        job(ranks, MODEL, "bbs", ranks, ranks, 1, 3, 4)
        first, other = np.load(tmp_path / "1.npz"), np.load(tmp_path / f"{ranks}.npz")
        assert sorted(first) == sorted(other)
        for name in first:
            np.testing.assert_array_equal(other[name], first[name], err_msg=name)

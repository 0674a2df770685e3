"""States that are saved to files, under NEURON and under bbsfarm."""

import pytest
from launching import TESTS

pytestmark = pytest.mark.usefixtures("compiled")


def flat(value):
    if isinstance(value, list):
        return [item for part in value for item in flat(part)]
    return [value if isinstance(value, str) else float(value)]


def test_saved_states_resume_as_neurons_do(job):
    ours, theirs = (job(0, TESTS / "parity/saved_states.py", simulator).value for simulator in ("bbs", "neuron"))
    assert list(ours) == list(theirs)
    for name in theirs:
        assert flat(ours[name]) == pytest.approx(flat(theirs[name]), abs=1e-6), name

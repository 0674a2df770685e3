import json
import re
import sys

import numpy as np
import pytest
from launching import EXAMPLES, SUPPORT

from optimize import read_spikes, read_trace, spike_times

pytestmark = pytest.mark.usefixtures("compiled")


@pytest.mark.slow
def test_a_recording_is_fitted_and_plotted(launcher, tmp_path):
    launcher.command(sys.executable, EXAMPLES / "make_recording.py", "cell.csv").finish()
    data = read_trace(tmp_path / "cell.csv", sweep=4)
    np.savetxt(tmp_path / "bare.txt", np.column_stack(data))  # without its stimulus
    fit = json.loads(launcher.run(2, EXAMPLES / "fit_recording.py", "bare.txt", "--evaluations", 3200).out)
    assert len(fit["spikes"]) == len(spike_times(data)) > 4
    assert fit["spikes"][0] == pytest.approx(spike_times(data)[0], abs=5)
    assert fit["rest"] == pytest.approx(data.values[:100].mean(), abs=2)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_exercise_5_recovers_the_conductances(job):
    found = map(float, re.findall(r"[\d.]+", job(2, EXAMPLES / "one_cell.py").out)[:2])
    assert list(found) == pytest.approx([0.14, 0.028], rel=0.01)


@pytest.mark.mpich
def test_real_neuron_in_subworlds_gives_the_spikes_of_neuron_alone(launcher, tmp_path):
    serial, farmed = (
        json.loads(launcher.run(ranks, EXAMPLES / "neuron_search.py", 30).out.splitlines()[-1]) for ranks in (0, 4)
    )
    assert farmed == serial
    launcher.command(sys.executable, SUPPORT / "neuron_ring.py", *farmed["params"].values(), "alone.txt").finish()
    np.testing.assert_allclose(farmed["spikes"], read_spikes(tmp_path / "alone.txt"), atol=1e-6)

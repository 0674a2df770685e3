"""The networks of Lytton et al."""

import numpy as np
import pytest
from launching import EXAMPLES

from subworld import Recording

pytestmark = pytest.mark.usefixtures("compiled")
SOURCE = (EXAMPLES / "point_nets.py").read_text()


def changed(launcher, *replacements):
    """It records every step. At an interval, NEURON may sample a step's voltage only after its reset."""
    source = SOURCE
    for old, new in (*replacements, (", 0.1)", ")")):
        assert old in source
        source = source.replace(old, new)
    return launcher.script(source, prelude="")


@pytest.mark.parametrize(("kind", "ranks"), [("hh", 0), ("izhikevich", 0), ("hybrid", 2)])
def test_the_nets_are_neurons_and_their_recurrent_connections_act(launcher, tmp_path, neuron_mechanisms, kind, ranks):
    def run(ranks, script, *args):
        out = launcher.run(ranks, script, kind, "--cells", 60, "--save", "run.npz", *args, env=neuron_mechanisms).out
        assert "load balance" in out
        return Recording.load(tmp_path / "run.npz")

    ours = run(ranks, changed(launcher), "--plot", "run.png")
    assert len(ours.spikes.times) / 60 == pytest.approx(10, abs=1)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")

    neurons = run(0, changed(launcher, ("from bbs import h", "from neuron import h"), ("pc.load_balance()", "1")))
    np.testing.assert_allclose(ours.spikes, neurons.spikes, rtol=0, atol=1e-6)
    for gid in (0, 1):
        np.testing.assert_allclose(ours.traces[gid, "v"], neurons.traces[gid, "v"], rtol=0, atol=1e-6)

    unconnected = run(0, changed(launcher, ("0.0005", "0")))
    assert max(np.abs(ours.traces[key].values - trace.values).max() for key, trace in unconnected.traces.items()) > 0.01

"""The networks of Lytton et al."""

import numpy as np
import pytest
from launching import EXAMPLES

from subworld import Recording, first_difference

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

    neurons = run(0, changed(launcher, ("from bbs import h", "from neuron import h"), ("net.pc.load_balance()", "1")))
    # Cell by cell: NEURON dates Izhikevich's spikes 1e-10 ms earlier, which reorders the two kinds within a step.
    assert first_difference(ours, neurons, tolerance=1e-6) is None
    for gid in (0, 1):
        np.testing.assert_allclose(ours.traces[gid, "v"], neurons.traces[gid, "v"], rtol=0, atol=1e-6)

    unconnected = run(0, changed(launcher, ("0.0005", "0")))
    assert max(np.abs(ours.traces[key].values - trace.values).max() for key, trace in unconnected.traces.items()) > 0.01


def test_the_three_nets_fire_alike_and_every_figure_is_given(launcher, tmp_path):
    out = launcher.run(0, EXAMPLES / "point_net_figures.py", "--cells", 20, 30, "--plot", "rasters.png").out
    spikes, times, formats = (figure.splitlines()[1:] for figure in out.split("Figure")[1:])
    assert int(spikes[0].split()[2]) == pytest.approx(200, rel=0.15)
    assert spikes[1:] == ["  izhikevich: the same spikes", "  hybrid: the same spikes"]
    assert [(row.split()[0], len(row.split())) for row in times] == [("cells", 4), ("20", 4), ("30", 4)]
    assert len([row for row in formats if int(row.split()[3]) > 0]) == 6
    assert (tmp_path / "rasters.png").read_bytes().startswith(b"\x89PNG")

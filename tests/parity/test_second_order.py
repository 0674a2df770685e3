import numpy as np
from launching import TESTS


def test_each_order_gives_neurons_voltages_currents_and_concentrations(job, compiled, neuron_mechanisms):
    script = TESTS / "parity/second_order.py"
    ours, theirs = (job(0, script, simulator, env=neuron_mechanisms).value for simulator in ("bbs", "neuron"))
    for own, other in zip(ours, theirs, strict=True):
        for trace, expected in zip(own, other, strict=True):
            np.testing.assert_allclose(trace, expected, rtol=1e-8, atol=1e-9 * np.abs(expected).max())
    assert theirs[0][2] != theirs[1][2] != theirs[2][2] and max(theirs[0][0]) > 0

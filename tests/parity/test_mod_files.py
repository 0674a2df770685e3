"""Our own mod files, one for each group of constructs, against NEURON."""

import numpy as np
import pytest
from launching import TESTS
from mod_comparison import AGREES, BATH, compare, text_of
from published import compiled_for_neuron

pytestmark = [pytest.mark.mpich, pytest.mark.usefixtures("compiled")]
CONSTRUCTS = TESTS / "parity/constructs"


def test_each_construct_agrees_with_neuron():
    verdicts = compare(CONSTRUCTS)
    assert len(verdicts) == len(list(CONSTRUCTS.glob("*.mod")))
    assert not {name: verdict for name, verdict in verdicts.items() if verdict.outcome != AGREES}


def test_a_script_gets_the_same_from_globals_functions_ions_pointers_and_streams(job):
    texts = {path.name: text_of(path) for path in CONSTRUCTS.glob("*.mod")}
    library = compiled_for_neuron(texts | {"trial_bath.mod": BATH})
    ours, theirs = (job(0, TESTS / "parity/mod_script.py", name, library).shown[0] for name in ("bbs", "neuron"))
    assert list(ours) == list(theirs)
    for name, values in theirs.items():
        np.testing.assert_allclose(ours[name], values, rtol=1e-7, atol=1e-12, err_msg=name)

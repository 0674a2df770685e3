import os
import shutil

import pytest
from hypothesis import settings
from launching import BIN, TESTS, Launcher

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")


@pytest.fixture
def launcher(tmp_path):
    with Launcher(tmp_path) as launcher:
        yield launcher


@pytest.fixture
def job(launcher):
    """`job(ranks, source)` runs a script to its end; see `Launcher.run`."""
    return launcher.run


@pytest.fixture(scope="session")
def compiled():
    """Fills the cache of compiled code, so that the time limits of jobs need not allow for it."""
    from models import ring

    ring(2).run(1)


@pytest.fixture(scope="session")
def neuron_mechanisms(tmp_path_factory):
    """The environment in which NEURON loads the mechanisms of tests/mod."""
    if not shutil.which("c++"):
        pytest.skip("NEURON needs a C++ compiler for its mechanisms")
    folder = tmp_path_factory.mktemp("mod")
    shutil.copytree(TESTS / "mod", folder / "mod")
    with Launcher(folder) as launcher:
        launcher.command(BIN / "nrnivmodl", "mod", env={"PATH": f"{BIN}:{os.environ['PATH']}"}).finish(limit=240)
    return {"NRN_NMODL_PATH": str(folder)}

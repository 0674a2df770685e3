import os
import shutil

import pytest
from hypothesis import settings
from launching import BIN, TESTS, Launcher

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")


def refuse_skip(report):
    """CI installs all that the tests need, so there a skip means that something went untested."""
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI=true: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return refuse_skip((yield))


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
    """The environment in which NEURON loads the mechanisms of tests/parity/mod."""
    if not shutil.which("c++"):
        pytest.skip("NEURON needs a C++ compiler for its mechanisms")
    folder = tmp_path_factory.mktemp("mod")
    shutil.copytree(TESTS / "parity/mod", folder / "mod")
    with Launcher(folder) as launcher:
        launcher.command(BIN / "nrnivmodl", "mod", env={"PATH": f"{BIN}:{os.environ['PATH']}"}).finish()
    return {"NRN_NMODL_PATH": str(folder)}

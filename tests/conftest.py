import pytest
from hypothesis import settings
from launching import Launcher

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

import json
import sys

import pytest
from launching import EXAMPLES, NO_MPI, SUPPORT

pytestmark = pytest.mark.usefixtures("compiled")
SEARCH = EXAMPLES / "search.py"


def fit(job, ranks, *args, **options):
    return json.loads(job(ranks, SEARCH, "--json", *args, **options).out.splitlines()[-1])


@pytest.mark.slow
def test_the_main_job_recovers_the_parameters(job):
    found = fit(job, 6)
    assert found["params"] == pytest.approx({"gnabar": 0.15, "gkbar": 0.03, "weight": 0.006}, rel=0.03)


@pytest.mark.slow
def test_it_recovers_parameters_in_the_narrow_valley_from_neurons_spikes(launcher):
    launcher.command(sys.executable, SUPPORT / "neuron_ring.py", 0.06, 0.012, 0.01, "low.txt").finish()
    found = fit(launcher.run, 0, "--target", "low.txt")
    assert found["params"] == pytest.approx({"gnabar": 0.06, "gkbar": 0.012, "weight": 0.01}, rel=0.03)


def test_the_result_is_the_same_without_mpi_and_on_any_ranks(job):
    args = "--evaluations", 80, "--seed", 5
    serial = fit(job, 0, *args, env=NO_MPI)
    assert serial == fit(job, 2, *args) == fit(job, 6, *args) == fit(job, 5, *args, "--subworld-size", 3)
    assert serial != fit(job, 0, "--evaluations", 80, "--seed", 6)


@pytest.mark.parametrize("ranks", [0, 6])
@pytest.mark.parametrize("content", [None, "time gid\n1.5 0\nabc 3\n"])
def test_a_bad_target_gives_one_message(job, tmp_path, ranks, content):
    if content:
        (tmp_path / "target.txt").write_text(content)
    outcome = job(ranks, SEARCH, "--target", "target.txt", status=1)
    assert outcome.err.count("target.txt") == 1
    assert "Traceback" not in outcome.err
    assert not content or "line 3" in outcome.err

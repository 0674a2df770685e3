import json
import shutil
import sys
from pathlib import Path

import pytest
from launching import EXAMPLES, NO_MPI, SUPPORT

from optimize import read_journal

pytestmark = pytest.mark.usefixtures("compiled")
SEARCH = EXAMPLES / "search.py"
# What release 1 found in 80 evaluations with seed 5, one at a time. Its journal lacks trials 38, 41, 42, and 45 on.
RELEASED = {"gnabar": 0.17801299148015579, "gkbar": 0.036932671772704054, "weight": 0.007226950160760188}
RELEASED_VALUE = 0.2515454515899925
RELEASED_JOURNAL = Path(__file__).with_name("search-1.db")


def fit(job, ranks, *args, **options):
    return json.loads(job(ranks, SEARCH, "--json", *args, **options).out.splitlines()[-1])


def assert_released(found):
    assert found["params"] == pytest.approx(RELEASED, rel=1e-12)
    assert found["value"] == pytest.approx(RELEASED_VALUE, rel=1e-9)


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
    assert_released(serial)
    assert serial != fit(job, 0, "--evaluations", 80, "--seed", 6)


def test_a_journal_of_release_1_resumes(job, tmp_path):
    journal = shutil.copy(RELEASED_JOURNAL, tmp_path / "run.db")
    before = read_journal(journal).trials
    assert_released(fit(job, 2, "--evaluations", 80, "--seed", 5, "--subworld-size", 1, "--journal", journal))
    after = read_journal(journal).trials
    assert (len(before), len(after)) == (42, 80)
    assert [after[trial.number].ended for trial in before] == [trial.ended for trial in before]


@pytest.mark.parametrize("ranks", [0, 6])
@pytest.mark.parametrize("content", [None, "time gid\n1.5 0\nabc 3\n"])
def test_a_bad_target_gives_one_message(job, tmp_path, ranks, content):
    if content:
        (tmp_path / "target.txt").write_text(content)
    outcome = job(ranks, SEARCH, "--target", "target.txt", status=1)
    assert outcome.err.count("target.txt") == 1
    assert "Traceback" not in outcome.err
    assert not content or "line 3" in outcome.err

import random
import shutil
import signal
import sqlite3
import time
from contextlib import closing

import pytest
from journals import SEARCH, committed
from launching import IS_MPICH
from models import DATA
from objectives import PLANE, SPACE, Climber, bowl, flaky

from optimize import Choice, Genetic, JournalError, Real, SearchError, maximize, minimize, read_journal, trial_seed
from optimize.methods import METHODS


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.db"


def history(trials):
    return [(trial.number, trial.params["x"], trial.params["g"], trial.value, trial.error) for trial in trials]


@pytest.mark.parametrize("method", [*METHODS, Climber()])
def test_a_run_resumes_and_extends(journal, method):
    calls, seen = [], []

    def run(evaluations, **options):
        def objective(params):
            calls.append(params)
            return flaky(params)

        return minimize(objective, SPACE, method=method, evaluations=evaluations, seed=1, **options).trials

    whole = run(140)
    calls.clear()
    assert run(37, journal=journal) == whole[:37]
    assert run(140, journal=journal, callback=seen.append) == whole
    assert run(140, journal=journal) == whole
    assert run(10, journal=journal) == whole[:10]
    assert calls == [trial.params for trial in whole]
    assert seen == whole[37:]
    assert [path.name for path in journal.parent.iterdir()] == ["run.db"]


@pytest.mark.parametrize("kills", [pytest.param(20, marks=pytest.mark.slow), pytest.param(200, marks=pytest.mark.soak)])
def test_killed_at_random_moments_a_search_equals_the_unbroken_one(launcher, journal, kills):
    luck, total, seeds = random.Random(1), 35 * kills, []
    unbroken = minimize(
        lambda params: seeds.append(trial_seed()) or flaky(params), SPACE, evaluations=total, seed=5
    ).trials
    for attempt in range(kills + 1):
        before = committed(journal)
        running = launcher.start(luck.choice([0, 2, 3, 4]), SEARCH, attempt, total)
        if attempt == kills:
            running.finish()
        else:
            goal = len(before) + luck.randrange(8)
            running.wait_for(lambda goal=goal: journal.exists() and len(committed(journal)) >= goal)
            time.sleep(luck.random() / 50)
            running.kill()
        log = journal.with_name(f"calls{attempt}.txt")
        calls = log.read_text().split() if log.exists() else []
        assert not {str(seeds[trial.number]) for trial in before} & set(calls), "a committed trial ran again"
    assert history(committed(journal)) == history(unbroken)


def test_results_are_committed_while_the_master_is_in_a_long_evaluation(launcher, journal):
    source = """
        from objectives import *
        from optimize import minimize
        pc = ParallelContext()
        def slow_on_master(params): return time.sleep(600 if pc.id_world() == 0 else 0.05) or 0
        minimize(slow_on_master, PLANE, pc=pc, journal="run.db")
    """
    launcher.start(2, source).wait_for(lambda: len(committed(journal)) >= 20)
    assert {trial.subworld for trial in committed(journal)} == {1}


@pytest.mark.parametrize("ranks", [0, 3])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_cleanly(launcher, journal, ranks, number):
    running = launcher.start(ranks, SEARCH, 0, 100_000)
    running.wait_for(lambda: len(committed(journal)) > 30)
    running.process.send_signal(number)
    outcome = running.finish(None if ranks else 128 + number)
    assert f"after {len(committed(journal))} evaluations; they are in run.db" in outcome.err or not IS_MPICH
    assert "Traceback" not in outcome.err
    assert not any("stopped" in str(trial.error) for trial in committed(journal))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 0, and is now 2"),
        ({"method": "cmaes"}, "method name was genetic, and is now cmaes"),
        ({"method": Genetic(population=30)}, "method population was None, and is now 30"),
        ({"window": 5}, "window was 24, and is now 5"),
        ({"space": PLANE | {"x": Real(-1, 2)}}, "space x high was 1.0, and is now 2.0"),
        ({"space": PLANE | {"z": Real(0, 1)}}, "space z was absent"),
        ({"space": dict(reversed(PLANE.items()))}, "the order of space"),
        ({"search": maximize}, "direction was minimize"),
    ],
)
def test_another_search_is_refused_with_the_difference(journal, change, message):
    minimize(bowl, PLANE, evaluations=5, journal=journal)
    before, options = journal.read_bytes(), {"space": PLANE, **change}
    with pytest.raises(JournalError, match=message):
        options.pop("search", minimize)(bowl, journal=journal, **options)
    assert journal.read_bytes() == before


def test_a_new_search_starts_from_an_old_best(journal):
    best = minimize(bowl, PLANE, evaluations=50, journal=journal).best
    space = {"x": Real(-2, 2), "y": Real(0.5, 1), "z": Real(0, 4)}
    first = minimize(bowl, space, method="cmaes", evaluations=1, start=journal).trials[0]
    assert first.params == {"x": best.params["x"], "y": 0.5, "z": 2}


def test_after_a_mistake_is_mended_its_failures_run_again(journal):
    with pytest.raises(SearchError):
        minimize(lambda params: 1 / 0, PLANE, journal=journal)
    assert minimize(bowl, PLANE, evaluations=40, journal=journal) == minimize(bowl, PLANE, evaluations=40)


@pytest.mark.parametrize("content", [b"x", b"time gid\n" * 200, "another database", "a later format"])
def test_a_file_that_is_no_journal_is_left_alone(journal, content):
    if isinstance(content, bytes):
        journal.write_bytes(content)
    else:
        if content == "a later format":
            minimize(bowl, PLANE, evaluations=1, journal=journal)
        with closing(sqlite3.connect(journal)) as database:
            database.executescript("CREATE TABLE other (x); PRAGMA user_version = 99")
    before = journal.read_bytes()
    with pytest.raises(JournalError, match=r"not a bbsfarm journal|format 99"):
        minimize(bowl, PLANE, journal=journal)
    assert journal.read_bytes() == before


def test_other_mistakes_with_journals(journal):
    with pytest.raises(JournalError, match="cannot open the journal"):
        minimize(bowl, PLANE, journal=journal / "nowhere/run.db")
    with pytest.raises(JournalError, match="as JSON"):
        minimize(bowl, {"f": Choice([abs])}, journal=journal)
    with pytest.raises(JournalError, match="another search is writing"):
        minimize(bowl, PLANE, journal=journal, callback=lambda trial: minimize(bowl, PLANE, journal=journal))
    assert minimize(bowl, PLANE, evaluations=30, journal=journal) == minimize(bowl, PLANE, evaluations=30)


@pytest.mark.parametrize("ranks", [0, 3])
def test_a_full_disk_stops_the_search_and_loses_nothing(job, journal, ranks):
    limit = """
    import resource
    pc = ParallelContext()
    if pc.id() == 0: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))"""
    outcome = job(ranks, limit + SEARCH, 0, 400, status=1)
    assert "is the disk full?" in outcome.err
    printed = outcome.err.count('{"number": ')
    assert printed > 0
    assert len(committed(journal)) + printed == len(journal.with_name("calls0.txt").read_text().split())
    resumed = minimize(flaky, SPACE, evaluations=400, seed=5, journal=journal)
    assert resumed == minimize(flaky, SPACE, evaluations=400, seed=5)


def test_a_journal_of_format_1_opens_and_resumes(journal):
    shutil.copy(DATA / "journal-1.db", journal)
    old = committed(journal)
    assert len(old) == 30
    assert history(minimize(flaky, SPACE, evaluations=40, seed=1, journal=journal).trials[:30]) == history(old)


def test_a_callback_that_stopped_the_search_stops_it_again(journal):
    def run():
        return minimize(bowl, PLANE, journal=journal, callback=lambda trial: trial.value < 0.01).trials

    assert run() == run() == committed(journal)


def test_trials_with_too_few_values_run_again_once_the_objective_is_mended(journal):
    def pair(params):
        return params["x"], params["y"]

    with pytest.raises(SearchError, match="values in trial"):
        minimize(lambda params: 1e9 if params["x"] > 0.5 else pair(params), PLANE, method="nsga2", journal=journal)
    assert read_journal(journal).front
    options = {"method": "nsga2", "evaluations": 60}
    assert minimize(pair, PLANE, journal=journal, **options) == minimize(pair, PLANE, **options)


def test_an_objective_that_swallows_the_stop_leaves_no_false_result(launcher, journal):
    source = """
        from objectives import *
        from optimize import minimize
        def swallows(params):
            try: show(1); time.sleep(600)
            except BaseException: return 1e9
        minimize(swallows, PLANE, journal="run.db")
    """
    running = launcher.start(0, source)
    running.wait_for(lambda: running.outcome().shown)
    running.process.terminate()
    running.finish(143)
    assert committed(journal) == []

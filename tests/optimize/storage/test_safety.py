"""Readers, refusals, power cuts, and what a resume says."""

import fcntl
import shutil
import sqlite3
import subprocess
from contextlib import closing
from functools import partial

import pytest
from journals import SEARCH, committed
from launching import BIN
from models import DATA
from objectives import PLANE, SPACE, bowl, flaky

from optimize import JournalError, minimize, read_journal


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run.db"


def values(trials):
    return [trial.value for trial in trials]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("options", ["mode=rw", "mode=rw&vfs=unix-none"])
def test_no_reader_holds_up_a_search_or_sees_a_torn_file(launcher, journal, options):
    running = launcher.start(2, SEARCH, 0, 300)
    running.wait_for(lambda: committed(journal))
    connect = partial(sqlite3.connect, f"file:{journal}?{options}", uri=True, isolation_level=None)
    counts = [0]

    def has_ended():
        with closing(connect()) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        counts.append(len(read_journal(journal).trials))
        return running.process.poll() is not None

    with closing(connect()) as stuck:
        stuck.execute("BEGIN")
        stuck.execute("SELECT * FROM trials").fetchone()
        running.wait_for(has_ended)
    running.finish()
    assert counts == sorted(counts)
    assert values(committed(journal)) == values(minimize(flaky, SPACE, evaluations=300, seed=5).trials)


def test_a_reader_that_is_stopped_in_its_look_at_the_lock_keeps_no_search_out(journal):
    with open(f"{journal}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        assert len(minimize(bowl, PLANE, evaluations=3, journal=journal).trials) == 3


def test_status_does_not_take_a_search_on_another_node_for_killed(launcher, journal):
    minimize(bowl, PLANE, evaluations=3, journal=journal)
    journal.with_name("run.db.lock").write_text("node17")
    assert "running on node17, unless" in launcher.command(BIN / "bbsfarm", "status", "run.db").finish().out


def test_a_commit_of_release_1_that_a_kill_cut_short_is_undone_but_not_by_a_reader(journal, tmp_path):
    (live := tmp_path / "live").mkdir()
    shutil.copy(DATA / "journal-1.db", live / "run.db")
    with closing(sqlite3.connect(live / "run.db")) as database:
        database.executescript("PRAGMA cache_size = 1; BEGIN; UPDATE trials SET params = zeroblob(9000)")
        for path in live.iterdir():
            shutil.copy(path, tmp_path)
    shutil.rmtree(live)
    before, old = files(tmp_path), read_journal(DATA / "journal-1.db").trials
    assert len(before) == 2
    assert read_journal(journal).trials == old
    assert files(tmp_path) == before
    assert len(minimize(flaky, SPACE, evaluations=40, seed=1, journal=journal).trials) == 40
    assert read_journal(journal).trials[:30] == old
    assert list(files(tmp_path)) == [journal]


def test_queries_on_the_tables_of_version_1_give_the_same_after_a_resume(journal):
    def query():
        with closing(sqlite3.connect(journal)) as database:
            queries = "settings", "runs LIMIT 1", "trials WHERE number < 30"
            return [database.execute(f"SELECT * FROM {each}").fetchall() for each in queries]

    shutil.copy(DATA / "journal-1.db", journal)
    journal.chmod(0o640)
    before = query()
    minimize(lambda params: (flaky(params), {"rate": 1}), SPACE, evaluations=40, seed=1, journal=journal)
    assert query() == before
    assert journal.stat().st_mode & 0o777 == 0o640


def test_a_journal_of_format_2_opens_and_resumes(journal):
    shutil.copy(DATA / "journal-2.db", journal)
    old = read_journal(journal).trials
    assert [trial.outputs for trial in old] == [{"twice": 2 * trial.params["x"]} for trial in old] != []
    assert minimize(bowl, PLANE, evaluations=40, journal=journal).trials[: len(old)] == old


@pytest.mark.parametrize("now", [1, 3])
def test_a_resume_with_another_number_of_values_leaves_the_journal_as_it_was(journal, tmp_path, now):
    def run(count, evaluations):
        return minimize(
            lambda p: [p["x"], p["y"], 0][:count], PLANE, method="nsga2", evaluations=evaluations, journal=journal
        )

    first = run(2, 60)
    before = files(tmp_path)
    with pytest.raises(JournalError, match=f"2 values each, and the objective now returns {now}"):
        run(now, 200)
    assert files(tmp_path) == before
    assert run(2, 80).trials[:60] == first.trials


def test_a_journal_in_which_release_1_hid_the_trials_shows_them(journal):
    first = minimize(lambda p: (p["x"], p["y"]), PLANE, method="nsga2", evaluations=30, journal=journal)
    with closing(sqlite3.connect(journal)) as database:
        database.executescript("""
            INSERT INTO runs VALUES (4e9, 1, 40, 'stopped', 30);
            INSERT INTO trials VALUES (30, '[0, 0]', '{"x": -1, "y": -1}', '[1, 2, 3]', NULL, NULL, 0, 5e9, 5e9);
        """)
    assert read_journal(journal) == first


def test_a_journal_that_is_deleted_during_its_search_comes_back_whole(journal):
    result = minimize(
        bowl, PLANE, evaluations=60, journal=journal, callback=lambda t: t.number == 30 and journal.unlink()
    )
    assert read_journal(journal) == result


def test_errors_name_their_cause(journal, tmp_path):
    with pytest.raises(JournalError, match="is a folder"):
        read_journal(tmp_path)
    with pytest.raises(JournalError, match="Is a directory"):
        minimize(bowl, PLANE, journal=tmp_path)
    with pytest.raises(JournalError, match="No such file or directory"):
        minimize(bowl, PLANE, journal=tmp_path / "nowhere/run.db")
    minimize(bowl, PLANE, evaluations=100, journal=journal)
    journal.write_bytes(journal.read_bytes()[:-5000])
    with pytest.raises(JournalError, match="damaged"):
        read_journal(journal)


def test_a_replay_says_so_and_a_changed_objective_is_named(job):
    source = """
        from functools import partial
        from objectives import *
        from optimize import minimize
        wanted, names, calls = np.array([{wanted}]), {{"a", "b", "c", "d"}}, []
        def helper(p): return p["x"] * {factor}
        def error(scale, p):
            calls.append(p)
            return scale * abs(helper(p) - wanted[0]) + len(names)
        for _ in range(2): minimize(partial(error, {scale}), PLANE, evaluations=9, journal="run.db", progress=False)
    """
    same = {"wanted": 1, "factor": 1, "scale": 1}
    replay = "bbsfarm: nothing was evaluated: all 9 trials come from the journal run.db\n"
    assert job(0, source.format(**same)).err == replay
    assert job(2, "\n\n" + source.format(**same)).err == 2 * replay
    for name, words in ("wanted", "wanted"), ("factor", "the code of helper"), ("scale", "argument 1"):
        assert job(0, source.format(**same | {name: 2})).err.count(f"since run.db was written: {words}. Its 9") == 2


def test_a_resume_that_cannot_repeat_the_history_says_so(journal, capsys):
    for change, words in (
        ("UPDATE trials SET point = '[0.5, 0.5]' WHERE number = 7", "trial 7 in"),
        ('UPDATE circumstances SET value = \'{"arithmetic": "a VAX"}\'', "was written on a VAX"),
    ):
        journal.unlink(missing_ok=True)
        minimize(bowl, PLANE, evaluations=20, journal=journal)
        with closing(sqlite3.connect(journal)) as database:
            database.executescript(change)
        minimize(bowl, PLANE, evaluations=30, journal=journal, progress=False)
        said = capsys.readouterr().err
        assert words in said
        assert said.count("unbroken search") == 1


POWER_CUTS = """
    import ctypes, shutil, subprocess
    from objectives import *
    from optimize import minimize, read_journal
    def mount(image, point):
        os.makedirs(point, exist_ok=True)
        subprocess.run(["mount", "-o", "loop", image, point], check=True)
    def after_a_cut():
        '''A copy of the image has only what has reached the disk.'''
        mount("copy.img", "copy")
        try: return len(read_journal("copy/run.db").trials)
        finally: subprocess.run(["umount", "copy"], check=True)
    ends = []
    def objective(params):
        if len(ends) % 500 == 499:
            shutil.copy("disk.img", "copy.img")
            at_once = after_a_cut()
            copier = subprocess.Popen("sleep 1.5; cp disk.img copy.img", shell=True)
            ctypes.PyDLL(None).waitpid(copier.pid, None, 0)  # with the GIL held
            show([len(ends), at_once, after_a_cut()])
        ends.append(1)
        return bowl(params)
    mount("disk.img", "disk")
    minimize(objective, PLANE, evaluations=1500, journal="disk/run.db")
"""


@pytest.mark.slow
def test_a_power_cut_leaves_a_readable_journal_with_all_but_the_last_moment(launcher, tmp_path):
    with open(tmp_path / "disk.img", "wb") as image:
        image.truncate(16 << 20)
    commands = "mkfs.ext4 -q disk.img && mkdir disk && unshare -m mount -o loop disk.img disk"
    if subprocess.run(commands, shell=True, cwd=tmp_path, capture_output=True, timeout=60).returncode:
        pytest.skip("this takes mkfs.ext4, and the right to mount an image")
    cuts = launcher.command("unshare", "-m", BIN / "python", launcher.script(POWER_CUTS)).finish().shown
    assert [(finished, later) for finished, _, later in cuts] == [(499, 499), (999, 999), (1499, 1499)]
    assert all(finished - 500 <= at_once <= finished for finished, at_once, _ in cuts)


def test_an_objective_may_change_the_working_folder(tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path)
    result = minimize(lambda p: monkeypatch.chdir(elsewhere) or bowl(p), PLANE, evaluations=200, journal="run.db")
    assert read_journal(tmp_path / "run.db") == result
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["elsewhere", "run.db"]

import csv
import io
import json
import shutil
import signal
from html.parser import HTMLParser

import pytest
from journals import SEARCH, committed
from launching import BIN, EXAMPLES
from models import DATA
from objectives import PLANE, bowl

from bbs import h
from optimize import Choice, Real, minimize

HOSTILE = '=<script>alert("x")</script>'


@pytest.fixture
def bbsfarm(launcher):
    return lambda *args, status=0: launcher.command(BIN / "bbsfarm", *args).finish(status)


@pytest.mark.parametrize(("ranks", "death"), [(4, "os.kill(os.getpid(), 11)"), (1, "os._exit(0)")])
def test_run_singles_out_the_candidate_that_kills_its_process(launcher, bbsfarm, tmp_path, ranks, death):
    trials = minimize(bowl, PLANE, method="random", evaluations=40).trials
    script = launcher.script(f"""
        from objectives import *
        from optimize import minimize
        def deadly(params):
            time.sleep(0.02)
            once = params["x"] == {trials[8].params["x"]} and not os.path.exists("died") and open("died", "w")
            if once or params["x"] == {trials[21].params["x"]}:
                {death}
            return bowl(params)
        for count in (4, 40): minimize(deadly, PLANE, method="random", evaluations=count, journal=sys.argv[2])
    """)
    outcome = bbsfarm("run", "-n", ranks, script, "--journal", "run.db")
    kept = committed(tmp_path / "run.db")
    assert "killed its process" in kept.pop(21).error
    assert kept == trials[:21] + trials[22:]
    assert outcome.err.count("restarting") in (3, 4)


@pytest.mark.parametrize(
    ("ending", "launches", "message"),
    [
        ("minimize(bowl, PLANE, journal='run.db', callback=lambda trial: 1 / 0)", 1, "ZeroDivisionError"),
        ("minimize(bowl, PLANE, evaluations=3, journal='run.db'); sys.exit(9)", 1, "3/3 evaluations"),
        ("sys.exit('no data')", 1, "no data"),
        ("minimize(lambda params: os.abort(), PLANE)", 1, "Only a search with a journal"),
        ("minimize(bowl, PLANE, evaluations=3, journal='run.db'); os.abort()", 4, "no progress"),
    ],
)
def test_run_does_not_restart_in_vain(launcher, bbsfarm, ending, launches, message):
    head = "from objectives import *\nfrom optimize import minimize\nParallelContext().runworker()\nshow(1)\n"
    outcome = bbsfarm("run", "-n", 2, launcher.script(head + ending), status=None)
    assert len(outcome.shown) == launches
    assert message in outcome.err


@pytest.mark.parametrize("status", [6, 15, 134])
def test_run_knows_an_abort_however_the_launcher_reports_it(launcher, bbsfarm, status):
    mpiexec = launcher.script(f"raise SystemExit({status})", prelude="")
    outcome = bbsfarm("run", "--mpiexec", f"{BIN / 'python'} {mpiexec}", "-n", 2, mpiexec, status=status)
    assert "Only a search with a journal" in outcome.err


def test_status_during_a_run_and_after_it_is_stopped(launcher, bbsfarm, tmp_path):
    running = launcher.command(BIN / "bbsfarm", "run", "-n", 2, launcher.script(SEARCH), 0, 100_000)
    running.wait_for(lambda: len(committed(tmp_path / "run.db")) > 20)
    during = bbsfarm("status", "run.db").out
    running.process.send_signal(signal.SIGTERM)
    assert "restarting" not in running.finish(143).err
    for part in ("running", "of 100000", "Best:", "Time left:"):
        assert part in during
    assert f"{len(committed(tmp_path / 'run.db'))} of 100000" in (after := bbsfarm("status", "run.db").out)
    assert "stopped" in after


@pytest.fixture
def result(tmp_path):
    def objective(params):
        if params[HOSTILE] > 0.8:
            raise ValueError(f"{HOSTILE} {params[HOSTILE]}")
        return params[HOSTILE], float("inf") if params[HOSTILE] < 0.1 else 1 - params[HOSTILE]

    space = {HOSTILE: Real(0, 1), "kind": Choice([HOSTILE, -1])}
    return minimize(objective, space, method="nsga2", evaluations=60, journal=tmp_path / "run.db")


def test_export_keeps_numbers_exact_and_text_as_text(bbsfarm, result, tmp_path):
    header, *rows = csv.reader(io.StringIO(bbsfarm("export", "run.db").out))
    assert header[:6] == ["number", f"'{HOSTILE}", "kind", "value_0", "value_1", "error"]
    assert [float(row[1]) for row in rows] == [trial.params[HOSTILE] for trial in result.trials]
    assert {row[2] for row in rows} == {f"'{HOSTILE}", "-1"}
    bbsfarm("export", "run.db", "-o", "run.json")
    exported = json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)
    assert [(t["params"], t["error"]) for t in exported["trials"]] == [(t.params, t.error) for t in result.trials]
    assert "the journal itself" in bbsfarm("export", "run.db", "-o", "run.db", status=1).err


def test_the_report_is_self_contained_and_keeps_text_as_text(bbsfarm, result, tmp_path):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda *tag: tags.append(tag), texts.append
    bbsfarm("report", "run.db")
    parser.feed((tmp_path / "run.html").read_text())
    names = [name for name, _ in tags]
    assert names.count("svg") == 2 + 4 + 1 + 1
    assert names.count("details") == 1
    assert "script" not in names
    assert not {"src", "href"} & {key for _, attributes in tags for key, _ in attributes}
    assert HOSTILE in texts
    assert str(sum(trial.value is None for trial in result.trials)) in texts


@pytest.mark.parametrize("command", ["status", "export", "report", "run"])
def test_a_missing_file_gives_one_line(bbsfarm, tmp_path, command):
    (line,) = bbsfarm(command, "missing", status=1).err.splitlines()
    assert "missing" in line
    assert not (tmp_path / "missing").exists()


def test_the_two_minima_example(job):
    assert job(3, EXAMPLES / "two_minima.py").out == job(0, EXAMPLES / "two_minima.py").out != ""


def test_the_json_export_of_version_1_keeps_its_layout(bbsfarm, tmp_path):
    shutil.copy(DATA / "journal-1.db", tmp_path / "run.db")
    exported = json.loads(bbsfarm("export", "run.db", "--format", "json").out)
    assert exported == json.loads((DATA / "export-1.json").read_text())


def test_run_starts_a_module_with_its_arguments(bbsfarm, tmp_path):
    (lab := tmp_path / "lab").mkdir()
    (lab / "__init__.py").write_text("def error(p): return p['x']\n")
    (lab / "fit.py").write_text(
        "import sys\nfrom optimize import Real, minimize\nfrom . import error\n"
        "print(len(minimize(error, {'x': Real(0, 1)}, evaluations=5).trials), sys.argv[1:])\n"
    )
    assert bbsfarm("run", "-n", 2, "-m", "lab.fit", "-m", "-n").out == "5 ['-m', '-n']\n"
    assert "the name of a module" in bbsfarm("run", "-m", "lab/fit.py", status=1).err


def test_run_as_neuron_reaches_every_file_on_every_rank(bbsfarm, tmp_path):
    (tmp_path / "parts.py").write_text("import neuron.gui\nfrom neuron import n\nfrom neuron.units import mm\n")
    (tmp_path / "main.py").write_text(
        "import parts\nfrom neuron import h, gui\npc = h.ParallelContext()\n"
        "found = pc.py_allgather(repr(parts.n))\nif pc.id() == 0: print(found, parts.mm)\n"
    )
    assert bbsfarm("run", "-n", 2, "--as-neuron", "main.py").out == f"{[repr(h)] * 2} 1000.0\n"


def test_run_restarts_searches_in_tasks_and_blames_only_the_guilty_trial(launcher, bbsfarm, tmp_path):
    trials = minimize(bowl, PLANE, method="random", evaluations=30).trials
    script = launcher.script(f"""
        from functools import partial
        from objectives import *
        from optimize import minimize
        def error(cell, params):
            time.sleep(0.01)
            return os.abort() if (cell, params["x"]) == (1, {trials[12].params["x"]}) else bowl(params)
        def fit(cell): minimize(partial(error, cell), PLANE, method="random", evaluations=30, journal=f"{{cell}}.db")
        pc = ParallelContext()
        pc.runworker()
        pc.map(fit, range(3))
    """)
    assert bbsfarm("run", "-n", 3, script).err.count("restarting") == 1
    first, second, third = (committed(tmp_path / f"{cell}.db") for cell in range(3))
    assert "SIGABRT" in second.pop(12).error
    assert [first, second, third] == [trials, trials[:12] + trials[13:], trials]


@pytest.mark.parametrize(("bound", "status"), [(1, 0), (-9, 1)])
def test_searches_under_mpiexec_pytest(launcher, tmp_path, bound, status):
    (tmp_path / "test_fits.py").write_text(
        "import pytest, time\nfrom optimize import Real, minimize\ntarget = 0\n"
        "def error(p): return time.sleep(0.01) or p['x'] + target\n"
        "@pytest.mark.parametrize('wanted', [1, 5])\n"
        "def test_fit(wanted, monkeypatch):\n"
        "    monkeypatch.setitem(globals(), 'target', wanted)\n"
        "    trials = minimize(error, {'x': Real(0, 1)}, evaluations=30).trials\n"
        "    assert {t.subworld for t in trials} == {0, 1}\n"
        f"    assert all(0 <= t.value - wanted <= {bound} for t in trials)\n"
    )
    outcome = launcher.start(2, BIN / "pytest", "-q", "-p", "no:cacheprovider", "test_fits.py").finish(status)
    assert ("2 failed" if status else "2 passed") in outcome.out


def test_a_worker_whose_exit_was_caught_leaves_the_next_search_too(job):
    source = """
        from objectives import *
        from optimize import minimize
        for attempt in range(2):
            try: show(len(minimize(bowl, PLANE, evaluations=10).trials))
            except SystemExit: show("exit")
    """
    assert sorted(map(str, job(2, source).shown)) == ["10", "10", "exit", "exit"]


def test_ranks_of_srun_that_mpi_has_not_joined_say_so_and_stop(job):
    step = {"SLURM_JOB_ID": "1", "SLURM_STEP_ID": "0", "SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "3"}
    source = "show(ParallelContext().nhost())"
    assert "srun started 3 processes" in job(0, source, env=step, status=1).err
    assert job(0, source, env=step | {"SLURM_PTY_PORT": "1"}).value == 1
    assert job(2, source, env=step).shown == [2, 2]

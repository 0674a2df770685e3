"""`bbsfarm run --logs`."""

import sys

import pytest
from launching import BIN

from subworld.ranks import output

FOLDER = "it's $HOME; %r"


@pytest.fixture
def run(launcher):
    def run(ranks, source, status, prelude="import ctypes, os, sys\n"):
        script = launcher.script(source, prelude)
        return launcher.command(BIN / "bbsfarm", "run", "-n", ranks, "--logs", FOLDER, script).finish(status)

    return run


def test_all_that_a_rank_writes_is_in_its_file_and_outlasts_a_restart(run, tmp_path):
    source = """
        from bbs import ParallelContext
        from objectives import PLANE, bowl
        from optimize import minimize
        pc = ParallelContext()
        print("out", pc.id())
        print("err", pc.id(), file=sys.stderr)
        ctypes.CDLL(None).printf(b"C %d\\n", pc.id())
        os.system(f"echo child {pc.id()}")
        def objective(params):
            if not os.path.exists("died"):
                open("died", "w").close()
                os.kill(os.getpid(), 9)
            return bowl(params) if params["x"] else 1 / 0
        minimize(objective, PLANE, evaluations=5, start={"x": 0, "y": 0}, journal="run.db")
    """
    outcome = run(2, source, 0)
    for rank in 0, 1:
        lines = (tmp_path / FOLDER / f"rank-{rank}.log").read_text().splitlines()
        assert lines[:8] == [f"{writer} {rank}" for writer in ("out", "err", "C", "child")] * 2
        assert not {*lines[:8]} & {*outcome.out.splitlines(), *outcome.err.splitlines()}
    assert "ZeroDivisionError" in outcome.err
    assert "ZeroDivisionError" in (tmp_path / FOLDER / "rank-0.log").read_text()


def test_a_failure_shows_what_this_job_has_written_last(run, tmp_path):
    (tmp_path / FOLDER).mkdir()
    (log := tmp_path / FOLDER / "rank-0.log").write_text("yesterday\n")
    shown = run(1, "os.write(1, b'\\xff\\n'); sys.exit('no data')", 1).err
    assert "no data" in shown
    assert "yesterday" not in shown
    assert log.read_bytes() == b"yesterday\n\xff\nno data\n"


def test_a_folder_that_cannot_be_made(run, tmp_path):
    (tmp_path / FOLDER).write_text("mine")
    assert "cannot make the folder" in run(1, "", 1).err
    assert (tmp_path / FOLDER).read_text() == "mine"


def test_a_launcher_that_tells_no_rank(launcher):
    command = "env", "-i", sys.executable, "-I", output.__file__, FOLDER, 2, sys.executable, "-V"
    assert "needs to know each process's rank" in launcher.command(*command).finish(1).err

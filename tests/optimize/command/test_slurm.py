"""The cluster page, on a real Slurm."""

import re
import sys
from functools import partial
from pathlib import Path

import pytest
import slurm
from journals import committed
from launching import BIN, ROOT
from objectives import PLANE, bowl

from optimize import minimize

pytestmark = pytest.mark.slurm
SEARCH = """
    from objectives import *
    from optimize import minimize
    pc = ParallelContext()
    def objective(params):
        if pc.id_world() == 1 and os.path.exists("die"):
            os.unlink("die")
            os._exit(0) if "quietly" in sys.argv else os.abort()
        return time.sleep(0.1) or bowl(params)
    result = minimize(objective, PLANE, evaluations=200, journal="run.db")
"""
UNBROKEN = partial(minimize, bowl, PLANE, evaluations=200)


@pytest.fixture(scope="module")
def env():
    with slurm.cluster() as found:
        yield found


@pytest.fixture
def run(launcher, env):
    return lambda *args: launcher.command(
        BIN / "bbsfarm", "run", "-n", 3, "--mpiexec", "srun --mpi=pmi2", *args, env=env
    )


def test_check_and_ranks_that_mpi_has_not_joined(launcher, env):
    command = "-n", 3, BIN / "bbsfarm", "check"
    assert re.search(r"Ranks: +3 on", launcher.command("srun", "--mpi=pmi2", *command, env=env).finish().out)
    outcome = launcher.command("srun", *command, env=env).finish(None)
    assert [outcome.out, outcome.err.count("srun started 3 processes")] == ["", 1]


@pytest.mark.parametrize("how", ["loudly", "quietly"])
def test_a_dead_worker_costs_a_restart(launcher, run, tmp_path, how):
    (tmp_path / "die").touch()
    assert run(launcher.script(SEARCH), how).finish().err.count("restarting") == 1
    assert committed(tmp_path / "run.db") == UNBROKEN().trials


def test_a_dead_worker_ends_a_plain_srun(launcher, env, tmp_path):
    (tmp_path / "die").touch()
    outcome = launcher.command("srun", "--mpi=pmi2", "-n", 3, sys.executable, launcher.script(SEARCH), env=env).finish(
        None
    )
    assert "rank 1 has died" in outcome.err


def test_an_error_in_the_script_is_not_restarted(launcher, run):
    outcome = run(launcher.script(SEARCH + "    show(1)\n    result.bset")).finish(1)
    assert outcome.shown == [1]
    assert "AttributeError" in outcome.err


def test_each_rank_has_its_own_log(launcher, run, tmp_path):
    source = "pc = ParallelContext(); print('I am', pc.id()); pc.barrier(); 1 / (pc.id() - 2); pc.barrier()"
    assert "ZeroDivisionError" in run("--logs", "logs", launcher.script(source)).finish(None).err
    assert [(tmp_path / f"logs/rank-{k}.log").read_text()[:7] for k in range(3)] == [f"I am {k}\n" for k in range(3)]


def test_a_child_of_a_task_is_no_rank(launcher, run):
    source = """
        import subprocess
        pc = ParallelContext()
        pc.runworker()
        alone = [sys.executable, "-c", "from bbs import ParallelContext; print(ParallelContext().nhost())"]
        show(pc.call("all", lambda: int(subprocess.check_output(alone))))
    """
    assert run(launcher.script(source)).finish().value == [1, 1, 1]


@pytest.mark.parametrize("how", ["time limit", "preemption"])
def test_the_batch_script_of_the_page_requeues_and_resumes(launcher, env, tmp_path, how):
    batch = re.search(r"#!/bin/bash.*?(?=```)", (ROOT / "docs/cluster.md").read_text(), re.DOTALL)[0]
    (tmp_path / "job.sh").write_text(batch.replace("~/farm/bin", str(BIN)).replace("ntasks=64", "ntasks=3"))
    launcher.script(SEARCH).rename(tmp_path / "search.py")
    ask, journal = partial(slurm.ask, env), tmp_path / "run.db"
    job = launcher.command("sbatch", "--parsable", "job.sh", env=env).finish().out.strip()
    state = partial(ask, "squeue", "--noheader", "--jobs", job, "--format=%t")
    clock = launcher.command("sleep", 600)

    clock.wait_for(lambda: len(committed(journal)) > 5)
    ask(*(["scancel", "--batch", "--signal=USR1"] if how == "time limit" else ["scontrol", "requeue"]), job)
    clock.wait_for(lambda: state() == "PD")
    assert len(committed(journal)) < 200
    clock.wait_for(lambda: ask("scontrol", "update", f"job={job}", "StartTime=now") or state() != "PD")
    clock.wait_for(lambda: not state())
    assert committed(journal) == UNBROKEN().trials
    assert how == "preemption" or "stopped by SIGTERM" in Path(tmp_path, f"slurm-{job}.out").read_text()

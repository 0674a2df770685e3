"""`bbsfarm run`. When a process dies, MPI ends the whole job, so recovery is a restart from the journal."""

from __future__ import annotations

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import bbs
from subworld.ranks import cores, launcher
from subworld.ranks.mpi import report

from ..search.supervision import EXITED, RAISED, STEP, VARIABLE, Notes, all_notes
from ..storage.contents import read
from ..storage.errors import JournalError
from .logs import Logs

_FRUITLESS = 3  # deaths in a row with no progress, after which a restart is pointless
_FATAL = (signal.SIGKILL, signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)


def _fatal_signal(status: int) -> str | None:
    """Python reports a signal as -n, Open MPI's launcher as 128 + n, and MPICH's as n.

    MPICH's may also mix in the bits of the SIGKILL with which it ends the other ranks.
    """
    return next((n.name for n in _FATAL if status in (-n, 128 + n, n, n | signal.SIGKILL)), None)


def _has_other_nodes() -> bool:
    is_on_login_node = "SLURM_JOB_ID" in os.environ and "SLURM_CPUS_ON_NODE" not in os.environ
    return is_on_login_node or cores.count_in("SLURM_JOB_NUM_NODES") > 1


def default_ranks() -> int:
    """The tasks of a Slurm allocation, if it has several, or else one rank for each core that the job may use."""
    tasks = cores.count_in("SLURM_NTASKS")
    nodes = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))  # as in 72(x2),36
    allocated = tasks if tasks > 1 else sum(int(cpus) * int(times or 1) for cpus, times in nodes)
    if allocated and _has_other_nodes():
        return allocated  # the launcher starts ranks elsewhere, so the limits of this process say nothing
    return min(cores.usable(), allocated or sys.maxsize)


def can_launch() -> bool:
    with suppress(launcher.NoLauncher):
        return bool(launcher.find())
    return False


def stand_in_for_neuron() -> None:
    """Through the environment, so that it holds on every rank and in the programs that they start."""
    folder = Path(bbs.__file__).with_name("stand_in")
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def python_args(script: str, is_module: bool) -> list[str]:
    if is_module:
        if not all(part.isidentifier() for part in script.split(".")):
            raise ValueError(f"-m takes the name of a module, such as lab.fit, not {script}")
        return ["-m", script]
    if not os.path.isfile(script):
        raise ValueError(f"there is no script {script}")
    return [script]


def _command(ranks: int, mpiexec: str | None, args: list[str], logs: Logs | None) -> list[str]:
    if ranks < 1:
        raise ValueError(f"-n must be 1 or more, not {ranks}")
    prefix = [*(shlex.split(mpiexec) if mpiexec else launcher.find()), "-n", str(ranks)] if mpiexec or ranks > 1 else []
    return [*prefix, *(logs.python(ranks) if logs else [sys.executable]), *args]


class _Reached(NamedTuple):
    trials: int
    strikes: int


def _reached(notes: list[Notes]) -> _Reached:
    trials = 0
    for each in notes:
        with suppress(JournalError):  # the script may have moved one that it was done with
            trials += len(read(each.journal).entries) if each.journal else 0
    return _Reached(trials, sum(sum(each.strikes.values()) for each in notes))


class _Job:
    """Passes SIGINT and SIGTERM on to whichever launch is under way."""

    def __init__(self, command: list[str], folder: str) -> None:
        self._command, self._folder = command, folder
        # By default srun lets the other ranks wait for one that has died.
        self._environment = {"SLURM_KILL_BAD_EXIT": "1", **os.environ, VARIABLE: folder}
        self._process: subprocess.Popen[bytes] | None = None
        self.signal = 0
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)

    def _stop(self, number: int, _: object) -> None:
        is_first, self.signal = not self.signal, number
        if self._process and not (is_first and self._signal_step()):
            self._process.terminate()  # not SIGINT: a terminal has sent that too, and a second one kills the job

    def _signal_step(self) -> bool:
        """srun would answer SIGTERM by killing the ranks, so Slurm is asked to send it to them."""
        with suppress(OSError, subprocess.SubprocessError):
            step = Path(self._folder, STEP).read_text()
            return subprocess.run(["scancel", "--signal=TERM", step], timeout=20).returncode == 0
        return False

    def has(self, mark: str) -> bool:
        return Path(self._folder, mark).exists()

    def run(self) -> int:
        for mark in EXITED, RAISED, STEP:
            Path(self._folder, mark).unlink(missing_ok=True)
        self._process = subprocess.Popen(self._command, env=self._environment)
        if self.signal:
            self._process.terminate()
        return self._process.wait()


def _notes_folder() -> tempfile.TemporaryDirectory[str]:
    """Ranks on other nodes do not see this one's temporary folder, but they do see the working one."""
    is_shared = _has_other_nodes() and os.access(".", os.W_OK)
    return tempfile.TemporaryDirectory(prefix=".bbsfarm-", dir=os.getcwd() if is_shared else None)


def supervise(ranks: int, mpiexec: str | None, args: list[str], logs: Logs | None = None) -> int:
    """Runs Python with these arguments on each rank. Returns the exit status."""
    status = _run_and_restart(_command(ranks, mpiexec, args, logs))
    if logs and status not in (0, 128 + signal.SIGINT, 128 + signal.SIGTERM):
        report(f"the job has failed. {logs.last_words()}")
    return status


def _run_and_restart(command: list[str]) -> int:
    with _notes_folder() as folder:
        job = _Job(command, folder)
        reached = None
        fruitless = 0
        while True:
            status = job.run()
            if job.signal:
                return 128 + job.signal
            if job.has(RAISED):
                return 1
            exit_status = status if status >= 0 else 128 - status
            notes = all_notes(folder)
            struck = [each for each in notes if each.searching]
            if not (struck or (_fatal_signal(status) and not job.has(EXITED))):
                return exit_status
            if not (journals := [each.journal for each in struck or notes if each.journal]):
                report(f"the job ended with status {exit_status}. Only a search with a journal can be restarted")
                return exit_status or 1
            death = _fatal_signal(status) or f"exit status {status}"
            for each in struck:
                each.searching, each.death = False, death
                each.save(folder)
            before, reached = reached, _reached(notes)
            fruitless = fruitless + 1 if reached == before else 0
            if fruitless == _FRUITLESS:
                report(f"the job has died {_FRUITLESS} times with no progress ({death}); giving up")
                return exit_status or 1
            count = sum(bool(each.journal) for each in notes)
            where = journals[0] if count == 1 else f"{count} journals"
            report(f"a process died ({death}); restarting from the {reached.trials} trials in {where}")

"""`bbsfarm run`. When a process dies, MPI ends the whole job, so recovery is a restart from the journal."""

from __future__ import annotations

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from typing import NamedTuple

from subworld.ranks import cores, launcher
from subworld.ranks.mpi import report

from ..search.supervision import VARIABLE, Notes
from ..storage import journal

_FRUITLESS = 3  # deaths in a row with no progress, after which a restart is pointless
_FATAL = (signal.SIGKILL, signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS)


def _fatal_signal(status: int) -> str | None:
    """Python reports a signal as -n, Open MPI's launcher as 128 + n, and MPICH's as n.

    MPICH's may also mix in the bits of the SIGKILL with which it ends the other ranks.
    """
    return next((n.name for n in _FATAL if status in (-n, 128 + n, n, n | signal.SIGKILL)), None)


def default_ranks() -> int:
    """The tasks of a Slurm allocation, if it has several, or else one rank for each core that the job may use."""
    tasks = cores.count_in("SLURM_NTASKS")
    nodes = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))  # as in 72(x2),36
    allocated = tasks if tasks > 1 else sum(int(cpus) * int(times or 1) for cpus, times in nodes)
    is_on_login_node = "SLURM_JOB_ID" in os.environ and "SLURM_CPUS_ON_NODE" not in os.environ
    if allocated and (is_on_login_node or cores.count_in("SLURM_JOB_NUM_NODES") > 1):
        return allocated  # the launcher starts ranks elsewhere, so the limits of this process say nothing
    return min(cores.usable(), allocated or sys.maxsize)


def _command(ranks: int, mpiexec: str | None, script: str, args: list[str]) -> list[str]:
    if ranks < 1:
        raise ValueError(f"-n must be 1 or more, not {ranks}")
    if not os.path.isfile(script):
        raise ValueError(f"there is no script {script}")
    prefix = [*(shlex.split(mpiexec) if mpiexec else launcher.find()), "-n", str(ranks)] if mpiexec or ranks > 1 else []
    return [*prefix, sys.executable, script, *args]


class _Reached(NamedTuple):
    trials: int
    strikes: int


class _Job:
    """Passes SIGINT and SIGTERM on to whichever launch is under way."""

    def __init__(self, command: list[str], notes_path: str) -> None:
        self._command = command
        self._environment = {**os.environ, VARIABLE: notes_path}
        self._process: subprocess.Popen[bytes] | None = None
        self.signal = 0
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._stop)

    def _stop(self, number: int, _: object) -> None:
        self.signal = number
        if self._process:
            self._process.terminate()  # not SIGINT: a terminal has sent that too, and a second one kills the job

    def run(self) -> int:
        self._process = subprocess.Popen(self._command, env=self._environment)
        if self.signal:
            self._process.terminate()
        return self._process.wait()


def supervise(ranks: int, mpiexec: str | None, script: str, args: list[str]) -> int:
    command = _command(ranks, mpiexec, script, args)
    with tempfile.TemporaryDirectory(prefix="bbsfarm-") as folder:
        path = os.path.join(folder, "notes.json")
        job = _Job(command, path)
        notes = Notes()
        reached = None
        fruitless = 0
        while True:
            notes.searching = notes.exited = False
            notes.save(path)
            status = job.run()
            notes = Notes.load(path) or notes
            if job.signal:
                return 128 + job.signal
            exit_status = status if status >= 0 else 128 - status
            if not (notes.searching or (_fatal_signal(status) and not notes.exited)):
                return exit_status
            notes.death = _fatal_signal(status) or f"exit status {status}"
            if notes.journal is None:
                report(f"the job ended with status {exit_status}. Only a search with a journal can be restarted")
                return exit_status or 1
            before, reached = reached, _Reached(len(journal.read(notes.journal).entries), sum(notes.strikes.values()))
            fruitless = fruitless + 1 if reached == before else 0
            if fruitless == _FRUITLESS:
                report(f"the job has died {_FRUITLESS} times with no progress ({notes.death}); giving up")
                return exit_status or 1
            report(f"a process died ({notes.death}); restarting from the {reached.trials} trials in {notes.journal}")

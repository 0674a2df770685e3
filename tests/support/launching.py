"""Runs scripts under mpiexec, within a time limit, and leaves no process behind."""

import json
import os
import subprocess
import sys
import textwrap
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

SUPPORT = Path(__file__).parent
TESTS = SUPPORT.parent
ROOT = TESTS.parent
EXAMPLES = ROOT / "examples"
# A time limit is there to end a hang. On a busy machine a sound job may take many times as long as it usually does.
LIMIT = 480
BIN = Path(sys.executable).parent
IS_MPICH = (BIN / "mpiexec.hydra").exists()

PRELUDE = """\
import json, os, sys, time
import numpy as np
from bbs import ParallelContext
def show(value): sys.stdout.write("@" + json.dumps(value) + "\\n"); sys.stdout.flush()
def raised(call, *args):
    try: call(*args)
    except Exception as error: return f"{type(error).__name__}: {error}"
def wait_for_file(name):
    while not os.path.exists(name): time.sleep(0.005)
"""
ENVIRONMENT = {
    **os.environ,
    "PYTHONPATH": os.pathsep.join([str(SUPPORT), str(EXAMPLES)]),
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OPENBLAS_NUM_THREADS": "1",
    "MPLBACKEND": "Agg",
    "PYTHONDONTWRITEBYTECODE": "",  # else every rank of every job compiles the packages
}


@dataclass
class Outcome:
    status: int
    out: str
    err: str
    seconds: float

    @property
    def shown(self):
        """What the script passed to `show`."""
        return [json.loads(line[1:]) for line in self.out.splitlines() if line.startswith("@")]

    @property
    def value(self):
        (value,) = self.shown
        return value


class Running:
    def __init__(self, command, folder, number, env):
        self._files = [folder / f"job{number}.{name}" for name in ("out", "err")]
        self._start = time.monotonic()
        self._seen = set()
        with open(self._files[0], "w") as out, open(self._files[1], "w") as err:
            self.process = psutil.Popen(
                list(map(str, command)), stdin=subprocess.DEVNULL, stdout=out, stderr=err, cwd=folder, env=env
            )

    def family(self):
        with suppress(psutil.NoSuchProcess):
            self._seen.update([self.process, *self.process.children(recursive=True)])
        return list(self._seen)

    def kill(self):
        family = self.family()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()
        for process in family:
            with suppress(psutil.NoSuchProcess):
                while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.01)

    def outcome(self):
        out, err = (file.read_text(errors="replace") for file in self._files)
        return Outcome(self.process.poll(), out, err, time.monotonic() - self._start)

    def wait_for(self, condition, limit=LIMIT):
        while not condition():
            self.family()
            if time.monotonic() > self._start + limit or (self.process.poll() is not None and not condition()):
                pytest.fail(f"waited in vain:\n{self.outcome().out}\n{self.outcome().err}")
            time.sleep(0.03)

    def finish(self, status=0, limit=LIMIT):
        """`status` None stands for any failure."""
        self.wait_for(lambda: self.process.poll() is not None, limit)
        outcome = self.outcome()
        assert outcome.status != 0 if status is None else outcome.status == status, outcome.out + outcome.err
        return outcome


class Launcher:
    def __init__(self, folder):
        self.folder, self._started = folder, []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for running in self._started:
            running.kill()

    def script(self, source, prelude=PRELUDE):
        path = self.folder / f"script{len(list(self.folder.glob('script*.py')))}.py"
        path.write_text(prelude + textwrap.dedent(source))
        return path

    def command(self, *command, env=None):
        self._started.append(Running(command, self.folder, len(self._started), ENVIRONMENT | (env or {})))
        return self._started[-1]

    def start(self, ranks, script, *args, env=None):
        """`script` is a path or source text. With `ranks` 0 there is no mpiexec."""
        path = script if isinstance(script, Path) else self.script(script)
        mpiexec = [BIN / "mpiexec", "-n", ranks] if ranks else []
        return self.command(*mpiexec, sys.executable, path, *args, env=env)

    def run(self, ranks, script, *args, status=0, limit=LIMIT, env=None):
        return self.start(ranks, script, *args, env=env).finish(status, limit)


NO_MPI = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}

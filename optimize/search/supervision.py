"""What a job and `bbsfarm run` tell each other across restarts, through small files in one folder."""

from __future__ import annotations

import atexit
import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

from subworld.ranks import mpi

VARIABLE = "BBSFARM_NOTES"
STRIKES = 2  # a candidate is blamed when its process has died this often with nothing else running
# Files that tell of one launch.
EXITED = "exited"  # the master came to its end, whatever its status
RAISED = "raised"  # an uncaught exception ended it
STEP = "step"  # holds its name, if it is a step of Slurm

_folder = os.environ.pop(VARIABLE, None)  # a child process that searches is no part of the job


@dataclass
class Notes:
    """On one search, or on those of the script that have no journal."""

    journal: str | None = None
    searching: bool = False  # still true after the job has ended: a process died
    death: str | None = None  # how the last job died, if it did so in this search
    strikes: dict[str, int] = field(default_factory=dict)  # by trial number

    def _path(self, folder: str) -> Path:
        return Path(folder, hashlib.sha256(os.fsencode(self.journal or "")).hexdigest()[:24] + ".json")

    def save(self, folder: str | None = None) -> None:
        path = self._path(folder or _folder or "")
        draft = path.with_suffix(f".{os.getpid()}")
        with suppress(OSError):  # the search matters more than its notes
            draft.write_text(json.dumps(asdict(self)))
            draft.replace(path)

    def as_saved(self, folder: str) -> Notes:
        with suppress(OSError, ValueError):
            return Notes(**json.loads(self._path(folder).read_text()))
        return self


def all_notes(folder: str) -> list[Notes]:
    return [Notes(**json.loads(path.read_text())) for path in sorted(Path(folder).glob("*.json"))]


def _mark(name: str, text: str = "") -> None:
    if _folder and not mpi.is_inherited():
        with suppress(OSError):
            Path(_folder, name).write_text(text)


@cache
def _watch_master() -> None:
    """MPICH's launcher gives `sys.exit(9)` and SIGKILL the same status."""
    atexit.register(_mark, EXITED)
    mpi.keep_output()  # also on one rank


@contextmanager
def supervised(journal: str | os.PathLike[str] | None, in_task: bool) -> Iterator[Notes | None]:
    """Under `bbsfarm run`, notes that a search is under way, and yields its notes."""
    if not _folder or mpi.is_inherited() or (in_task and journal is None):
        yield None
        return
    notes = Notes(None if journal is None else os.path.abspath(journal)).as_saved(_folder)
    notes.searching = True
    notes.save()
    if not in_task:
        _watch_master()
    try:
        yield notes
    finally:
        notes.searching = False
        notes.save()


if _folder:
    mpi.on_script_error.append(lambda: _mark(RAISED))  # srun gives an abort the status of a kill
    if (_launch := mpi.launcher()) and _launch.step and _launch.rank == 0:
        _mark(STEP, _launch.step)

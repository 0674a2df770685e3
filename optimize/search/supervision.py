"""What a search and `bbsfarm run` tell each other across restarts, through one small file."""

from __future__ import annotations

import atexit
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

VARIABLE = "BBSFARM_NOTES"
STRIKES = 2  # a candidate is blamed when its process has died this often with nothing else running


@dataclass
class Notes:
    journal: str | None = None  # of the latest search
    searching: bool = False  # still true after the job has ended: a process died
    exited: bool = False  # the master came to its end, whatever its status
    death: str | None = None  # how the last job died, if it did so in this search
    strikes: dict[str, int] = field(default_factory=dict)  # by trial number

    @classmethod
    def load(cls, path: str | None = None) -> Notes | None:
        """None if nothing supervises this job."""
        with suppress(OSError, KeyError):
            return cls(**json.loads(Path(path or os.environ[VARIABLE]).read_text()))
        return None

    def save(self, path: str | None = None) -> None:
        target = path or os.environ[VARIABLE]
        with suppress(OSError):  # the search matters more than its notes
            Path(target + ".new").write_text(json.dumps(asdict(self)))
            os.replace(target + ".new", target)


@cache
def _note_normal_exit() -> None:
    """MPICH's launcher gives `sys.exit(9)` and SIGKILL the same status."""

    def note() -> None:
        if notes := Notes.load():
            notes.exited = True
            notes.save()

    atexit.register(note)


@contextmanager
def supervised(journal: str | os.PathLike[str] | None) -> Iterator[Notes | None]:
    """Under `bbsfarm run`, notes that a search is under way. Yields the notes if a death is to be looked into."""
    notes = Notes.load()
    if notes is None:
        yield None
        return
    path = None if journal is None else os.path.abspath(journal)
    if notes.journal != path and notes.death is None:
        notes.journal = path
        notes.strikes = {}
    notes.searching = True
    _note_normal_exit()
    notes.save()
    try:
        yield notes if notes.journal == path else None  # else this is an earlier search of the script, replayed
    finally:
        notes.searching = False
        notes.save()

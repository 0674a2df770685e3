"""The journal's tail: a folder beside it, for results that come faster than SQLite can commit them one by one.

Each writer has a file there, a sheet, with a JSON list on each line: the version of this format; the time at which the
run started, which ties the line to one journal; a count of the trials told; and rows of the table of trials.
"""

from __future__ import annotations

import io
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .rows import Row, row_as_json, row_from_json

VERSION = 1
_SUFFIX = ".jsonl"
_LONG = 1 << 15  # bytes, from which on a sheet is begun anew
_MASTERS = "master"  # the name of the sheet to which the rows of all others come
Address = tuple[str, float]  # the folder, and the time at which the run started


def tail_folder(journal: Path) -> Path:
    """It exists only during a quick search, and after one was killed."""
    return Path(os.path.realpath(journal) + ".tail")


class Sheet:
    """A file in the tail. Whoever opens it, with the first `append`, no longer needs the rows that it holds."""

    def __init__(self, folder: str, run_started: float, name: str = _MASTERS) -> None:
        self._path = os.path.join(folder, name + _SUFFIX)
        self._start = f"\n[{VERSION}, {run_started!r}"  # on a new line, as a full disk may have cut the last one short
        self._file: io.FileIO | None = None

    def append(self, rows: list[Row], told: int = 0) -> bool:
        """Returns whether the rows are now safe from a kill."""
        data = f"{self._start}, {told}, {', '.join(map(row_as_json, rows))}]".encode()
        try:
            self._file = self._file or self._open()
            return self._file.write(data) == len(data)
        except OSError:
            return False

    def _open(self) -> io.FileIO:
        file = io.FileIO(self._path, "a")
        if file.tell() < _LONG:
            return file
        file.close()
        os.unlink(self._path)  # not emptied, as a reader may be in the middle of it
        return io.FileIO(self._path, "a")

    def close(self) -> None:
        """Leaves the file as it is."""
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()


class Line(NamedTuple):
    """One line of a sheet."""

    run_started: float
    told: int
    rows: list[Row]


def read_tail(journal: Path, masters: bool = True) -> list[Line]:
    """A line that a kill or a full disk has cut short does not count. `masters` includes the master's sheet."""
    folder = tail_folder(journal)
    names = {path.stem for path in folder.glob("*" + _SUFFIX)} - {_MASTERS}
    lines = []
    for name in [*names, _MASTERS] if masters else names:  # in the order in which rows move, so that none is missed
        with suppress(OSError):
            for text in (folder / (name + _SUFFIX)).read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    version, run_started, told, *rows = json.loads(text)
                    if version == VERSION:  # a later one comes with a later version of the journal, which is refused
                        lines.append(Line(run_started, int(told), list(map(row_from_json, rows))))
    return lines


def rows_of_run(lines: list[Line], run_started: float) -> list[Row]:
    """Any others are left from a journal that has been deleted, or has had them already."""
    return [row for line in lines if line.run_started == run_started for row in line.rows]


def remove_tail(journal: Path) -> None:
    """Once the tables have all that it holds."""
    folder = tail_folder(journal)
    with suppress(OSError):
        for sheet in folder.glob("*" + _SUFFIX):
            sheet.unlink()
        folder.rmdir()

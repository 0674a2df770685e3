"""The journal's tail: a folder beside it, for the results that are not in its tables yet.

Each writer has a file there, a sheet, with a JSON list on each line: the version of this format; the time at which the
run started, which ties the line to one journal; a count of the trials told; and rows of the table of trials.
"""

from __future__ import annotations

import io
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .rows import Row, row_as_json, row_from_json
from .syncing import Syncing

VERSION = 1
_SUFFIX = ".jsonl"
_LONG = 1 << 15  # bytes, from which on a sheet is begun anew
_MASTERS = "master"  # the start of the names of the sheets to which the rows of all others come
Address = tuple[str, float]  # the folder, and the time at which the run started


def tail_folder(journal: Path) -> Path:
    """It exists only during a search, and after one was killed."""
    return Path(os.path.realpath(journal) + ".tail")


class Sheet:
    """A file in the tail, which reaches the disk twice a second.

    Whoever opens it, with the first `append`, no longer needs the rows that it holds.
    """

    def __init__(self, folder: str, run_started: float, name: str) -> None:
        self._path = os.path.join(folder, name + _SUFFIX)
        self._start = f"\n[{VERSION}, {run_started!r}"  # on a new line, as a full disk may have cut the last one short
        self._file: io.FileIO | None = None
        self._syncing: Syncing | None = None

    def append(self, rows: list[Row], told: int = 0) -> bool:
        """Returns whether the rows are now safe from a kill."""
        data = f"{self._start}, {told}, {', '.join(map(row_as_json, rows))}]".encode()
        try:
            if not self._file:
                self._file = self._open()
                self._syncing = Syncing(self._file.fileno())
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

    def sync(self) -> None:
        """Waits until the disk has it."""
        if self._file:
            with suppress(OSError):
                os.fsync(self._file.fileno())

    def close(self) -> None:
        """Leaves the file as it is."""
        file, self._file = self._file, None
        if self._syncing:
            self._syncing.stop()
        if file:
            with suppress(OSError):
                file.close()

    def discard(self) -> None:
        """Removes the file, if this sheet has made one."""
        if self._file:
            self.close()
            with suppress(OSError):
                os.unlink(self._path)


def masters_sheet(address: Address, number: int) -> Sheet:
    """The master begins a new one each time that it writes the tables."""
    return Sheet(*address, f"{_MASTERS}{number}")


class Line(NamedTuple):
    """One line of a sheet."""

    run_started: float
    told: int
    rows: list[Row]


def read_tail(journal: Path, masters: bool = True) -> list[Line]:
    """`masters` includes the master's sheets. They come last, as rows move there, so that none is missed."""
    folder = tail_folder(journal)
    lines = _read(path for path in folder.glob("*" + _SUFFIX) if not path.name.startswith(_MASTERS))
    return lines + _read(folder.glob(f"{_MASTERS}*{_SUFFIX}")) if masters else lines


def _read(sheets: Iterable[Path]) -> list[Line]:
    """A line that a kill, a power cut or a full disk has cut short does not count."""
    lines = []
    for sheet in sheets:
        with suppress(OSError):
            for text in sheet.read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    version, run_started, told, *rows = json.loads(text.strip(b"\0"))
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

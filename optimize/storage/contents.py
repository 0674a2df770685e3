"""What a journal holds: its tables and its tail together."""

from __future__ import annotations

import json
import os
from bisect import bisect
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..trial import Result, values_of
from . import database
from .database import Run
from .errors import JournalError
from .rows import NUMBER, Entry, Row, entry_of
from .tail import read_tail, rows_of_run

RUNNING, FINISHED, STOPPED, GAVE_UP = "running", "finished", "stopped", "gave up"


@dataclass(frozen=True)
class Contents:
    settings: dict[str, Any]
    runs: list[Run]
    entries: list[Entry]
    in_tail: list[Row]  # the rows of those that the tables may lack
    misfits: list[int]  # the numbers of trials that do not count, as they have another number of values

    @property
    def result(self) -> Result:
        return Result([trial for _, trial in self.entries], self.settings["direction"] == "maximize")


def load(path: Path) -> Contents | None:
    """None if the file is empty."""
    tail = read_tail(path)  # first, so that what moves from the tail to the tables meanwhile is not missed
    if (tables := database.load(path)) is None:
        return None
    settings, runs, rows = tables
    last = runs[-1]
    # A run that has ended in order has left nothing in the tail that it wanted to keep.
    if in_tail := rows_of_run(tail, last.started) if last.state == RUNNING else []:
        runs[-1] = last._replace(told=max(last.told, *(line.told for line in tail if line.run_started == last.started)))
        by_number = {row[NUMBER]: row for row in rows + in_tail}
        rows = [by_number[number] for number in sorted(by_number)]
    try:
        entries = list(map(entry_of, rows))
        misfits = _misfits(entries, runs)
    except (json.JSONDecodeError, TypeError, UnicodeError) as error:
        raise JournalError(f"the journal {path} is damaged: {error}") from None
    return Contents(settings, runs, [entry for entry in entries if entry[1].number not in misfits], in_tail, [*misfits])


def _misfits(entries: list[Entry], runs: list[Run]) -> set[int]:
    """A search stops when its objective's number of values changes. The most in its first run with any are right."""
    counts = {trial.number: len(values_of(trial.value)) for _, trial in entries if trial.value is not None}
    if len(set(counts.values())) < 2:
        return set()
    starts = [run.started for run in runs]
    _, fewer = min((bisect(starts, t.ended or 0), -counts[t.number]) for _, t in entries if t.number in counts)
    return {number for number, count in counts.items() if count != -fewer}


def read(path: str | os.PathLike[str]) -> Contents:
    """Safe while a search writes."""
    file = Path(path)
    if not file.is_file():
        raise JournalError(f"{file} is a folder, not a journal" if file.is_dir() else f"there is no journal {file}")
    if (contents := load(file)) is None:
        raise JournalError(f"{file} is not a bbsfarm journal yet: it is empty")
    return contents


def read_journal(path: str | os.PathLike[str]) -> Result:
    """The trials in the journal at `path`, as a `Result`. It can be read while its search runs, from any node.

    Raises JournalError if the file is missing, damaged, no journal, or of a later format.
    """
    return read(path).result

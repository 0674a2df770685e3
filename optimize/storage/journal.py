"""The journal: one SQLite file with a search's settings, its runs and its trials, all as JSON or plain columns."""

from __future__ import annotations

import fcntl
import json
import math
import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from subworld.errors import BbsfarmError
from subworld.ranks.mpi import report

from ..trial import Result, values_of
from .rows import ENDED, NUMBER, Entry, Row, entry_of
from .tail import Address, Line, Sheet, read_tail, remove_tail, rows_of_run, tail_folder

VERSION = 1
_APPLICATION = int.from_bytes(b"bbsf")
_SCHEMA = """
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    started REAL NOT NULL, subworlds INTEGER NOT NULL, evaluations INTEGER, state TEXT NOT NULL, told INTEGER NOT NULL
);
CREATE TABLE trials (
    number INTEGER PRIMARY KEY, point TEXT NOT NULL, params TEXT NOT NULL, value TEXT,
    error TEXT, traceback TEXT, subworld INTEGER, started REAL, ended REAL
)"""
_UPDATE_RUN = "UPDATE runs SET state = ?, told = ? WHERE rowid = (SELECT max(rowid) FROM runs)"
_PUT_TRIAL = "REPLACE INTO trials VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)"
_COMMITS = 20  # the most in a second; further results wait in the tail
RUNNING, FINISHED, STOPPED, GAVE_UP = "running", "finished", "stopped", "gave up"


class JournalError(BbsfarmError, ValueError):
    """A journal cannot be read, written or resumed. The text says why, and the file keeps what it holds."""


class Run(NamedTuple):
    started: float
    subworlds: int
    evaluations: int | None
    state: str
    told: int = 0  # how many trials the callback has had


@dataclass(frozen=True)
class Contents:
    settings: dict[str, Any]
    runs: list[Run]
    entries: list[Entry]

    @property
    def result(self) -> Result:
        return Result([trial for _, trial in self.entries], self.settings["direction"] == "maximize")


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, uri=True, timeout=60, isolation_level=None, check_same_thread=False)


def _contents(database: sqlite3.Connection, path: Path, tail: list[Line]) -> Contents | None:
    """None if the file is empty. The tables are fetched first, so that a running search is held up briefly."""
    try:
        with database:
            database.execute("BEGIN")
            application, version = (
                database.execute(f"PRAGMA {x}").fetchone()[0] for x in ("application_id", "user_version")
            )
            if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                if path.stat().st_size % 512:  # SQLite takes a file of one byte for an empty database
                    raise JournalError(f"{path} is not a bbsfarm journal")
                return None
            if application != _APPLICATION:
                raise JournalError(f"{path} is not a bbsfarm journal, but some other SQLite file")
            if version > VERSION:
                raise JournalError(f"{path} has journal format {version}; this bbsfarm reads up to {VERSION}")
            settings, runs, trials = (
                database.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall()
                for table in ("settings", "runs", "trials")
            )
        runs = [Run(*run) for run in runs]
        if runs and (rows := rows_of_run(tail, runs[-1].started)):
            told = max(line.told for line in tail if line.run_started == runs[-1].started)
            runs[-1] = runs[-1]._replace(told=max(runs[-1].told, told))
            trials = sorted({row[NUMBER]: row for row in trials + rows}.values())
        return Contents({k: json.loads(v) for k, v in settings}, runs, _of_full_length(list(map(entry_of, trials))))
    except sqlite3.OperationalError as error:
        raise JournalError(f"cannot read the journal {path}: {error}") from None
    except (sqlite3.DatabaseError, json.JSONDecodeError, TypeError) as error:
        raise JournalError(f"{path} is not a bbsfarm journal, or it is damaged: {error}") from None


def _of_full_length(entries: list[Entry]) -> list[Entry]:
    """A search stops when its objective returns too few values. Those trials do not count, and run again."""
    longest = max((len(values_of(trial.value)) for _, trial in entries), default=1)
    return [(point, t) for point, t in entries if t.value is None or len(values_of(t.value)) == longest]


def read(path: str | os.PathLike[str]) -> Contents:
    """Safe while a search writes."""
    file = Path(path)
    if not file.is_file():
        raise JournalError(f"there is no journal {file}")
    tail = read_tail(file)  # first, so that what moves from the tail to the tables meanwhile is not missed
    try:
        # Writable where possible, so that SQLite can undo a commit that a kill cut short.
        with closing(_connect(file, "rw" if os.access(file, os.W_OK) else "ro")) as database:
            contents = _contents(database, file, tail)
    except sqlite3.Error as error:
        raise JournalError(f"cannot read the journal {file}: {error}") from None
    if contents is None:
        raise JournalError(f"{file} is not a bbsfarm journal yet: it is empty")
    return contents


def read_journal(path: str | os.PathLike[str]) -> Result:
    """The trials in the journal at `path`, as a `Result`. It can be read while its search runs.

    Raises JournalError if the file is missing, damaged, no journal, or of a later format.
    """
    return read(path).result


def _lock_path(path: str | os.PathLike[str]) -> str:
    """Not the journal itself: on NFS such a lock would clash with SQLite's own."""
    return os.path.realpath(path) + ".lock"


def is_in_use(path: str | os.PathLike[str]) -> bool:
    try:
        with open(_lock_path(path)) as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The kernel frees the lock when the process dies, however it dies."""
    name = _lock_path(path)
    for _ in range(40):  # a reader, or a job that is just dying, may hold it for a moment
        with open(name, "a") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held = os.path.samestat(os.fstat(lock.fileno()), os.stat(name))
            except (BlockingIOError, FileNotFoundError):
                held = False
            if held:
                try:
                    yield
                finally:
                    with suppress(OSError):
                        os.unlink(name)
                return
        time.sleep(0.05)
    raise JournalError(f"another search is writing to {path}; stop it first, or give this one its own journal")


def _differences(old: object, new: object, name: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        if list(old) != list(new) and old.keys() == new.keys():
            yield f"the order of {name} was {list(old)}, and is now {list(new)}"
        for key in old | new:
            yield from _differences(old.get(key, "absent"), new.get(key, "absent"), f"{name} {key}".strip())
    elif old != new:
        yield f"{name} was {old}, and is now {new}"


class Journal:
    """Open for one run of a search. It may be written from two threads."""

    def __init__(self, database: sqlite3.Connection, path: Path, run: Run) -> None:
        self.path, self._database = path, database
        self.entries: dict[int, Entry] = {}  # of earlier runs
        self.state = STOPPED  # what the run will have come to
        self.told = 0
        self.stopped_at = math.inf  # what has ended after this Unix time may have been cut short
        self._run_started = run.started
        self._address = str(tail_folder(path)), run.started
        self._has_tail = False
        self._sheet = Sheet(*self._address)
        self._uncommitted: list[Row] = []  # those on that sheet
        self._lock = threading.Lock()
        self._synced = 0.0
        self._commits = 0  # since then

    @classmethod
    @contextmanager
    def open(cls, path: str | os.PathLike[str], settings: dict[str, Any], run: Run) -> Iterator[Journal]:
        file = Path(path)
        try:
            settings = json.loads(json.dumps(settings))
        except TypeError as error:
            raise JournalError(
                f"a journal keeps options and settings as JSON, so use names for objects: {error}"
            ) from None
        with ExitStack() as stack:
            try:
                stack.enter_context(_locked(file))
                journal = cls(stack.enter_context(closing(_connect(file, "rwc"))), file, run)
            except (OSError, sqlite3.Error) as error:
                raise JournalError(f"cannot open the journal {file}: {getattr(error, 'strerror', error)}") from None
            journal.begin(settings, run)
            try:
                yield journal
            finally:
                journal.end()

    def end(self) -> None:
        with self._lock:
            self._sheet.close()
            # A task that was interrupted has left the first results of its bundle on its sheet only.
            rows = rows_of_run(read_tail(self.path, masters=False), self._run_started)
            try:
                self._commit([row for row in rows if row[ENDED] <= self.stopped_at], self.state, sync=True)
            except JournalError:
                if self._has_tail:
                    report(f"the last results may be in {tail_folder(self.path)} only; keep that beside the journal")
            else:
                remove_tail(self.path)

    def begin(self, settings: dict[str, Any], run: Run) -> None:
        tail = read_tail(self.path)
        old = _contents(self._database, self.path, tail)
        if old and (differences := list(_differences(old.settings, settings))):
            raise JournalError(
                f"{self.path} holds another search: {'; '.join(differences)}. "
                f"To go on from its best, give start={str(self.path)!r} and a new journal."
            )
        # A search that gave up had nothing but failures from a mistake, which the user has now had time to mend.
        retry = old is not None and old.runs[-1].state == GAVE_UP
        self.told = old.runs[-1].told if old and not retry else 0
        with self._transaction(sync=True) as database:
            if old is None:
                for statement in (
                    *_SCHEMA.split(";"),
                    f"PRAGMA application_id = {_APPLICATION}",
                    f"PRAGMA user_version = {VERSION}",
                ):
                    database.execute(statement)
                database.executemany(
                    "INSERT INTO settings VALUES (?, ?)", [(k, json.dumps(v)) for k, v in settings.items()]
                )
            else:
                database.executemany(_PUT_TRIAL, rows_of_run(tail, old.runs[-1].started))
            if retry:
                database.execute("DELETE FROM trials WHERE value IS NULL")
            database.execute("INSERT INTO runs VALUES (?, ?, ?, ?, ?)", run._replace(told=self.told))
        remove_tail(self.path)
        if old:
            self.entries = {t.number: (point, t) for point, t in old.entries if not (retry and t.value is None)}

    @contextmanager
    def _transaction(self, sync: bool) -> Iterator[sqlite3.Connection]:
        """Each outlives the process. With `sync` it also waits for the disk, and so outlives the machine."""
        if sync:
            self._synced, self._commits = time.monotonic(), 0
        self._commits += 1
        try:
            self._database.execute(f"PRAGMA synchronous = {'FULL' if sync else 'OFF'}")
            with self._database:
                self._database.execute("BEGIN IMMEDIATE")
                yield self._database
        except sqlite3.Error as error:
            raise JournalError(
                f"cannot write to the journal {self.path} ({error}); is the disk full? "
                "What it holds is safe, and the same command resumes from there."
            ) from None

    def _commit(self, rows: list[Row], state: str, sync: bool) -> None:
        with self._transaction(sync) as database:
            database.executemany(_PUT_TRIAL, self._uncommitted + rows)
            database.execute(_UPDATE_RUN, [state, self.told])
        self._uncommitted = []
        self._sheet.close()

    def tail(self) -> Address:
        """Where any rank may put results on a sheet. The folder is made when it is first needed."""
        if not self._has_tail:
            self._has_tail = True
            with suppress(OSError):  # then no sheet can be written, and the search does without
                tail_folder(self.path).mkdir(exist_ok=True)
        return self._address

    def add(self, rows: list[Row]) -> None:
        """When it returns, the trials outlive the process."""
        with self._lock:
            sync = time.monotonic() > self._synced + 1
            if not sync and self._commits >= _COMMITS and self.tail() and self._sheet.append(rows, self.told):
                self._uncommitted += rows
            else:
                self._commit(rows, RUNNING, sync)

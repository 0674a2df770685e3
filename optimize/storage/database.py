"""The journal's SQLite file. It is never changed in place: a changed copy takes its name, once that is on the disk.

So a power cut leaves one whole file or the other, and readers need no locks and can do no harm.
"""

from __future__ import annotations

import errno
import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from .errors import JournalError
from .rows import NUMBER, OUTPUTS, Row

VERSION = 2
_APPLICATION = int.from_bytes(b"bbsf")
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS runs (
    started REAL NOT NULL, subworlds INTEGER NOT NULL, evaluations INTEGER, state TEXT NOT NULL, told INTEGER NOT NULL
);
CREATE TABLE IF NOT EXISTS trials (
    number INTEGER PRIMARY KEY, point TEXT NOT NULL, params TEXT NOT NULL, value TEXT,
    error TEXT, traceback TEXT, subworld INTEGER, started REAL, ended REAL
);
CREATE TABLE IF NOT EXISTS outputs (number INTEGER PRIMARY KEY, outputs TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS circumstances (started REAL PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {VERSION}"""
_COLUMNS = "number, point, params, value, error, traceback, subworld, started, ended"
_UNFINISHED = ("-journal", "-wal")  # SQLite's files for a change in place, as release 1 and other programs make
_MOST_VALUES = 999  # in one statement, for any SQLite


class Run(NamedTuple):
    started: float
    subworlds: int
    evaluations: int | None
    state: str
    told: int = 0  # how many trials the callback has had
    circumstances: dict[str, Any] = {}  # noqa: RUF012 (what a later run compares with its own)


class Tables(NamedTuple):
    settings: dict[str, Any]
    runs: list[Run]
    rows: list[Row]


def _connect(path: Path, options: str) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?{options}", uri=True, isolation_level=None))


def _leftovers(path: Path) -> list[str]:
    return [suffix for suffix in _UNFINISHED if os.path.exists(f"{path}{suffix}")]


@contextmanager
def _for_reading(path: Path) -> Iterator[sqlite3.Connection]:
    """SQLite would undo an unfinished change in the file itself, so then it gets a copy."""
    with ExitStack() as stack:
        options = "mode=ro&immutable=1"
        if suffixes := _leftovers(path):
            copy, options = Path(stack.enter_context(tempfile.TemporaryDirectory()), "copy"), "mode=rw"
            shutil.copyfile(path, copy)
            for suffix in suffixes:
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
            path = copy
        yield stack.enter_context(_connect(path, options))


def load(path: Path) -> Tables | None:
    """None if the file is empty. Nothing is locked or written."""
    while True:
        try:
            with open(path, "rb") as file:  # SQLite would not say why it cannot
                before = os.fstat(file.fileno())
            try:
                with _for_reading(path.resolve()) as database:
                    return _tables(database, path, before.st_size)
            except (sqlite3.Error, json.JSONDecodeError, TypeError, UnicodeError) as error:
                if os.stat(path).st_mtime_ns == before.st_mtime_ns:  # else NFS has dropped the one that was replaced
                    raise JournalError(f"{path} is not a bbsfarm journal, or it is damaged: {error}") from None
        except OSError as error:
            raise JournalError(f"cannot read the journal {path}: {error.strerror}") from None


def _tables(database: sqlite3.Connection, path: Path, size: int) -> Tables | None:
    application, version = (database.execute(f"PRAGMA {x}").fetchone()[0] for x in ("application_id", "user_version"))
    if not application and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        if size % 512:  # SQLite takes a file of one byte for an empty database
            raise JournalError(f"{path} is not a bbsfarm journal")
        return None
    if application != _APPLICATION:
        raise JournalError(f"{path} is not a bbsfarm journal, but some other SQLite file")
    if version > VERSION:
        raise JournalError(f"{path} has journal format {version}; this bbsfarm reads up to {VERSION}")
    settings = {name: json.loads(value) for name, value in database.execute("SELECT name, value FROM settings")}
    outputs, circumstances = (
        dict(database.execute(f"SELECT * FROM {table}")) if version > 1 else {}
        for table in ("outputs", "circumstances")
    )
    runs = [
        Run(*run, json.loads(circumstances.get(run[0], "{}")))  # type: ignore[call-arg]
        for run in database.execute("SELECT started, subworlds, evaluations, state, told FROM runs ORDER BY rowid")
    ]
    if not runs or not settings.keys() >= {"space", "method", "seed", "direction"}:
        raise JournalError(f"the journal {path} is damaged: its settings or its runs are missing")
    rows = database.execute(f"SELECT {_COLUMNS} FROM trials ORDER BY number")
    return Tables(settings, runs, [(*row, outputs.get(row[NUMBER])) for row in rows])


class Writer:
    """For the one search that holds the journal's lock. Its methods raise OSError."""

    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        self._path, self._settings = path.resolve(), settings
        self._file = open(path, "r+b") if path.exists() else None  # noqa: SIM115 (open, so that it outlasts an `rm`)
        self.size = path.stat().st_size if self._file else 0
        self._is_first = True

    def close(self) -> None:
        if self._file:
            self._file.close()

    def write(self, run: Run, rows: Sequence[Row], dropped: Collection[int]) -> None:
        """Replaces the file by one with this run and these rows. The trials that are `dropped` go first."""
        if self._is_first and self._file and _leftovers(self._path):
            with suppress(sqlite3.Error), _connect(self._path, "mode=rw") as database:
                database.execute("PRAGMA journal_mode = DELETE")  # they must not be applied to the new file
        draft = Path(f"{self._path}.draft")
        with ExitStack() as unless_done:
            unless_done.callback(draft.unlink, missing_ok=True)
            draft.unlink(missing_ok=True)
            file = unless_done.enter_context(open(draft, "w+b", buffering=0))
            self._copy_to(file.fileno())
            try:
                with _connect(draft, "mode=rw&nolock=1") as database:
                    self._change(database, run, rows, dropped)
            except sqlite3.Error as error:
                while file.write(bytes(4096)) != 4096 or file.tell() < self.size + (1 << 16):
                    pass  # SQLite does not pass on the system's reason; if that is a lack of room, this raises it
                raise OSError(errno.EIO, str(error)) from None
            os.fsync(file.fileno())
            draft.replace(self._path)
            unless_done.pop_all()
        self.close()
        self._file, self.size, self._is_first = file, os.fstat(file.fileno()).st_size, False  # type: ignore[assignment]
        _sync_folder(self._path.parent)

    def _copy_to(self, target: int) -> None:
        if not self._file:
            return
        source, copied = self._file.fileno(), 0
        status = os.fstat(source)
        while copied < status.st_size:
            copied += os.write(target, os.pread(source, 1 << 24, copied))
        with suppress(OSError):  # those who could read the journal still can
            os.fchmod(target, status.st_mode)
            os.fchown(target, -1, status.st_gid)

    def _change(self, database: sqlite3.Connection, run: Run, rows: Sequence[Row], dropped: Collection[int]) -> None:
        database.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; BEGIN")
        if self._is_first:
            for statement in _SCHEMA.split(";"):
                database.execute(statement)
            settings = [(name, json.dumps(value)) for name, value in self._settings.items()]
            database.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", settings)
            database.execute(
                "INSERT INTO runs (started, subworlds, evaluations, state, told) VALUES (?, ?, ?, ?, ?)", run[:5]
            )
        database.execute("UPDATE runs SET state = ?, told = ? WHERE started = ?", (run.state, run.told, run.started))
        database.execute("REPLACE INTO circumstances VALUES (?, ?)", (run.started, json.dumps(run.circumstances)))
        database.executemany("DELETE FROM trials WHERE number = ?", zip(dropped))
        if database.execute("SELECT 1 FROM outputs").fetchone():
            numbers = [*dropped, *(row[NUMBER] for row in rows)]
            database.execute(f"DELETE FROM outputs WHERE number IN ({','.join(str(int(k)) for k in numbers)})")
        _replace(database, f"trials ({_COLUMNS})", (row[:OUTPUTS] for row in rows))
        _replace(database, "outputs", ((row[NUMBER], row[OUTPUTS]) for row in rows if row[OUTPUTS]))
        database.execute("COMMIT")


def _replace(database: sqlite3.Connection, table: str, records: Iterable[Row]) -> None:
    """Many in a statement: after each, a thread has to win the GIL back."""
    if not (records := list(records)):
        return
    width = len(records[0])
    step = max(database.getlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER) // 32, _MOST_VALUES) // width
    for start in range(0, len(records), step):
        some = records[start : start + step]
        places = ",".join([f"({','.join('?' * width)})"] * len(some))
        database.execute(f"REPLACE INTO {table} VALUES {places}", [value for record in some for value in record])


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # some file systems have no need of it, and refuse
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

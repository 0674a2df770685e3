"""The journal, as one run of a search writes it. A result goes to the tail at once, and to the tables soon after."""

from __future__ import annotations

import errno
import json
import math
import os
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from subworld import interruption
from subworld.ranks.mpi import report

from . import contents
from .contents import GAVE_UP, RUNNING, STOPPED, Contents
from .database import Run, Writer
from .errors import JournalError
from .lock import locked
from .rows import ENDED, NUMBER, Entry, Row
from .tail import Address, masters_sheet, read_tail, remove_tail, rows_of_run, tail_folder

interruption.protect(__name__)

_SHARE = 0.1  # of a pause between results, that may then be spent waiting for the disk
_PAUSE, _MOST_CREDIT = 0.1, 0.5  # seconds: from which on the rest of that share is saved up; and how much of it
_PERIOD = 1.0  # seconds, after which a result is in the tables at the latest
_BYTES_A_SECOND = 20e6  # a larger file is written less often
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

# A child that was forked in the middle of another thread's use of SQLite could not use it.
_writing = threading.RLock()
os.register_at_fork(before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release)


def _differences(old: object, new: object, name: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        if list(old) != list(new) and old.keys() == new.keys():
            yield f"the order of {name} was {list(old)}, and is now {list(new)}"
        for key in old | new:
            yield from _differences(old.get(key, "absent"), new.get(key, "absent"), f"{name} {key}".strip())
    elif old != new:
        yield f"{name} was {old}, and is now {new}"


def refusal(path: Path, why: str) -> JournalError:
    """The error for a search that cannot go on from this journal."""
    return JournalError(
        f"{path} holds another search: {why}. To go on from its best, give start={str(path)!r} and a new journal."
    )


class Journal:
    """It may be written from two threads. An old file stays as it is until the run has a result, or ends well."""

    def __init__(self, path: Path, writer: Writer, run: Run, old: Contents | None) -> None:
        self.path = path
        self._file = path.resolve()  # the objective may change the working folder
        self.earlier_runs = old.runs if old else []
        self.entries: dict[int, Entry] = {entry[1].number: entry for entry in old.entries} if old else {}
        self.circumstances: dict[str, Any] = {}
        self.state = STOPPED  # what the run will have come to
        self.told = old.runs[-1].told if old else 0
        self.stopped_at = math.inf  # what has ended after this Unix time may have been cut short
        self.unwanted: set[int] = set()  # the numbers of this run's trials that are to run again in the next
        self._writer, self._run = writer, run
        self._dropped: Collection[int] = old.misfits if old else []
        self._unwritten = [row for row in old.in_tail if row[NUMBER] in self.entries] if old else []
        self._sheets = [masters_sheet(self.tail(), 0)]  # those with the unwritten rows; the last takes more
        self._writes = 0
        self._has_begun = False
        self._problem: JournalError | None = None
        self._lock = threading.Lock()
        self._added_at, self._write_takes, self._credit = time.monotonic(), 0.0, 0.0
        self._ending = threading.Event()
        self._keeper: threading.Thread | None = None
        if old and old.runs[-1].state == GAVE_UP:
            self._forget_failures()

    def _forget_failures(self) -> None:
        """A search that gave up had nothing but failures from a mistake, which the user has now had time to mend."""
        failed = {number for number, (_, trial) in self.entries.items() if trial.value is None}
        self.entries = {number: entry for number, entry in self.entries.items() if number not in failed}
        self._dropped = [*self._dropped, *failed]
        self.told = 0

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
                stack.enter_context(locked(file))
                writer = stack.enter_context(closing(Writer(file, settings)))
            except OSError as error:
                raise JournalError(f"cannot open the journal {file}: {error.strerror}") from None
            old = contents.load(file) if writer.size else None
            if old and (differences := list(_differences(old.settings, settings))):
                raise refusal(file, "; ".join(differences))
            journal = cls(file, writer, run, old)
            if old is None:
                journal._begin([])
            is_refused = True
            try:
                yield journal
                is_refused = False
            finally:
                if journal._has_begun or not is_refused or journal.state == GAVE_UP:
                    journal._end()

    def tail(self) -> Address:
        """Where any rank may put results on a sheet, once this run has had its first."""
        return str(tail_folder(self._file)), self._run.started

    def add(self, rows: list[Row]) -> None:
        """When it returns, the trials outlive the process; within a second, the machine too."""
        if self._problem:
            raise self._problem
        if not self._has_begun:
            self._begin(rows)
            return
        with self._lock:
            if is_safe := self._sheets[-1].append(rows, self.told):
                self._unwritten += rows
        if is_safe:
            self._secure()
        else:
            self._write(rows)

    def _secure(self) -> None:
        """Waits for the disk as far as the pauses between results pay for that. Else the sheet's timer sees to it."""
        start = time.monotonic()
        pause = start - self._added_at
        if pause > _PAUSE:
            self._credit = min(self._credit + pause * _SHARE, _MOST_CREDIT)
        if pause * _SHARE > self._write_takes:
            self._try_to_write()
            self._write_takes = time.monotonic() - start
        else:
            if self._credit > 0:  # a burst, as when several slow trials end together
                with self._lock:
                    self._sheets[-1].sync()
            if self._keeper is None:
                self._keeper = threading.Thread(target=self._keep, name="bbsfarm journal", daemon=True)
                self._keeper.start()
        self._added_at = time.monotonic()
        if self._credit > 0:
            self._credit -= self._added_at - start

    def _begin(self, rows: list[Row]) -> None:
        """The tail counts only once the tables know of its run. What an earlier run has left there goes."""
        self._write(rows)
        self._has_begun = True
        remove_tail(self._file)
        with suppress(OSError):  # then no sheet can be written, and each result goes to the tables
            tail_folder(self._file).mkdir(exist_ok=True)

    def _keep(self) -> None:
        while not self._ending.wait(_PERIOD + self._writer.size / _BYTES_A_SECOND):
            if self._unwritten:
                self._try_to_write()

    def _try_to_write(self) -> None:
        """If that fails, the rows are safe in the tail, and the search learns of it with its next result."""
        try:
            self._write([])
        except JournalError as error:
            self._problem = error

    def _write(self, more: list[Row], state: str = RUNNING, unwanted: Collection[int] = ()) -> None:
        """Moves the unwritten rows to the tables, with some more."""
        with _writing:
            with self._lock:
                self._writes += 1
                rows, sheets = self._unwritten.copy(), self._sheets.copy()
                self._sheets.append(masters_sheet(self.tail(), self._writes))
            run = self._run._replace(state=state, told=self.told, circumstances=self.circumstances)
            wanted = [row for row in rows + more if row[NUMBER] not in unwanted]
            try:
                self._writer.write(run, wanted, [*self._dropped, *unwanted])
            except OSError as error:
                raise JournalError(
                    f"cannot write to the journal {self.path} ({error.strerror})"
                    f"{'; is the disk full?' if error.errno in _NO_ROOM else '.'} "
                    "What it holds is safe, and the same command resumes from there."
                ) from None
            with self._lock:
                del self._unwritten[: len(rows)], self._sheets[: len(sheets)]
                self._dropped = []
            for sheet in sheets:
                sheet.discard()

    def _end(self) -> None:
        self._ending.set()
        if self._keeper:
            self._keeper.join()
        # A task that was interrupted has left the first results of its bundle on its sheet only.
        rows = rows_of_run(read_tail(self._file, masters=False), self._run.started)
        try:
            self._write([row for row in rows if row[ENDED] <= self.stopped_at], self.state, self.unwanted)
        except JournalError as error:
            if self._unwritten or rows:
                report(f"{error}\nThe last results are in {tail_folder(self._file)} only; keep that beside the journal")
        else:
            remove_tail(self._file)
        finally:
            for sheet in self._sheets:
                sheet.close()

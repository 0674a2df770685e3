"""The file beside a journal by which one search keeps others out. It holds the name of that search's node."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from subworld.ranks import inheritance

from .errors import JournalError

_TRIES = 40  # a job that is just dying may hold it for a moment
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def _lock_path(journal: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(journal) + ".lock")


def _take(file: TextIO, kind: int) -> bool:
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def is_in_use(journal: str | os.PathLike[str]) -> bool:
    with suppress(OSError), open(_lock_path(journal)) as lock:
        return not _take(lock, fcntl.LOCK_SH)
    return False


def other_node(journal: str | os.PathLike[str]) -> str | None:
    """That of the last search, if it has not ended in order and ran elsewhere. Its lock may not be seen from here."""
    with suppress(OSError, ValueError):
        node = _lock_path(journal).read_text()
        return node if node not in ("", socket.gethostname()) else None
    return None


@contextmanager
def locked(journal: Path) -> Iterator[None]:
    """The kernel frees the lock when the process dies, however it dies."""
    path = _lock_path(journal)
    for tries_left in range(_TRIES, -1, -1):
        with open(path, "a") as lock:
            try:
                is_held = _take(lock, fcntl.LOCK_EX) and os.path.samestat(os.fstat(lock.fileno()), os.stat(path))
            except FileNotFoundError:
                is_held = False
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
                path.unlink(missing_ok=True)
                raise JournalError(
                    f"the file system of {journal} has no locks ({error.strerror}); put the journal on another one"
                ) from None
            if is_held:
                with _holding(lock, path):
                    yield
                return
        if tries_left == 1 and not is_in_use(journal):  # a reader has been stopped in the middle of its look
            path.unlink(missing_ok=True)
        time.sleep(0.05)
    raise JournalError(f"another search is writing to {journal}; stop it first, or give this one its own journal")


@contextmanager
def _holding(lock: TextIO, path: Path) -> Iterator[None]:
    descriptor, process = lock.fileno(), os.getpid()
    inheritance.withhold({descriptor: os.fstat(descriptor)})  # a forked child would keep the lock after a kill
    with suppress(OSError):
        os.ftruncate(descriptor, 0)
        os.write(descriptor, socket.gethostname().encode())
    try:
        yield
    finally:
        if os.getpid() == process:
            with suppress(OSError):
                path.unlink()

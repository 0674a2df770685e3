"""The processes that a task starts."""

from __future__ import annotations

import ctypes
import io
import itertools
import os
import signal
import sys
import traceback
import uuid
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from psutil import Process

_MARK = "BBSFARM_TASK"  # in their environment, by which those are found whose parent has ended
_OF_CHILD = "BBSFARM_CHILD"
_RANK = uuid.uuid4().hex
_numbers = itertools.count()
_BUFFERED = (io.TextIOWrapper, io.BufferedWriter, io.BufferedRandom)
_libc = ctypes.CDLL(None)


def _descendants() -> set[Process]:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:  # the usual case, which needs no look at all of the machine's processes
        return set()
    import psutil

    return set(psutil.Process().children(recursive=True))


class Children:
    """Those that are started from now until `close`, with all of theirs."""

    def __init__(self) -> None:
        self._older = _descendants()
        self._noted: set[Process] = set()
        self._outer_mark = os.environ.get(_MARK)
        self._mark = os.environ[_MARK] = f"{_RANK}-{os.getpid()}-{next(_numbers)}"
        self.were_killed = False

    def close(self) -> None:
        if self._outer_mark:
            os.environ[_MARK] = self._outer_mark
        else:
            os.environ.pop(_MARK, None)

    def note(self) -> None:
        """The present ones stay known, whatever becomes of their parents."""
        self._noted = self._noted | (_descendants() - self._older)

    def kill(self) -> None:
        """Looks again after each round, as one may just have started another."""
        import psutil

        self.were_killed = True
        dealt_with = {psutil.Process()}
        while found := (self._noted | (_descendants() - self._older) | self._marked()) - dealt_with:
            dealt_with |= found
            for process in found:
                with suppress(psutil.Error):
                    if "multiprocessing.resource_tracker" not in " ".join(process.cmdline()):  # it serves the rank
                        process.kill()

    def _marked(self) -> set[Process]:
        import psutil

        found = set()
        for pid in psutil.pids():
            with suppress(psutil.Error):
                if (process := psutil.Process(pid)).environ().get(_MARK) == self._mark:
                    found.add(process)
        return found


def mark_as_isolated() -> None:
    """For the child that runs an isolated task, so that `kill_orphans` finds what it starts."""
    os.environ[_OF_CHILD] = f"{_RANK}-{os.getpid()}"


def kill_orphans(child: int, descriptor: int) -> None:
    """Those of a child that has crashed. The ones that it has only forked show no mark, but have its descriptor."""
    own, mark = os.fstat(descriptor), f"{_OF_CHILD}={_RANK}-{child}\0".encode()
    with suppress(OSError):
        newest = int(Path("/proc/loadavg").read_text().split()[-1])
        pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
        for pid in pids:
            if pid > child or pid <= newest < child:  # the numbers start again at some point
                with suppress(OSError):
                    is_marked = mark in Path(f"/proc/{pid}/environ").read_bytes()
                    if pid != os.getpid() and (
                        is_marked or os.path.samestat(os.stat(f"/proc/{pid}/fd/{descriptor}"), own)
                    ):
                        os.kill(pid, signal.SIGKILL)


def flush_output() -> None:
    """That of Python and of C, and to the files that the script has open among its globals."""
    files = [value for value in vars(sys.modules["__main__"]).values() if type(value) in _BUFFERED]
    for stream in sys.stdout, sys.stderr, *files:
        with suppress(Exception):
            stream.flush()
    _libc.fflush(None)


def exit_with(error: BaseException) -> NoReturn:
    """Ends a forked child as Python would on this uncaught exception. It must not go on with its parent's tasks."""
    status = 1
    if not isinstance(error, SystemExit):
        traceback.print_exception(error)
    elif error.code is None or isinstance(error.code, int):
        status = error.code or 0
    else:
        print(error.code, file=sys.stderr)
    flush_output()
    os._exit(status)

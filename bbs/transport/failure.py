"""A task's exception on its way to whoever reads the result, and what happens if nobody does."""

from __future__ import annotations

import ctypes
import pickle
import traceback
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from subworld import interruption
from subworld.errors import BbsfarmError
from subworld.ranks import mpi

from .pickling import dumps

_KEPT = 10_000  # characters at each end of a traceback


class DeadlockError(BbsfarmError, RuntimeError):
    """Every host waits, and nothing that one of them waits for can arrive. The text lists who waits for what."""


class RemoteTraceback(BbsfarmError):
    """The `__cause__` of a task's exception: where it was raised."""


class Span(NamedTuple):
    """Where and when a task ran: its host's world rank, and Unix times."""

    rank: int
    started: float
    ended: float


class Failure(NamedTuple):
    pickled: bytes | None
    summary: str
    trace: str
    is_deadlock: bool
    span: Span | None = None

    def exception(self) -> Exception:
        """The original if it survives the journey, else a RuntimeError with its type and message."""
        error = None
        with suppress(Exception, SystemExit):
            error = pickle.loads(self.pickled or b"")
        if not isinstance(error, Exception):
            error = RuntimeError(self.summary)
        error.__cause__ = RemoteTraceback(self.trace)
        return error


class Forwarded(BbsfarmError):
    """Carries the failure of a task's child process, which becomes the task's own."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.summary)
        self.failure = failure


def capture(error: BaseException, place: str, instead: Exception | None = None) -> Failure:
    """`instead` is raised in place of `error`, with the traceback of `error`, which starts at the user's code."""
    if isinstance(error, Forwarded) and not instead:
        return error.failure
    trace = error.__traceback__
    while trace and trace.tb_next and interruption.is_protected(trace.tb_frame):
        trace = trace.tb_next
    if isinstance(error, SystemExit):
        instead = RuntimeError(f"the task called sys.exit({error.code!r})")
    raised = instead or error
    summary = "".join(traceback.format_exception_only(raised)).strip()
    text = "".join(traceback.format_exception(type(raised), raised, trace)).rstrip()
    if len(text) > 2 * _KEPT:  # each parent adds its own, so a failure deep in a chain of tasks would take hours
        text = f"{text[:_KEPT]}\n[...]\n{text[-_KEPT:]}"
    try:
        pickled = dumps(raised)
    except Exception:
        pickled = None
    return Failure(pickled, summary, f"in {place}\n{text}", isinstance(raised, DeadlockError))


def report_unread(failure: Failure) -> None:
    mpi.report(f"nobody read this failure {failure.trace}")
    _fail_at_exit()


@cache
def _fail_at_exit() -> None:
    """Sets the exit status from C, after Python has flushed the user's files and MPI has finished."""
    libc = ctypes.CDLL(None)
    for function, argument in ((libc["_exit"], 1), (libc.fflush, 0)):  # they run in reverse order
        libc["__cxa_atexit"](function, ctypes.c_void_p(argument), None)

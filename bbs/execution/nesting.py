"""Gives a task that runs on top of a waiting one as much room for calls as any other task has."""

from __future__ import annotations

import ctypes
import resource
import sys
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from types import CodeType

from subworld import interruption

interruption.protect(__name__)

MAX_DEPTH = 10_000  # nested tasks on one host
_STACK_OF_A_TASK = 12_000  # bytes of the C stack, with room to spare. Linux keeps 128 MB free for it to grow into
_SHALLOW = 200  # so many fit into a usual stack
# These Pythons count the calls that pass through C too, against a limit that cannot be set.
_COUNTS_C_CALLS = (3, 12) <= sys.version_info < (3, 14)


def calls_since(boundaries: Collection[CodeType]) -> int:
    """How many calls are under way between the caller and the last call of one of these functions."""
    call, count = sys._getframe(2), 1  # noqa: SLF001
    while call.f_back and not any(call.f_code is code for code in boundaries):
        call, count = call.f_back, count + 1
    return count + 2


def check_depth(depth: int) -> None:
    """Raises RecursionError where the process might crash instead."""
    if depth > MAX_DEPTH:
        raise RecursionError(f"tasks are nested more than {MAX_DEPTH} deep on one host")
    if depth > _SHALLOW:
        size, _ = resource.getrlimit(resource.RLIMIT_STACK)
        if threading.current_thread() is not threading.main_thread():
            size = threading.stack_size() or 8 << 20
        if size != resource.RLIM_INFINITY and depth * _STACK_OF_A_TASK > size:
            raise RecursionError(f"tasks are nested {depth} deep on one host, which fills its stack of {size >> 20} MB")


@contextmanager
def room(depth: int, calls: int) -> Iterator[None]:
    """For a task at this depth, below which the waiting one has this many calls under way."""
    limits = resource.getrlimit(resource.RLIMIT_STACK) if depth == _SHALLOW else None
    if limits:
        _enlarge_stack(*limits)
    sys.setrecursionlimit(sys.getrecursionlimit() + calls)
    c_calls = 3 * calls if _COUNTS_C_CALLS and depth > 10 else 0
    for _ in range(c_calls):
        ctypes.pythonapi.Py_LeaveRecursiveCall()
    try:
        yield
    finally:
        for _ in range(c_calls):
            ctypes.pythonapi.Py_EnterRecursiveCall(b"")
        sys.setrecursionlimit(sys.getrecursionlimit() - calls)
        if limits:
            resource.setrlimit(resource.RLIMIT_STACK, limits)


def _enlarge_stack(size: int, most: int) -> None:
    wanted = MAX_DEPTH * _STACK_OF_A_TASK
    if 0 <= size < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_STACK, (min(wanted, most) if most >= 0 else wanted, most))

"""Has an open file written to the disk twice a second, also while a task holds the GIL and no Python thread can run."""

from __future__ import annotations

import ctypes
import sys
from functools import cache

_NANOSECONDS = 500_000_000
_MONOTONIC, _IN_A_THREAD = 1, 2  # CLOCK_MONOTONIC and SIGEV_THREAD
_PERIOD = (ctypes.c_long * 4)(0, _NANOSECONDS, 0, _NANOSECONDS)


class _Event(ctypes.Structure):
    """Linux's `struct sigevent`."""

    _fields_ = (
        ("argument", ctypes.c_long),
        ("signal", ctypes.c_int),
        ("kind", ctypes.c_int),
        ("function", ctypes.c_void_p),
        ("rest", ctypes.c_byte * 40),
    )


@cache
def _library() -> ctypes.PyDLL | None:
    if sys.platform != "linux":
        return None
    libc = ctypes.PyDLL(None)
    return libc if hasattr(libc, "timer_create") else ctypes.PyDLL("librt.so.1")


class Syncing:
    """A POSIX timer that calls `fsync` on the descriptor, until `stop`. Where there is none, it does nothing."""

    def __init__(self, descriptor: int) -> None:
        self._timer: ctypes.c_void_p | None = None
        if library := _library():
            timer, event = (
                ctypes.c_void_p(),
                _Event(descriptor, 0, _IN_A_THREAD, ctypes.cast(library.fsync, ctypes.c_void_p)),
            )
            if library.timer_create(_MONOTONIC, ctypes.byref(event), ctypes.byref(timer)) == 0:
                library.timer_settime(timer, 0, _PERIOD, None)
                self._timer = timer

    def stop(self) -> None:
        if (library := _library()) and self._timer is not None:
            library.timer_delete(self._timer)
        self._timer = None

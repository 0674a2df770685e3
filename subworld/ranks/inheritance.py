"""Keeps what belongs to a rank from its child processes: signal handlers, and the launcher's variables and descriptors.

A child that had them would ignore SIGTERM, take itself for this rank, and hide the rank's death from the launcher.
"""

from __future__ import annotations

import ctypes
import os
import signal
import stat
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType
from typing import Any

Handler = Callable[[int, FrameType | None], None]

# The beginnings of their names. Other variables of MPI and Slurm are the user's settings, or describe the allocation.
_VARIABLES = (
    *("PMI_", "PMIX_", "HYDI_", "MPI_LOCAL", "MPIR_CVAR_CH3_INTERFACE_HOSTNAME", "PRTE_LAUNCHED"),
    *("OMPI_COMM_WORLD_", "OMPI_WORLD_", "OMPI_UNIVERSE_", "OMPI_APP_CTX_", "OMPI_NUM_APP_CTX", "OMPI_FIRST_RANKS"),
    *("OMPI_COMMAND", "OMPI_ARGV", "OMPI_FILE_LOCATION", "OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix"),
    *("SLURM_STEP_", "SLURM_STEPID", "SLURM_PMIX"),
)
_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK")  # scripts read these, and by themselves they make no child a rank
_SIGNALS = {signal.SIGINT, signal.SIGTERM}
_PR_SET_PDEATHSIG = 1
_prctl = getattr(ctypes.CDLL(None), "prctl", None)

_handlers: dict[int, tuple[Handler, Any]] = {}  # ours, and the one that it has replaced
_descriptors: dict[int, os.stat_result] = {}
_forking = threading.local()


def handle_signal(number: int, handler: Handler) -> Any:
    """Like `signal.signal`, but a forked child has the earlier handler again."""
    earlier = signal.signal(number, handler)
    ours, users = _handlers.get(number, (None, None))
    _handlers[number] = handler, users if earlier == ours else earlier
    return earlier


def hide_variables() -> None:
    """Removes the launcher's from the environment. MPI must have started, or must not join the job."""
    for name in list(os.environ):
        if name in _RANKS:
            os.unsetenv(name)
        elif name.startswith(_VARIABLES) and not name.startswith("PMIX_MCA_"):
            del os.environ[name]


def channels() -> dict[int, os.stat_result]:
    """The open sockets and pipes, apart from the standard streams."""
    found = {}
    with suppress(OSError):
        for descriptor in map(int, os.listdir("/dev/fd")):
            with suppress(OSError):
                status = os.fstat(descriptor)
                if descriptor > 2 and (stat.S_ISSOCK(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
                    found[descriptor] = status
    return found


def withhold(descriptors: dict[int, os.stat_result]) -> None:
    """No child gets these, whether it is forked or runs another program."""
    _descriptors.update(descriptors)
    for descriptor in descriptors:
        with suppress(OSError):
            os.set_inheritable(descriptor, False)


def let_go(descriptor: int) -> None:
    """Closes a child's copy. The number stays taken, as whoever has opened it may yet close it."""
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, descriptor, inheritable=False)
    os.close(nothing)


def die_with_parent() -> None:
    """For a forked child, on Linux. It is killed when the thread that has forked it ends."""
    if _prctl:
        _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _hold_signals() -> None:
    """One that reached the child before its handlers were restored would be lost."""
    _forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)


def _release_signals() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _forking.mask)


def _disinherit() -> None:
    for number, (ours, users) in _handlers.items():
        if signal.getsignal(number) == ours:
            signal.signal(number, users or signal.SIG_DFL)
    for descriptor, status in _descriptors.items():
        with suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), status):
                let_go(descriptor)
    _handlers.clear()
    _descriptors.clear()
    _release_signals()


os.register_at_fork(before=_hold_signals, after_in_parent=_release_signals, after_in_child=_disinherit)

"""Starts MPI if there is one, and ends the whole job when one rank cannot go on."""

from __future__ import annotations

import os
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import mpi4py

from . import inheritance, output, threads

if TYPE_CHECKING:
    from mpi4py.MPI import Comm as Communicator
    from mpi4py.MPI import Request as Pending
else:  # importing mpi4py.MPI would start MPI
    Communicator = Pending = object

# How the launchers of MPICH and Open MPI tell a process its place.
_LAUNCHERS = {"MPICH": ("PMI_RANK", "PMI_SIZE"), "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")}
_SRUN = "srun"
_MAIN_THREAD = threading.main_thread().ident
_PMI_FD = os.environ.get("PMI_FD", "")

on_script_error: list[Callable[[], None]] = []  # what to call before an uncaught exception ends the job
aborts_on_error = True  # else a rank with an uncaught exception ends as it would by sys.exit(1)
_terminal = output.terminal()
_has_started = False
_is_inherited = False  # this process is a forked child, and the MPI in it is its parent's
_reporting = threading.RLock()


class Launch(NamedTuple):
    """The family of a launcher, the rank that it gave to this process, and the number of ranks."""

    family: str = ""
    rank: int = 0
    size: int = 1
    step: str = ""  # as Slurm's commands name it, if srun has started the ranks


@cache
def launcher() -> Launch | None:
    """None if no known launcher has started this process."""
    found = os.environ
    launchers = _LAUNCHERS
    # Under Slurm an mpiexec starts its helpers as a step, and `srun --pty` starts only one task of its step.
    is_step = not found.keys() & {"MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE", "SLURM_PTY_PORT"}
    step = ""
    if is_step and "SLURM_STEP_NUM_TASKS" in found:
        launchers = {_SRUN: ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS")}
        step = f"{found.get('SLURM_JOB_ID')}.{found.get('SLURM_STEP_ID')}"
    for family, (rank, size) in launchers.items():
        if found.get(size, "").isdigit():
            return Launch(family, int(found.get(rank, 0)), int(found[size]), step)
    return None


def is_inherited() -> bool:
    """Whether this is a forked child of a process that uses MPI. It must leave that alone."""
    return _is_inherited


@cache
def library() -> Any:
    """mpi4py's `MPI` module, or None on a machine with no MPI library and in a forked child of a rank."""
    global _has_started
    if _is_inherited:
        return None
    family, rank, size, _ = launcher() or Launch()
    before = inheritance.channels()
    # Under Open MPI's launcher another MPI aborts as it starts, so look at the library first.
    look_first = family == "Open MPI" and size > 1 and "mpi4py.MPI" not in sys.modules
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI")  # every rank would say it
            if look_first:
                mpi4py.rc(initialize=False, finalize=True)
            from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if size > 1:
            _refuse(rank, f"started as {size} ranks, but mpi4py finds no MPI library: {error}")
        return None
    vendor, _ = MPI.get_vendor()
    if not MPI.Is_initialized() and (vendor == family or not look_first):
        MPI.Init_thread()
    if size > 1 and not (MPI.Is_initialized() and MPI.COMM_WORLD.size > 1):
        _refuse(rank, _not_joined(family, size, vendor))
    _has_started = True
    inheritance.hide_variables()
    inheritance.withhold({k: status for k, status in inheritance.channels().items() if k not in before})
    if MPI.COMM_WORLD.size > 1:
        _abort_on_uncaught_exception()
        _withhold_launchers_channels()
        keep_output()
    return MPI


def _not_joined(family: str, size: int, vendor: str) -> str:
    if family == _SRUN:
        return (
            f"srun started {size} processes, but {vendor} has not joined them: each is rank 0 of 1. "
            f"Give srun --mpi={'pmix' if vendor == 'Open MPI' else 'pmi2'} or another of `srun --mpi=list`, or use "
            "mpiexec. If they are meant to work apart, unset SLURM_STEP_NUM_TASKS for them."
        )
    return (
        f"mpiexec started {size} processes, but each is rank 0 of 1. This mpiexec belongs to {family}, "
        f"and mpi4py uses {vendor}. Use the mpiexec of mpi4py's MPI."
    )


def _withhold_launchers_channels() -> None:
    """A launcher learns of a rank's death when they close. Those that Python has opened are not inheritable."""
    inheritance.withhold({k: status for k, status in inheritance.channels().items() if os.get_inheritable(k)})


def unname_shared_memory() -> None:
    """MPICH's file outlasts a kill, and a later job that gets the same name, as a requeued one does, hangs on it.

    Call this once all ranks are past MPI_Init, and so have opened it.
    """
    with suppress(OSError), open("/proc/self/maps") as maps:
        for path in {line.split()[-1] for line in maps if " /dev/shm/mpich_shm_" in line}:
            if path.startswith("/"):  # else another rank has been quicker
                os.unlink(path)


def keep_output() -> None:
    """A pipe or a file would have Python collect lines, and lose them when the job is killed."""
    with suppress(AttributeError, ValueError, OSError):
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]


def _leave_the_job() -> None:
    """In a forked child."""
    global _is_inherited
    # Open MPI's launcher does not end a dead rank's children, but waits for as long as they could write output.
    if (launcher() or Launch()).family == "Open MPI" and threading.get_ident() == _MAIN_THREAD:
        inheritance.die_with_parent()
    if not _has_started and launcher():
        inheritance.hide_variables()
        with suppress(ValueError, OSError):
            inheritance.let_go(int(_PMI_FD))
    _is_inherited = _has_started or "mpi4py.MPI" in sys.modules
    for name in (name for pair in _LAUNCHERS.values() for name in pair):
        os.environ.pop(name, None)
    launcher.cache_clear()
    library.cache_clear()
    _reporting.release()


def _refuse(rank: int, message: str) -> NoReturn:
    if rank == 0:
        report(message)
    else:
        time.sleep(3)  # the launcher kills rank 0, message unprinted, as soon as another rank fails
    os._exit(1)


def report(message: str) -> None:
    """One write, so that the lines of different ranks do not mix."""
    text = f"bbsfarm: {message.rstrip()}\n"
    with _reporting:
        if _terminal is not None:
            with suppress(OSError):
                os.write(_terminal, text.encode(errors="backslashreplace"))
        sys.stderr.write(text)
        sys.stderr.flush()


def abort(message: str, status: int = 1) -> NoReturn:
    with suppress(Exception):
        sys.stdout.flush()
        if message:
            report(message)
    if (mpi := library()) and mpi.COMM_WORLD.size > 1 and not mpi.Is_finalized():
        time.sleep(0.2)  # lets the launcher pass the message on
        mpi.COMM_WORLD.Abort(status)
    os._exit(status)


@cache
def _abort_on_uncaught_exception() -> None:
    """Python would go on to MPI_Finalize, and wait there for ranks that wait for this one."""
    users_hook, process = sys.excepthook, os.getpid()

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if os.getpid() != process or library().Is_finalized():
            return users_hook(kind, error, trace)
        for call in on_script_error:
            call()
        rank = library().COMM_WORLD.rank
        if issubclass(kind, KeyboardInterrupt):
            if rank:
                time.sleep(2)  # Ctrl-C reaches every rank; the master speaks for all
            abort(f"interrupted on rank {rank}", 130)
        if not aborts_on_error:
            users_hook(kind, error, trace)
            return report(f"rank {rank} has ended its script with {error!r:.200}, and waits for the others to end")
        if users_hook is not sys.__excepthook__:
            users_hook(kind, error, trace)
            abort("")
        time.sleep(min(0.3 * rank, 1))  # an error that all ranks share is then printed once
        abort(f"uncaught exception on rank {rank}\n{''.join(traceback.format_exception(error))}")

    sys.excepthook = hook


# A child that was forked in the middle of another thread's report could never write to its standard error.
os.register_at_fork(before=_reporting.acquire, after_in_parent=_reporting.release, after_in_child=_leave_the_job)
if (launcher() or Launch()).size > 1:  # a script can fail, or compute, before its first use of MPI
    _abort_on_uncaught_exception()
    keep_output()
    threads.limit_by_launcher()

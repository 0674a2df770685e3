"""Starts MPI if there is one, and ends the whole job when one rank cannot go on."""

from __future__ import annotations

import os
import sys
import time
import traceback
import warnings
from contextlib import suppress
from functools import cache
from types import TracebackType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import mpi4py

from . import threads

if TYPE_CHECKING:
    from mpi4py.MPI import Comm as Communicator
    from mpi4py.MPI import Request as Pending
else:  # importing mpi4py.MPI would start MPI
    Communicator = Pending = object

# How the launchers of MPICH and Open MPI tell a process its place.
_LAUNCHERS = {"MPICH": ("PMI_RANK", "PMI_SIZE"), "Open MPI": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")}


class Launch(NamedTuple):
    """The family of a launcher, the rank that it gave to this process, and the number of ranks."""

    family: str = ""
    rank: int = 0
    size: int = 1


def launcher() -> Launch | None:
    """None if no known launcher has started this process."""
    for family, (rank, size) in _LAUNCHERS.items():
        if os.environ.get(size, "").isdigit():
            return Launch(family, int(os.environ.get(rank, 0)), int(os.environ[size]))
    return None


@cache
def library() -> Any:
    """mpi4py's `MPI` module, or None on a machine with no MPI library."""
    family, rank, size = launcher() or Launch()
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
        _refuse(
            rank,
            f"mpiexec started {size} processes, but each is rank 0 of 1. This mpiexec belongs to {family}, "
            f"and mpi4py uses {vendor}. Use the mpiexec of mpi4py's MPI.",
        )
    if MPI.COMM_WORLD.size > 1:
        _abort_on_uncaught_exception()
        with suppress(KeyError, ValueError, OSError):
            # MPICH's launcher learns of a rank's death when this socket closes, so no child may hold it open.
            os.set_inheritable(int(os.environ["PMI_FD"]), False)
    return MPI


def _refuse(rank: int, message: str) -> NoReturn:
    if rank == 0:
        report(message)
    else:
        time.sleep(3)  # the launcher kills rank 0, message unprinted, as soon as another rank fails
    os._exit(1)


def report(message: str) -> None:
    """One write, so that the lines of different ranks do not mix."""
    sys.stderr.write(f"bbsfarm: {message.rstrip()}\n")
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
    users_hook = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if library().Is_finalized():
            return users_hook(kind, error, trace)
        rank = library().COMM_WORLD.rank
        if issubclass(kind, KeyboardInterrupt):
            if rank:
                time.sleep(2)  # Ctrl-C reaches every rank; the master speaks for all
            abort(f"interrupted on rank {rank}", 130)
        if users_hook is not sys.__excepthook__:
            users_hook(kind, error, trace)
            abort("")
        time.sleep(min(0.3 * rank, 1))  # an error that all ranks share is then printed once
        abort(f"uncaught exception on rank {rank}\n{''.join(traceback.format_exception(error))}")

    sys.excepthook = hook


if (launcher() or Launch()).size > 1:  # a script can fail, or compute, before its first use of MPI
    _abort_on_uncaught_exception()
    threads.limit_by_launcher()

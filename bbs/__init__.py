"""A bulletin board for tasks and messages over MPI, and NEURON's `h` for network scripts."""

from subworld import CollectiveError

from .context import ParallelContext
from .failure import DeadlockError
from .hoc import h
from .world import mpi_library

__all__ = ["CollectiveError", "DeadlockError", "ParallelContext", "h", "mpi_library"]

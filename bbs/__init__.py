"""A bulletin board for tasks and messages, over MPI."""

from subworld import CollectiveError

from .context import ParallelContext
from .failure import DeadlockError

__all__ = ["CollectiveError", "DeadlockError", "ParallelContext"]

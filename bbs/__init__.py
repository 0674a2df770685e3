"""A bulletin board for tasks and messages over MPI, and NEURON's `h` for network scripts.

`ParallelContext` farms tasks out to ranks or subworlds. For a script in NEURON's style, write `from bbs import h`.
"""

from subworld import BbsfarmError, CollectiveError, __version__
from subworld.compat.modfiles import load_mechanisms
from subworld.moved import keep_old_names

from . import gui
from .context import ParallelContext
from .execution.world import mpi_library
from .namespace import h
from .transport.failure import DeadlockError

n = h  # NEURON 9's other name for it

__all__ = [
    "BbsfarmError",
    "CollectiveError",
    "DeadlockError",
    "ParallelContext",
    "__version__",
    "gui",
    "h",
    "load_mechanisms",
    "mpi_library",
    "n",
]

keep_old_names(
    {
        "bbs.failure": "bbs.transport.failure",
        "bbs.hoc": "bbs.namespace",
        "subworld.hoc.vector": "subworld.compat.vector",
    }
)

"""ParallelContext, put together from one class for each family of calls."""

from __future__ import annotations

from subworld.compat.parallel import ParallelNetwork

from .collectives import Collectives
from .futures import Futures
from .health import Health
from .posting import Posting
from .remote import Remote
from .tasks import Tasks
from .timing import Timing


class ParallelContext(Tasks, Posting, Futures, Remote, Collectives, Timing, Health, ParallelNetwork):
    """NEURON's bulletin board, subworlds, collectives and parallel networks.

    Every rank runs the script as far as `runworker()`. From there the master alone goes on, and submits tasks::

        pc = ParallelContext()
        pc.runworker()
        for x in range(10):
            pc.submit(square, x)
        while pc.working():
            print(pc.userid(), pc.pyret())
        pc.done()

    All contexts of a process share one world. With no MPI library it has one rank. Only rank 0 of a subworld, its
    *host*, may use the board; on the others those calls raise RuntimeError. A *collective* is a call that every
    rank of the subworld makes; if they make different ones, each gets a CollectiveError.

    Args:
        nhost: The number of ranks to expect; another gives a warning. A communicator counts as `comm`.
        comm: The mpi4py communicator to use as the world. By default, all ranks of the job.

    Raises:
        TypeError: `comm` is no communicator that this rank belongs to.
        ValueError: An earlier context has another `comm`.
    """

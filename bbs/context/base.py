"""What all parts of ParallelContext share: the world, and this rank's place in it."""

from __future__ import annotations

import itertools
import warnings
from numbers import Real
from typing import cast

from subworld.checks import whole_number
from subworld.ranks.mpi import Communicator

from ..execution.world import the_world


def _receivers_own(kind: type[Base], number: int | None) -> object:
    early = the_world().early_contexts
    return early[number] if number is not None and number < len(early) else kind()


class Base:
    def __init__(self, nhost: float | Communicator | None = None, *, comm: Communicator | None = None) -> None:
        if nhost is not None and not isinstance(nhost, Real):
            if comm is not None:
                raise TypeError(f"with comm, nhost must be a number or be left out, not {nhost!r}")
            comm = cast(Communicator, nhost)
        if comm is not None and not (hasattr(comm, "Idup") and comm):
            raise TypeError(f"expected an mpi4py communicator that this rank belongs to, not {comm!r}")
        self._world = world = the_world(comm)
        if isinstance(nhost, Real) and nhost != world.size and world.rank == 0:
            warnings.warn(f"nhost={nhost} starts no ranks: the launcher has started {world.size}", stacklevel=2)
        self._host = world.host
        self._userids = itertools.count(1)
        self._number = None
        if not world.farming and not world.in_task:
            self._number = len(world.early_contexts)
            world.early_contexts.append(self)

    def __reduce__(self) -> tuple[object, ...]:
        return _receivers_own, (type(self), self._number)

    def subworlds(self, size: int) -> None:
        """Splits the ranks into subworlds, in order. Each task then runs on all ranks of one. Every rank calls this.

        Args:
            size: The ranks in each. The last subworld has those that remain.

        Raises:
            ValueError: `size` is not a whole number from 1 up.
            RuntimeError: It comes after `runworker`.
            CollectiveError: The ranks give different sizes.
        """
        self._world.split(whole_number(size, "the size of a subworld", 1))

    def runworker(self) -> None:
        """Waits for all ranks, and returns on the master alone. The others run tasks, and exit when it is done.

        What the script has defined by now travels by name, and means each rank's own. Further calls do nothing.
        """
        self._world.runworker()

    def done(self) -> None:
        """Drops the queued tasks, waits for the running ones, and lets the workers exit with 0.

        Later tasks run on the master alone. Without `runworker` it does nothing. Raises RuntimeError in a task.
        """
        self._world.done()

    def id(self) -> int:
        """This rank's number in its subworld, from 0; in the world, if there are no subworlds."""
        return self._world.nominal.rank

    def nhost(self) -> int:
        """The number of ranks in this subworld; in the world, if there are no subworlds."""
        return self._world.nominal.size

    def id_world(self) -> int:
        """This rank's number in the world. The master's is 0."""
        return self._world.rank

    def nhost_world(self) -> int:
        """The number of ranks in the world."""
        return self._world.size

    def id_bbs(self) -> int:
        """The number of this subworld, from 0, on its host; -1 on its other ranks."""
        return self._world.leaders.index(self._world.rank) if self._host.line else -1

    def nhost_bbs(self) -> int:
        """The number of subworlds, on a host; -1 on the other ranks."""
        return len(self._world.leaders) if self._host.line else -1

    @property
    def comm(self) -> Communicator | None:
        """The mpi4py communicator of the ranks that run this code together; None with no MPI."""
        return self._world.running_together().comm

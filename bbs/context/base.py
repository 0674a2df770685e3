"""What all parts of ParallelContext share: the world, and this rank's place in it."""

from __future__ import annotations

from numbers import Real
from typing import Any

from subworld.checks import whole_number

from ..frame import Desk
from ..world import the_world


def _receivers_own(kind: type[Base], number: int | None) -> Base:
    early = the_world().early_contexts
    return early[number] if number is not None and number < len(early) else kind()


class Base:
    def __init__(self, nhost: Any = None, *, comm: Any = None) -> None:
        """`comm` is the mpi4py communicator to use as the world. `nhost` has no effect, as in NEURON."""
        if nhost is not None and not isinstance(nhost, Real):
            comm = nhost
        if comm is not None and not (hasattr(comm, "Idup") and comm):
            raise TypeError(f"expected an mpi4py communicator that this rank belongs to, not {comm!r}")
        self._world = world = the_world(comm)
        self._host = world.host
        self._userids = 0
        self._number = None
        if not world.farming and not world.in_task:
            self._number = len(world.early_contexts)
            world.early_contexts.append(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _receivers_own, (type(self), self._number)

    def _desk(self) -> Desk:
        try:
            return self._host.frame.desks[self]
        except (AttributeError, KeyError):
            return self._host.open_frame().desks.setdefault(self, Desk())

    def subworlds(self, size: int) -> None:
        """Splits the ranks into subworlds of `size`, in order. The last one has those that remain."""
        self._world.split(whole_number(size, "the size of a subworld", 1))

    def runworker(self) -> None:
        """Only the master returns. The other ranks run tasks, and exit when the master is done."""
        self._world.runworker()

    def done(self) -> None:
        """Drops the queued tasks, waits for the running ones, and lets the workers exit."""
        self._world.done()

    def id(self) -> int:
        return self._world.nominal.rank

    def nhost(self) -> int:
        return self._world.nominal.size

    def id_world(self) -> int:
        return self._world.rank

    def nhost_world(self) -> int:
        return self._world.size

    def id_bbs(self) -> int:
        return self._world.leaders.index(self._world.rank) if self._host.link else -1

    def nhost_bbs(self) -> int:
        return len(self._world.leaders) if self._host.link else -1

    @property
    def comm(self) -> Any:
        """The mpi4py communicator of the ranks that run this code together; None with no MPI."""
        return self._world.running_together().comm

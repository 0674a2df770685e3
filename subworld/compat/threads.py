"""The thread calls of `ParallelContext`."""

from __future__ import annotations

from collections.abc import Iterable

from ..checks import whole_number
from ..ranks import cores
from ..timers import timers
from .lists import SectionList
from .partition import partition
from .runtime import runtime
from .sections import Section, cas


class ParallelThreads:
    def nthread(self, count: int | None = None, parallel: float = True) -> int:
        """Spreads this rank's cells over `count` threads, if that is given. Returns the number.

        The results are the same for any number, so `parallel` 0 simply runs one. Raises ValueError below 1.
        """
        if count is not None:
            partition.resize(whole_number(count, "the number of threads", 1))
            runtime.threads = partition.threads if parallel else 1
        return partition.threads

    def nworker(self) -> int:
        """How many threads run at the same time, or 0 if there is only the script's own."""
        return runtime.threads if runtime.threads > 1 else 0

    def partition(self, thread: int | None = None, roots: Iterable[Section] | None = None) -> None:
        """Gives the `thread` the cells or pieces with these `roots`. With no arguments, we choose again for all.

        Once one thread has roots, every root must be with exactly one. A thread that has done its own helps the
        others. Raises ValueError if there is no such thread, and TypeError unless it gets sections.
        """
        if thread is not None:
            partition.assign(_checked(thread), roots)
        elif roots is None:
            partition.clear()
        else:
            raise TypeError("partition takes the number of a thread before its roots")

    def get_partition(self, thread: int) -> SectionList:
        """The roots that `partition` gave the `thread`. Raises ValueError if there is no such thread."""
        return SectionList(partition.roots_of(_checked(thread)))

    def sec_in_thread(self, sec: Section | None = None) -> int:
        """The thread that has the section `sec`.

        With several threads and no `partition`, `finitialize` decides that, and before it this raises ModelError.
        """
        sec = sec or cas()
        for thread in range(partition.threads):
            if sec.wholetree()[0] in partition.roots_of(thread):
                return thread
        if runtime.threads == 1:
            return 0
        simulation = runtime.resume_here()
        return simulation.thread_of(sec._place.number) if sec._place else 0

    def thread_ctime(self, thread: int | None = None) -> float:
        """The seconds that the `thread` has spent in time steps. With no argument, all start again from 0.

        Raises ValueError if there is no such thread.
        """
        if thread is None:
            timers.threads.clear()
            return 0.0
        return timers.threads[_checked(thread)]

    def thread_busywait(self, spins: float) -> int:
        """With `spins`, a thread that waits for others keeps its core, which needs a core for each.

        Otherwise it offers that to other processes. Returns the setting before.
        """
        before = runtime.options.spins
        runtime.options = runtime.options._replace(spins=bool(spins))
        return int(before)

    def thread_how_many_proc(self) -> int:
        """The cores that this process may use, by its affinity, its cgroup and Slurm."""
        return cores.usable()

    def thread_stat(self) -> int:
        """Returns 0, and does nothing, as in NEURON's releases. See `thread_ctime`."""
        return 0

    def t(self, thread: int) -> float:
        """The time in ms of the `thread`, which is `h.t`. Raises ValueError if there is no such thread."""
        _checked(thread)
        return runtime.t

    def dt(self, thread: int) -> float:
        """The time step in ms of the `thread`, which is `h.dt`. Raises ValueError if there is no such thread."""
        _checked(thread)
        return runtime.dt


def _checked(thread: int) -> int:
    if (number := whole_number(thread, "a thread")) >= partition.threads:
        raise ValueError(f"there is no thread {thread} of {partition.threads}; see nthread")
    return number

"""What an error does to the job, and how much memory the ranks hold."""

from __future__ import annotations

import resource
import sys
from pathlib import Path

from subworld.ranks import mpi

from .base import Base

_MIB = 1 << 20


class Health(Base):
    def mpiabort_on_error(self, flag: float | None = None) -> int:
        """Says whether an uncaught exception in this rank's script ends all ranks at once.

        An exception that is caught, or that a task raises, never does.

        Args:
            flag: With 1 it does. With 0 the rank prints its traceback and ends as by `sys.exit(1)`. The others go on,
                and get an error from a call of `pc` that needs it.

        Returns:
            The setting before, which starts as 1.

        Raises:
            ValueError: `flag` is neither 0 nor 1.
        """
        if flag not in (None, 0, 1):
            raise ValueError(f"mpiabort_on_error takes 0 or 1, not {flag!r}")
        before = mpi.aborts_on_error
        if flag is not None:
            mpi.aborts_on_error = bool(flag)
        return int(before)

    def print_memory_stats(self) -> int:
        """Prints on rank 0 how much memory the ranks of the subworld hold, now and at their peaks. Collective.

        These are the resident sizes of whole processes, so what they share counts for each. Returns 1, as in NEURON.
        """
        import psutil

        group = self._world.for_collective()
        now = psutil.Process().memory_info().rss
        nows, peaks = zip(*group.allgather((now, max(now, _peak())), "print_memory_stats"))
        if group.rank == 0:
            title = f"{'memory (MiB)':<12}{'total':>10}{'least':>10}{'most':>10}{'on rank':>9}\n"
            sys.stdout.write(title + _row("now", nows) + _row("peak", peaks))
        return 1


def _peak() -> int:
    """In bytes. On Linux, getrusage would count the process that has started this one."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    kibibytes, *_ = Path("/proc/self/status").read_bytes().partition(b"VmHWM:")[2].split()
    return 1024 * int(kibibytes)


def _row(name: str, sizes: tuple[int, ...]) -> str:
    figures = "".join(f"{size / _MIB:>10.1f}" for size in (sum(sizes), min(sizes), max(sizes)))
    return f"{name:<12}{figures}{sizes.index(max(sizes)):>9}\n"

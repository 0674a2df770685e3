"""How many cores a process may really use, which can be far fewer than its machine has."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path


def affinity() -> set[int]:
    """The cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def count_in(variable: str) -> int:
    """The whole number in an environment variable, or 0."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0


def allowance(process: Path = Path("/proc/self")) -> float:
    """The cores' worth of time that cgroups and Slurm allow this job on this node. Infinite if they set no limit."""
    return min([count_in("SLURM_CPUS_ON_NODE") or math.inf, *map(_quota, _cgroups(process))])


def usable() -> int:
    """The number of processes that can compute at full speed here; at least 1."""
    return fair_share(affinity(), [affinity()])


def fair_share(mine: Collection[int], everyones: Sequence[Collection[int]]) -> int:
    """The cores for one of a node's ranks, given its affinity and those of them all; at least 1."""
    claims = Counter(core for cores in everyones for core in cores)
    share = min(math.fsum(1 / claims[core] for core in mine), allowance() / len(everyones))
    return max(math.floor(share + 1e-9), 1)


def _cgroups(process: Path) -> Iterator[Path]:
    """The folders of the process's cgroups that may hold a quota, and those above them, whose quotas hold too."""
    with suppress(OSError, ValueError):
        places = {}  # by controller; that of version 2 has no name
        for line in (process / "cgroup").read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            places.update(dict.fromkeys(controllers.split(","), Path(place)))
        for line in (process / "mountinfo").read_text().splitlines():
            _, _, _, root, mount, *_, kind, _, options = line.split(" ")
            if kind == "cgroup2" or (kind == "cgroup" and "cpu" in options.split(",")):
                own = places.get("" if kind == "cgroup2" else "cpu", Path(root))
                inside = own.relative_to(root) if own.is_relative_to(root) else Path()
                yield from (mount / folder for folder in (inside, *inside.parents))


def _quota(cgroup: Path) -> float:
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # with no quota, version 2 says "max" and version 1 says -1
            quota, period = (int(word) for name in files for word in (cgroup / name).read_text().split())
            if quota > 0:
                return quota / period
    return math.inf

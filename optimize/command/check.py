"""`bbsfarm check`."""

from __future__ import annotations

import socket
import time
from collections import Counter

from bbs import ParallelContext
from subworld.ranks import launcher, mpi

_LEVELS = ("SINGLE", "FUNNELED", "SERIALIZED", "MULTIPLE")


def _launcher(ranks: int) -> str:
    if launch := mpi.launcher():
        return launch.family if launch.step else f"{launch.family}'s"
    return "none" if ranks == 1 else "another"


def _facts(hosts: list[str]) -> dict[str, str]:
    library = mpi.library()
    facts = {"MPI library": "none, so everything runs in one process; `pip install mpich` brings one"}
    if library:
        version = " ".join(library.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
        level = [getattr(library, f"THREAD_{name}") for name in _LEVELS].index(library.Query_thread())
        try:
            matching = launcher.find()[0]
        except launcher.NoLauncher as error:
            matching = f"none: {error}"
        facts = {
            "MPI library": f"{version} ({launcher.library_file() or 'file unknown'})",
            "Launcher": _launcher(len(hosts)),
            "Its mpiexec": matching,
            "Thread level": f"MPI_THREAD_{_LEVELS[level]}" + ("" if level == 3 else ", so the master will only serve"),
        }
    return facts | {"Ranks": ", ".join(f"{count} on {host}" for host, count in Counter(hosts).items())}


def check() -> int:
    pc = ParallelContext()
    hosts = pc.py_allgather(socket.gethostname())
    pc.runworker()
    for name, fact in _facts(hosts).items():
        print(f"{name + ':':<14}{fact}", flush=True)
    payload, slowest = bytes(range(256)) * 4096, 0.0
    for rank in range(len(hosts)):
        if pc.call_async(rank, bytes, payload).result(60) != payload:
            raise ValueError(f"a message came back changed from rank {rank}")
        start = time.perf_counter()
        pc.call(rank, int)
        slowest = max(slowest, time.perf_counter() - start)
    print(f"{'Round trip:':<14}ok, 1 MiB to each rank and back; an empty task takes up to {1000 * slowest:.2f} ms")
    pc.done()
    return 0

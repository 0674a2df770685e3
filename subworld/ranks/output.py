"""Gives a rank a file for its output, and then becomes its program: `python output.py FOLDER RANKS PROGRAM...`.

That takes in what C code and child processes write, and works under any launcher that tells a process its rank. This
file imports nothing of ours, which would prepare the process as a rank before the program's own turn.
"""

from __future__ import annotations

import os
import sys

# Slurm's comes last: within an allocation, the ranks of an mpiexec inherit that of its helper.
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PMI_ID", "PALS_RANKID", "SLURM_PROCID")
_TERMINAL = "BBSFARM_TERMINAL"  # the rank's process id, and the descriptor of what was its standard error


def file_of(folder: str, rank: int) -> str:
    return os.path.join(folder, f"rank-{rank}.log")


def terminal() -> int | None:
    """If this rank's output goes to a file, the descriptor that still leads to the user. Only the first call tells."""
    process, _, descriptor = os.environ.pop(_TERMINAL, "").partition(" ")
    if process != str(os.getpid()):
        return None
    os.set_inheritable(int(descriptor), False)
    return int(descriptor)


def _rank() -> int:
    for name in _RANKS:
        if os.environ.get(name, "").isdigit():
            return int(os.environ[name])
    sys.exit(f"bbsfarm: --logs needs to know each process's rank, but this launcher sets none of {', '.join(_RANKS)}")


def _become(folder: str, ranks: str, *program: str) -> None:
    path = file_of(folder, _rank() if int(ranks) > 1 else 0)
    try:
        os.makedirs(folder, exist_ok=True)  # it may be on a disk of this node
        file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    except OSError as error:
        sys.exit(f"bbsfarm: cannot write {path}: {error.strerror}")
    kept = os.dup(2)
    os.set_inheritable(kept, True)
    os.environ[_TERMINAL] = f"{os.getpid()} {kept}"
    os.dup2(file, 1)
    os.dup2(file, 2)
    os.execv(program[0], program)


if __name__ == "__main__":
    _become(*sys.argv[1:])

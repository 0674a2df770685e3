"""Finds the `mpiexec` that belongs to mpi4py's MPI library, without starting MPI."""

from __future__ import annotations

import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import mpi4py

from ..errors import BbsfarmError

_NAMES = ("mpiexec", "mpiexec.mpich", "mpiexec.hydra", "mpiexec.openmpi", "mpirun")


class NoLauncher(BbsfarmError, RuntimeError):
    """There is no MPI library, or no `mpiexec` that belongs to it."""


def library_file() -> Path | None:
    """The MPI library that this process has loaded, where the system tells."""
    with suppress(OSError):
        for line in Path("/proc/self/maps").read_text().splitlines():
            if (file := Path(line.split(maxsplit=5)[-1])).name.startswith(("libmpi.", "libmpich.")):
                return file
    return None


def _is_open_mpi(program: str) -> bool | None:
    try:
        version = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    return any(word in version.stdout + version.stderr for word in ("Open MPI", "OpenRTE", "PRRTE"))


def find() -> list[str]:
    """The command up to `-n`."""
    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise NoLauncher("mpi4py finds no MPI library; load your site's MPI, or `pip install mpich`") from None
    vendor, _ = MPI.get_vendor()
    library = library_file()
    beside = [str(folder / "bin") for folder in library.parents[1:2]] if library else []
    for folder in (*beside, str(Path(sys.executable).parent), None):
        for program in filter(None, (shutil.which(name, path=folder) for name in _NAMES)):
            if _is_open_mpi(program) == (vendor == "Open MPI"):
                return [program, "--oversubscribe"] if vendor == "Open MPI" else [program]
    raise NoLauncher(f"mpi4py uses {vendor}, and no mpiexec of that MPI is on the PATH; name one with --mpiexec")

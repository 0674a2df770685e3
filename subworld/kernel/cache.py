"""The folder of compiled code: one for each processor type, outside the install, filled by one process."""

from __future__ import annotations

import fcntl
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm

from .. import interruption


def processor() -> tuple[str, str]:
    """The name and the features of the processor that code is made for. numba's own settings apply."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        features = "" if name else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def sources() -> list[Path]:
    """The kernel and all that it may import: numba builds the constants that it finds there into its code."""
    package = Path(interruption.__file__).parent
    return sorted(path for pattern in ("*.py", "kernel/**/*.py", "model/**/*.py") for path in package.glob(pattern))


@cache
def folder() -> Path:
    code = [path.read_bytes() for path in sources()]
    name = digest(processor(), llvm.get_process_triple(), llvmlite.__version__, sys.version, code)
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    path = Path(os.environ.get("BBSFARM_CACHE") or Path(home, "bbsfarm"), name)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        _say_unkept(error.strerror, path.parent)
    return path


@cache
def _say_unkept(cause: str, where: Path) -> None:
    sys.stderr.write(f"bbsfarm: compiled code cannot be kept in {where} ({cause}); set BBSFARM_CACHE\n")


@contextmanager
def compiling() -> Iterator[None]:
    """Ranks that start together wait here for the first one, and then find its work done."""
    with interruption.postponed(), ExitStack() as stack:
        with suppress(OSError):  # with no room for the file, or no locks, each rank compiles for itself
            lock = stack.enter_context(open(folder() / "lock", "a"))
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def stored(name: str, make: Callable[[], bytes]) -> bytes:
    """The bytes kept under this name, made first if they are missing or damaged."""
    if (content := read(name)) is None:
        with compiling():
            if (content := read(name)) is None:
                content = make()
                write(name, content)
    return content


def read(name: str) -> bytes | None:
    """None unless the file is just as it was written."""
    try:
        whole = (folder() / name).read_bytes()
    except OSError:
        return None
    return whole[32:] if hashlib.sha256(whole[32:]).digest() == whole[:32] else None


def write(name: str, content: bytes) -> None:
    """A full disk costs time, nothing else."""
    path = folder() / name
    try:
        path.write_bytes(hashlib.sha256(content).digest() + content)
    except OSError as error:
        _say_unkept(error.strerror, folder().parent)
        with suppress(OSError):
            path.unlink()

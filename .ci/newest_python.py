"""Prints the newest Python on this machine for which the dependencies with compiled code have wheels."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

COMPILED = ["llvmlite", "moocore", "mpi4py", "numba", "numpy", "scipy"]


def interpreters() -> dict[int, Path]:
    """By minor version: those on the PATH, and those that pyenv or uv has installed."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    managed = [*pyenv.glob("versions/*/bin"), *Path.home().glob(".local/share/uv/python/*/bin")]
    found = {}
    for folder in [*map(Path, os.get_exec_path()), *managed]:
        for path in folder.glob("python3.*"):
            if (name := re.fullmatch(r"python3\.(\d+)", path.name)) and succeeds(path, "-c", "import ensurepip"):
                found[int(name[1])] = path
    return found


def succeeds(*command: str | Path) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


def has_wheels(minor: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        options = "--no-deps", "--only-binary", ":all:", "--python-version", f"3.{minor}", "--dest", folder
        return succeeds(sys.executable, "-m", "pip", "download", *options, *COMPILED)


for minor, path in sorted(interpreters().items(), reverse=True):
    if has_wheels(minor):
        print(path)
        break
else:
    sys.exit("no Python on this machine has wheels of all our dependencies")

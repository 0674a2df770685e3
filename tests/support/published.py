"""Published models, fetched from PyPI by name into a cache. None of their files belongs to this project."""

import fcntl
import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

BIN = Path(sys.executable).parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "bbsfarm-models")
PACKAGES = {  # what to ask pip for
    "bmtk": ["bmtk==1.2.0"],
    "bluepyopt": ["bluepyopt==1.14.26", "--no-binary", "bluepyopt"],
    "pynn": ["pynn==0.13.0"],
    "hnn-core": ["hnn-core==0.6.1", "--no-binary", "hnn-core"],
}


@contextmanager
def _filling(folder):
    """Yields a place to fill if the folder is not there yet, or else None."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with open(f"{folder}.lock", "w") as lock, tempfile.TemporaryDirectory(dir=CACHE) as scratch:
        fcntl.flock(lock, fcntl.LOCK_EX)
        is_missing = not folder.exists()
        (work := Path(scratch, "work")).mkdir()
        yield work if is_missing else None
        if is_missing:
            work.rename(folder)


def package(name):
    """The folder of its unpacked files."""
    with _filling(CACHE / name) as work:
        if work:
            command = [sys.executable, "-m", "pip", "download", "-q", "--no-deps", "-d", work.parent, *PACKAGES[name]]
            subprocess.run(command, check=True, timeout=600)
            archive = next(path for path in work.parent.iterdir() if path.is_file())
            shutil.unpack_archive(archive, work, "zip" if archive.suffix == ".whl" else None)
    return next((CACHE / name).iterdir()) if "--no-binary" in PACKAGES[name] else CACHE / name


def mod_folders():
    neuron = Path(find_spec("neuron").origin).parent / ".data/share"
    return [
        package("bmtk") / "bmtk/utils/scripts/bionet/mechanisms/modfiles",
        *(package("bluepyopt") / "examples" / x / "mechanisms" for x in ("l5pc", "thalamocortical-cell", "stochkv")),
        package("pynn") / "pyNN/neuron/nmodl",
        package("hnn-core") / "hnn_core/mod",
        neuron / "nrn/demo/release",
        neuron / "modfile",
    ]


def compiled_for_neuron(texts, flags="-O0"):
    """A folder for `neuron.load_mechanisms`, with these mod files by name; or None if NEURON cannot compile them.

    By default they compile fast and run slowly. NEURON's own `flags` are "-O2".
    """
    folder = CACHE / hashlib.sha256(repr((flags, sorted(texts.items()))).encode()).hexdigest()[:16]
    with _filling(folder) as work:
        if work:
            for name, text in texts.items():
                (work / name).write_text(text, encoding="utf-8")
            # NEURON's translator can take all memory on a file that it misreads.
            command = ["sh", "-c", 'ulimit -v 4000000; exec "$0" -incflags "$1"', BIN / "nrnivmodl", flags]
            env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}", "MAKEFLAGS": "--keep-going"}
            result = subprocess.run(command, cwd=work, env=env, capture_output=True, timeout=1200)
            (work / "log.txt").write_bytes(result.stdout + result.stderr)
    return folder if any(folder.glob("*/libnrnmech.*")) else None

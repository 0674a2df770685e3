"""How `h` finds mod files."""

from __future__ import annotations

import os
import sys
from pathlib import Path

from ..importers.nmodl import load_mod
from ..importers.nmodl.source import mod_files, name_in
from ..model.mechanism import MECHANISMS, Mechanism

_SUBFOLDERS = ("", "mod", "modfiles", "mechanisms")


def _folders_in(folder: Path) -> list[Path]:
    return [folder / name for name in _SUBFOLDERS if os.path.isdir(folder / name) and os.access(folder / name, os.R_OK)]


def load_mechanisms(path: str | os.PathLike[str], warn_if_already_loaded: bool = True) -> bool:
    """Makes the mechanisms of the mod files in the folder `path` known to `h`. Nothing needs compiling. Returns True.

    If it has none, those of its subfolder `mod`, `modfiles` or `mechanisms` are taken. Loading them again does no
    harm, so `warn_if_already_loaded` has no effect.

    Raises:
        ModelError: A file has a mistake, or needs NEURON itself; the text names its line.
        FileNotFoundError: There are no mod files.
    """
    load_mod(next(filter(mod_files, _folders_in(Path(path))), path))
    return True


def find_mechanism(*names: str) -> type[Mechanism] | None:
    """The first of these that is known, or else that a mod file near the script defines."""
    if known := next(filter(None, map(MECHANISMS.get, names)), None):
        return known
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    for home in [Path.cwd(), *([Path(script).absolute().parent] if script else [])]:
        for file in (file for folder in _folders_in(home) for file in mod_files(folder)):
            if name_in(file) in names:
                return next(iter(load_mod(file).values()))
    return None

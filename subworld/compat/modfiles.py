"""How `h` finds mod files."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from ..importers.nmodl import load_mod
from ..importers.nmodl.source import mod_files, name_in
from ..model.builtin import HalfGap, Izhi2007b, SpikeTimes
from ..model.ions import IONS, Ion
from ..model.mechanism import MECHANISMS, Mechanism

_SUBFOLDERS = ("", "mod", "modfiles", "mechanisms")
_MACHINES = ("x86_64", "arm64", "aarch64")  # nrnivmodl's folders
_COMPILED = re.compile(r'fprintf\(stderr, ?" ?(?:\\")?(.+?\.mod)(?:\\")?"\)')  # a line of the banner that it generates
_loaded: set[str] = set()


def _folders_in(folder: Path) -> list[Path]:
    return [folder / name for name in _SUBFOLDERS if os.path.isdir(folder / name) and os.access(folder / name, os.R_OK)]


def load_mechanisms(path: str | os.PathLike[str], warn_if_already_loaded: bool = True) -> bool:
    """Makes the mechanisms of the mod files in the folder `path` known to `h`. Nothing needs compiling. Returns True.

    If it has none, those of its subfolder `mod`, `modfiles` or `mechanisms` are taken. Loading them again does no
    harm; with `warn_if_already_loaded` it prints a line, as NEURON does.

    Raises:
        ModelError: A file has a mistake, or needs NEURON itself; the text names its line.
        FileNotFoundError: There are no mod files.
    """
    load_mod(next(filter(mod_files, _folders_in(Path(path))), path))
    if warn_if_already_loaded and os.path.abspath(path) in _loaded:
        print(f"The mechanisms of {os.fspath(path)} were already loaded")
    _loaded.add(os.path.abspath(path))
    return True


def nrn_load_dll(path: str | os.PathLike[str]) -> float:
    """Loads the mod files that NEURON would have compiled to `path`, such as "cell/x86_64/.libs/libnrnmech.so".

    The library itself need not exist. Returns 1. Raises FileNotFoundError if there are no mod files above it.
    """
    folder = Path(path).absolute().parent
    if folder.name == ".libs":
        folder = folder.parent
    is_windows = Path(path).suffix == ".dll"  # whose library lies with the mod files
    return float(load_mechanisms(folder if is_windows else os.path.normpath(folder / ".."), False))


def find_mechanism(*names: str) -> type[Mechanism] | None:
    """The first of these that is known, or else that a mod file near the script defines."""
    if known := next(filter(None, map(MECHANISMS.get, names)), None):
        return _compiled_version(known, Path.cwd()) if known in (HalfGap, Izhi2007b) else known
    for file in _files_nearby():
        if name_in(file) in names:
            return next(iter(load_mod(file).values()))
    return _own_vecstim() if "VecStim" in names else None


@cache
def _compiled_version(ours: type[Mechanism], home: Path) -> type[Mechanism]:
    """NEURON has no such mechanism built in, so a project that runs there has its own, which may differ."""
    file = next((file for file in _compiled_in(home) if name_in(file) == ours.__name__), None)
    return load_mod(file)[ours.__name__] if file else ours


def _files_nearby() -> Iterator[Path]:
    script = getattr(sys.modules.get("__main__"), "__file__", None)
    for home in [Path.cwd(), *([Path(script).absolute().parent] if script else [])]:
        yield from _compiled_in(home)
        yield from (file for folder in _folders_in(home) for file in mod_files(folder))


def _compiled_in(home: Path) -> Iterator[Path]:
    """The mod files that nrnivmodl was given in this folder, wherever they lie: those that NEURON would load."""
    for banner in (home / machine / name for machine in _MACHINES for name in ("mod_func.cpp", "mod_func.c")):
        if os.access(banner, os.R_OK):
            files = (home / name for name in _COMPILED.findall(banner.read_text(errors="replace")))
            yield from filter(os.path.isfile, files)


@cache
def _own_vecstim() -> type[Mechanism]:
    """Made only when it is missed, as it must not hide a project's own vecstim.mod."""

    class VecStim(SpikeTimes):
        """A cell with no membrane that fires at the times which its `play` is given."""

    return VecStim


def known_ions() -> list[Ion]:
    """Of two mechanisms with one ion, that which gives its charge counts."""
    ions = {*IONS, *(ion for kind in list(MECHANISMS.values()) for ion in kind.ions)}
    return list({ion.name: ion for ion in sorted(ions, key=lambda ion: abs(ion.charge))}.values())


def find_ion(name: str) -> Ion:
    """By a name such as "ca_ion". It is known, or else a mod file near the script uses it."""

    def known() -> Ion | None:
        return next((ion for ion in known_ions() if f"{ion.name}_ion" == name), None)

    for file in () if known() else _files_nearby():
        if re.search(rf"USEION\s+{re.escape(name.removesuffix('_ion'))}\b", file.read_text(errors="replace")):
            find_mechanism(name_in(file))
    if (ion := known()) is None:
        raise ValueError(f"{name!r} is no ion such as 'ca_ion': no mechanism uses it")
    return ion

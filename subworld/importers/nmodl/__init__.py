"""Mod files: parsed, and run on symbols to give the same equations as a mechanism written in Python."""

from __future__ import annotations

import os
from pathlib import Path

from ...model.description import Equations
from ...model.mechanism import MOD_READERS, Mechanism, ModelError, ModSource
from .source import mod_files, read_source

__all__ = ["load_mod", "read_source"]


def load_mod(path: str | os.PathLike[str]) -> dict[str, type[Mechanism]]:
    """The mechanisms of the mod file at `path`, or of all mod files in that folder, by their names in NEURON.

    Each is a `Channel`, a `PointProcess` or an `ArtificialCell`, whose arguments are the file's parameters::

        mechanisms = load_mod("mod")
        soma = Section(L=20, diam=20, mechanisms=[mechanisms["NaTs2_t"](gNaTs2_tbar=0.9)])

    `h` knows them too from then on. No compiler is needed, and no text of a file is executed.

    Raises:
        ModelError: A file has a mistake, or needs NEURON itself; the text names its line. Or two have one name.
        FileNotFoundError: There is no such file, or no mod file in the folder.
    """
    files = mod_files(Path(path)) if os.path.isdir(path) else [Path(path)]
    if not files:
        raise FileNotFoundError(f"there is no mod file in {os.fspath(path)!r}")
    found: dict[str, type[Mechanism]] = {}
    for file in files:
        kind = read_source(file).load()
        if (other := found.setdefault(kind.__name__, kind).source) and other != kind.source:
            raise ModelError(f"{other.name} and {file.name} both define {kind.__name__}")
    return found


class _Reader:
    """Imports the parser on first use, so that `import bbs` stays light."""

    def load(self, source: ModSource) -> type[Mechanism]:
        from .classes import class_of

        return class_of(source)

    def equations(self, kind: type[Mechanism]) -> Equations:
        from .classes import translate

        assert kind.source is not None
        return translate(kind.source).equations


MOD_READERS.append(_Reader())

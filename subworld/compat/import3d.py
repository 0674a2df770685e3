"""NEURON's Import3d, which makes sections from a morphology file."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.mechanism import ModelError
from .base import Strict
from .lists import List
from .namespace import Namespace
from .sections import Section
from .traced import traced_sections

if TYPE_CHECKING:
    from ..importers.morphology.branches import Tracing

_TOP_LEVEL: dict[str, list[Section]] = {}  # `h.soma` and its like


class _Reader(Strict):
    quiet = 0
    _tracing: Tracing | None = None

    def _read(self) -> Tracing:
        if self._tracing is None:
            raise ModelError("the reader has no morphology; call its input(file) first")
        return self._tracing


class Import3d_SWC_read(_Reader):
    """Reads an SWC file for `Import3d_GUI`. It prints nothing, whatever its attribute `quiet` is."""

    _sections: List | None = None

    def input(self, file: str | PathLike[str]) -> None:
        """Reads the `file`. Raises ModelError with the line of a mistake in it, and OSError if it cannot be read."""
        from ..importers.morphology.swc import read_swc  # late, so that `import bbs` stays light

        self._tracing, self._sections = read_swc(file), None

    @property
    def sections(self) -> List:
        """The file's unbranched runs of points, each after its parent. Raises ModelError before `input`."""
        if self._sections is None:
            self._sections = traced_sections(self._read())
        return self._sections


class Import3d_Neurolucida3(_Reader):
    """Reads a Neurolucida text file for `Import3d_GUI`. It prints nothing, whatever its attribute `quiet` is."""

    def input(self, file: str | PathLike[str]) -> None:
        """Reads the `file`. Raises ModelError with the line of a mistake in it, and OSError if it cannot be read."""
        from ..importers.morphology.neurolucida import read_neurolucida

        self._tracing = read_neurolucida(file)


class Import3d_GUI(Strict):
    """Makes the sections of a morphology file. They are those of `subworld.read_morphology`.

    Args:
        reader: An `Import3d_SWC_read` or an `Import3d_Neurolucida3`.
        show: Whether to open NEURON's window. As there with no display, none opens.

    Raises:
        TypeError: `reader` is neither.
    """

    def __init__(self, reader: _Reader, show: float = True) -> None:
        if not isinstance(reader, _Reader):
            raise TypeError(f"Import3d_GUI takes an Import3d_SWC_read or an Import3d_Neurolucida3, not {reader!r}")
        self._reader = reader

    @property
    def swc(self) -> _Reader:
        """The reader."""
        return self._reader

    def instantiate(self, cell: object) -> None:
        """Makes the sections, and gives the object `cell` the lists `soma`, `axon`, `dend`, `apic` and `all`.

        A type that the file does not have gets no list. With None, the lists are `h.soma` and so on, and take the
        place of earlier ones. Raises ModelError if the reader has not read a file.
        """
        from ..importers.morphology.branches import as_hoc_has_them, stem_of

        tracing = self._reader._read()
        sections = {branch: Section(branch.name, cell) for branch in tracing.by_kind()}
        lists: dict[str, list[Section]] = {}
        for branch in tracing.branches:
            section = sections[branch]
            if branch.parent is not None:
                section.connect(sections[branch.parent](branch.x))
            if branch.anchor is not None:
                section._outline.anchor = branch.anchor.astype(np.float32)
            section._set_points(as_hoc_has_them(branch.points) if cell is None else branch.points)
            lists.setdefault(stem_of(branch.kind), []).append(section)
        if cell is None:
            _TOP_LEVEL.update(lists)
        else:
            for name, members in (lists | {"all": list(sections.values())}).items():
                setattr(cell, name, members)


class Import3d(Namespace):
    """What Import3d adds to `h`."""

    Import3d_GUI = Import3d_GUI
    Import3d_Neurolucida3 = Import3d_Neurolucida3
    Import3d_SWC_read = Import3d_SWC_read

    def __getattr__(self, name: str) -> Any:
        return _TOP_LEVEL[name] if name in _TOP_LEVEL else super().__getattr__(name)

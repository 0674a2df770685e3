"""Reads reconstructed cells from SWC and Neurolucida files, and cuts them into the sections of NEURON's Import3d."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from ...model.cell import Cell
from ...model.mechanism import ModelError
from ...model.section import Section
from .branches import REGIONS, as_hoc_has_them
from .neurolucida import read_neurolucida
from .swc import read_swc

_READERS = {".swc": read_swc, ".asc": read_neurolucida}


def read_morphology(path: str | PathLike[str]) -> Cell:
    """Reads a reconstructed cell, with the sections, connections and 3-D points that NEURON's Import3d gives it.

    The sections are named "soma[0]", "axon[0]", "dend[0]", "apic[0]" and so on, and those of another SWC type such as
    7 "dend_7[0]". Each has one segment and NEURON's default `Ra` and `cm`. A soma of one point becomes a cylinder with
    the area of that sphere, and a contour 21 points on its main axis. Branches with no length are left out, and so are
    spines, markers, and contours other than the soma's.

    Args:
        path: An SWC file (.swc) or a Neurolucida text file (.asc), in µm.

    Returns:
        A `Cell` with no mechanisms, and the regions "soma", "axon", "basal" and "apical", which may be empty. Another
        SWC type has a region such as "dend_7".

    Raises:
        ModelError: The file is of neither kind, or has a mistake such as a missing parent, a loop, a second tree or a
            radius of zero. The text names the file and the line.
        OSError: The file cannot be read.
    """
    reader = _READERS.get(Path(path).suffix.lower())
    if reader is None:
        raise ModelError(f"{path}: a morphology is an SWC file (.swc) or a Neurolucida text file (.asc)")
    traced = reader(path)
    sections: dict[str, Section] = {}
    regions: dict[str, list[str]] = {region: [] for region in REGIONS.values()}
    for branch in traced.by_kind():
        parent = None if branch.parent is None else (branch.parent.name, branch.x)
        try:
            sections[branch.name] = Section(points=as_hoc_has_them(branch.points).tolist(), parent=parent)
        except ModelError as error:
            raise traced.source.error(branch.line, str(error)) from None
        regions.setdefault(branch.region, []).append(branch.name)
    return Cell(sections, regions=regions)

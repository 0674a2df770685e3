"""Names that are the same wherever, and however often, NEURON builds a cell."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

_REGIONS = {"soma": "soma", "axon": "axon", "basal": "dend|basal|bdend", "apical": "apic|adend"}


def section_names(full_names: Iterable[str]) -> list[str]:
    """Without the cell's prefix. Sections that share a name, or have none, are numbered."""
    names = [_short(name) for name in full_names]
    counts = Counter(names)
    taken = set(names)
    return [name if name and counts[name] == 1 else numbered(name or "section", taken) for name in names]


def _short(full_name: str) -> str:
    name = full_name.rpartition(".")[2].replace("(", "[").replace(")", "]")
    return "" if name.startswith("__nrnsec_") else name  # that one ends in an address


def numbered(stem: str, taken: set[str]) -> str:
    """The first of "stem[0]", "stem[1]", ... that is free. It is then taken."""
    number = 0
    while (name := f"{stem}[{number}]") in taken:
        number += 1
    taken.add(name)
    return name


def regions(names: Iterable[str]) -> dict[str, list[str]]:
    """The usual regions, by how the sections' names start."""
    found: dict[str, list[str]] = {}
    for name in names:
        for region, stems in _REGIONS.items():
            if re.match(stems, name, re.IGNORECASE):
                found.setdefault(region, []).append(name)
    return found

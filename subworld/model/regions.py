"""Named sets of sections, and the paths in which they stand for their sections."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from .mechanism import ModelError

ALL = "all"
Regions = Mapping[str, Sequence[str]]

_PATH = re.compile(r"([^.()]+)(\([^()]*\))?\.(.+)")


class VariablePath(NamedTuple):
    """The three pieces of "soma(0.5).hh.gnabar". The position keeps its parentheses, and may be empty."""

    part: str
    position: str
    variable: str

    def on(self, section: str) -> str:
        return f"{section}{self.position}.{self.variable}"


def parse_path(text: object) -> VariablePath | None:
    match = _PATH.fullmatch(text) if isinstance(text, str) else None
    return VariablePath(*match.groups("")) if match else None


def listed(names: Iterable[str], most: int = 12) -> str:
    """For a message. A reconstructed cell has hundreds of sections."""
    every = list(names)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return (", ".join(every[:most]) or "none") + more


def checked_regions(regions: Regions, sections: Collection[str]) -> dict[str, tuple[str, ...]]:
    checked = {ALL: tuple(sections)}
    for region, members in regions.items():
        if region == ALL:  # `dataclasses.replace` hands on that of the old sections
            continue
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise ModelError(f"the region {region!r} is a list of the names of sections, not {members!r}")
        names = list(members)
        if unknown := [name for name in names if not isinstance(name, str) or name not in sections]:
            raise ModelError(f"the region {region!r} names {unknown[0]!r:.80}, but the cell has {listed(sections)}")
        checked[region] = tuple(dict.fromkeys(names))
    return checked


def members_of(name: str, regions: Regions) -> Sequence[str]:
    """The sections that the name of a region or of a section stands for."""
    if name in regions:
        return regions[name]
    if name in regions[ALL]:
        return (name,)
    raise ModelError(
        f"the cell has no region or section {name!r}; its regions are {listed(regions)}, "
        f"and its sections {listed(regions[ALL])}"
    )


def names_a_region(path: VariablePath, regions: Regions) -> bool:
    """A section of the same name comes first where a position follows, and before the "all" that nobody asked for."""
    return path.part in regions and not ((path.position or path.part == ALL) and path.part in regions[ALL])

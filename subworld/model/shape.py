"""A cell type without its numbers, which is all that decides how it is computed."""

from __future__ import annotations

from numbers import Real
from typing import NamedTuple

from .ions import IonStyle
from .mechanism import Mechanism, ModelError


class Site(NamedTuple):
    """A node of the cable: a segment's middle, or with `index` -1 or nseg, one of the section's ends."""

    section: str
    index_: int


def site_at(section: str, nseg: int, x: float) -> Site:
    if not isinstance(x, (float, int, Real)) or not 0 <= x <= 1:
        raise ModelError(f"a position on {section} lies from 0 to 1, not {x!r}")
    return Site(section, -1 if x == 0 else int(x * nseg))


class SectionShape(NamedTuple):
    name: str
    nseg: int
    parent: Site | None
    end: int
    channels: tuple[type[Mechanism], ...]
    ion_styles: tuple[tuple[str, IonStyle], ...] = ()


class PointShape(NamedTuple):
    name: str
    kind: type[Mechanism]
    site: Site


class Shape(NamedTuple):
    """A cell type without its numbers. Cells of one shape are computed side by side."""

    sections: tuple[SectionShape, ...]
    points: tuple[PointShape, ...]
    pointers: tuple[tuple[str, str], ...] = ()  # the path of each, and that of the variable it stands for
    joints: tuple[Site, ...] = ()  # if it is a piece of a split cell: where other pieces are attached

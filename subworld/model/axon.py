"""Puts a short stub in the place of a reconstructed axon."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from .editing import value_at, with_nseg
from .mechanism import ModelError, Point
from .places import Ruler, soma_of
from .regions import ALL, Regions, members_of
from .section import Section
from .segmenting import nseg_by_length

_STUB = "axon[0]", "axon[1]"


def with_stub(
    sections: Mapping[str, Section],
    points: Mapping[str, Point],
    regions: Regions,
    length: float,
    diam: float | None,
    x: float,
) -> tuple[dict[str, Section], Regions]:
    """The cell's new sections and regions."""
    if not 0 < length < math.inf:
        raise ModelError(f"length must be a finite number above zero, not {length!r}")
    old = members_of("axon", regions) if "axon" in (*regions, *sections) else ()
    soma = soma_of(sections, regions)
    kept = {name: section for name, section in sections.items() if name not in old}
    _check_removable(old, soma, kept, points)

    diameters = [diam, diam] if diam is not None else _diameters(sections, old, Ruler(sections, soma), length)
    model = with_nseg(sections[old[0]], 1) if old else Section()
    stub = {}
    for name, width, parent in zip(_STUB, diameters, [(soma, x), (_STUB[0], 1.0)]):
        cylinder = replace(model, points=(), L=length / 2, diam=width, parent=parent, end=0)
        stub[name] = with_nseg(cylinder, nseg_by_length(cylinder.L, 40))

    def renewed(members: Sequence[str]) -> list[str]:
        return [*(name for name in members if name in kept), *(_STUB if old and old[0] in members else ())]

    others = {region: renewed(members) for region, members in regions.items() if region != ALL}
    return kept | stub, {**others, "axon": _STUB}


def _check_removable(old: Sequence[str], soma: str, kept: Mapping[str, Section], points: Mapping[str, Point]) -> None:
    if soma in old:
        raise ModelError("the cell has no soma for the stub to join")
    if taken := kept.keys() & set(_STUB):
        raise ModelError(f"the stub needs the name {min(taken)!r}, but that section is not in the region 'axon'")
    carried = {name: section.parent[0] for name, section in kept.items() if section.parent}
    carried |= {name: point.section for name, point in points.items()}
    for name, carrier in carried.items():
        if carrier in old:
            raise ModelError(f"the axon cannot be replaced, as {name!r} is on its section {carrier!r}")


def _diameters(sections: Mapping[str, Section], old: Sequence[str], ruler: Ruler, length: float) -> list[float]:
    if not old:
        return [1.0, 1.0]
    far = next((name for name in old if ruler.distance(name, ruler.node(name, 0.5)) > length), old[0])
    return [value_at(sections[name].diam, 0.5) for name in (old[0], far)]

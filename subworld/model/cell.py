"""Cell types: sections, their mechanisms and the point processes on them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .ions import IonStyle
from .mechanism import Channel, Mechanism, ModelError, Point, PointProcess, finite_numbers
from .outline import Outline

GEOMETRY = ("L", "diam", "Ra", "cm")


@dataclass(frozen=True, kw_only=True)
class Section:
    """An unbranched cable, with NEURON's defaults. It is a value, which cannot change.

    Args:
        L: The length in µm.
        diam: The diameter in µm: one value, or one for each segment.
        nseg: The number of segments.
        Ra: The axial resistivity in Ω·cm.
        cm: The capacitance in µF/cm²: one value, or one for each segment.
        mechanisms: Its channels, such as `[hh(), pas(g=1e-4)]`.
        parent: The name of a section and a position on it from 0 to 1, such as `("soma", 1)`. None for the root.
        end: Which end of this section, 0 or 1, joins the parent.
        points: Rows of x, y, z and diameter in µm, from the end that joins the parent. With them, `L` and `diam` are
            derived, and each segment has the area and the resistance of its chain of cones, as in NEURON.
        ions: Values of the ions' variables, such as `{"ena": 50, "cao": 2}` in mV and mM: one value, or one for each
            segment. "cai0" and "cao0" are the concentrations at which a pool from a mod file starts. Those that no
            mechanism here uses have no effect.
        ion_styles: By ion, an `IonStyle` in place of the one that follows from the mechanisms.

    Raises:
        ModelError: A size is not above zero, a list does not fit `nseg`, or a mechanism is no channel or comes twice.
    """

    L: float = 100.0
    diam: float | Sequence[float] = 500.0
    nseg: int = 1
    Ra: float = 35.4
    cm: float | Sequence[float] = 1.0
    mechanisms: Sequence[Channel] = ()
    parent: tuple[str, float] | None = None
    end: int = 0
    points: Sequence[Sequence[float]] = field(default=(), repr=False)
    ions: Mapping[str, float | Sequence[float]] = field(default_factory=dict, hash=False)
    ion_styles: Mapping[str, IonStyle] = field(default_factory=dict, hash=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"ions": {}, "ion_styles": {}} | state)  # release 1 had neither

    def __post_init__(self) -> None:
        if not isinstance(self.nseg, Integral) or self.nseg < 1:
            raise ModelError(f"nseg must be a whole number from 1 up, not {self.nseg!r}")
        if self.end not in (0, 1):
            raise ModelError(f"a section joins its parent at end 0 or 1, not {self.end!r}")
        if self.parent is not None and (isinstance(self.parent, str) or len(self.parent) != 2):
            raise ModelError(f"parent is a name and a position, such as ('soma', 1), not {self.parent!r}")
        object.__setattr__(self, "points", tuple(map(tuple, np.array(self.points, float).reshape(-1, 4).tolist())))
        if self.points:
            object.__setattr__(self, "L", self._cones["L"][0])
            object.__setattr__(self, "diam", self._cones["diam"])
        object.__setattr__(self, "ions", {name: self._per_segment(name, value) for name, value in self.ions.items()})
        object.__setattr__(self, "ion_styles", dict(self.ion_styles))
        for name in GEOMETRY:
            object.__setattr__(self, name, self._per_segment(name, getattr(self, name)))
            check_geometry(name, getattr(self, name))
        object.__setattr__(self, "mechanisms", tuple(self.mechanisms))
        for mechanism in self.mechanisms:
            if not isinstance(mechanism, Channel):
                raise ModelError(f"a section's mechanisms are channels such as hh(), not {mechanism!r}")
            for name, value in mechanism.values.items():
                self._per_segment(f"{type(mechanism).__name__}.{name}", value)
        names = [type(mechanism).__name__ for mechanism in self.mechanisms]
        if len(set(names)) < len(names):
            raise ModelError(f"a section holds each mechanism once, not {', '.join(names)}")

    @cached_property
    def _cones(self) -> dict[str, list[float]]:
        outline = Outline()
        outline.points = np.array(self.points, np.float32)
        return outline.segments(self.nseg, flipped=bool(self.end))

    @property
    def geometry(self) -> dict[str, float | Sequence[float]]:
        """Its sizes by name, as the simulator takes them. With 3-D points, also how its cones differ from cylinders."""
        return {**(self._cones if self.points else {}), **{key: getattr(self, key) for key in GEOMETRY}}

    def _per_segment(self, name: str, value: object) -> float | tuple[float, ...]:
        numbers = value if type(value) is float else finite_numbers(value, name)
        if isinstance(numbers, tuple) and len(numbers) != self.nseg:
            raise ModelError(f"{name} has {len(numbers)} values for {self.nseg} segments")
        return numbers


def check_geometry(name: str, values: ArrayLike) -> None:
    lowest = values if type(values) is float else np.min(values, initial=np.inf)
    if not (lowest > 0 or (name == "cm" and lowest == 0)):
        raise ModelError(f"{name} must be above zero, not {lowest}")


class Site(NamedTuple):
    """A node of the cable: a segment's middle, or with `index` -1 or nseg, one of the section's ends."""

    section: str
    index_: int


def site_at(section: str, nseg: int, x: float) -> Site:
    if not isinstance(x, Real) or not 0 <= x <= 1:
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


@dataclass(frozen=True)
class Cell:
    """A type of cell: a tree of sections, with point processes. It is a value, which a network copies for each gid.

    Args:
        sections: By name. Exactly one has no parent. A name has no dots or parentheses.
        points: By name, each with its place, as in `{"syn": ExpSyn(tau=2).at("dend", 0.8)}`. The cell's spikes are
            those of the first that can fire, such as a `SpikeDetector`.
        pointers: For a mechanism's pointer, the variable of this cell that it stands for, both as paths:
            `{"syn.vpre": "soma(0.5).v"}`.

    Raises:
        ModelError: The sections are not one tree, a name is invalid or used twice, or a point has no valid place.
    """

    sections: Mapping[str, Section]
    points: Mapping[str, Point] = field(default_factory=dict)
    pointers: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", MappingProxyType(dict(self.sections)))
        object.__setattr__(self, "points", MappingProxyType(dict(self.points)))
        object.__setattr__(self, "pointers", MappingProxyType(dict(self.pointers)))
        for name in [*self.sections, *self.points]:
            if not isinstance(name, str) or not name or set(name) & set(".()"):
                raise ModelError(f"a name is text without dots or parentheses, not {name!r}")
        if both := self.sections.keys() & self.points.keys():
            raise ModelError(f"{min(both)!r} names both a section and a point process")
        for name, point in self.points.items():
            if not isinstance(point, Point) or not isinstance(point.mechanism, PointProcess):
                raise ModelError(f"point {name!r} needs a place, as in ExpSyn().at('soma', 0.5)")
            if any(isinstance(value, tuple) for value in point.mechanism.values.values()):
                raise ModelError(f"each parameter of point {name!r} is one number")
        self._check_tree()

    def __reduce__(self) -> tuple[object, ...]:
        return Cell, (dict(self.sections), dict(self.points), dict(self.pointers))

    def _check_tree(self) -> None:
        children: dict[str | None, list[str]] = {}
        for section in self.shape.sections:
            children.setdefault(section.parent and section.parent.section, []).append(section.name)
        reached = list(children.get(None, ()))
        if len(reached) != 1:
            raise ModelError(f"a cell has one section without a parent, not {len(reached)}: {reached}")
        for name in reached:
            reached.extend(children.get(name, ()))
        if loop := self.sections.keys() - set(reached):
            raise ModelError(f"the sections {sorted(loop)} form a loop")

    def _kinds_in(self, section: str) -> list[type[Mechanism]]:
        points = [point.mechanism for point in self.points.values() if point.section == section]
        return [type(mechanism) for mechanism in (*self.sections[section].mechanisms, *points)]

    def _site(self, section: str, x: float) -> Site:
        if section not in self.sections:
            raise ModelError(f"the cell has no section {section!r}; it has {', '.join(self.sections)}")
        return site_at(section, self.sections[section].nseg, x)

    @cached_property
    def shape(self) -> Shape:
        """The cell without its numbers. Cells of one shape are computed side by side."""
        return Shape(
            tuple(
                SectionShape(
                    name,
                    s.nseg,
                    s.parent and self._site(*s.parent),
                    s.end,
                    tuple(map(type, s.mechanisms)),
                    tuple(s.ion_styles.items()),
                )
                for name, s in self.sections.items()
            ),
            tuple(
                PointShape(name, type(point.mechanism), self._site(point.section, point.x))
                for name, point in self.points.items()
            ),
            tuple(self.pointers.items()),
        )

    @cached_property
    def cost(self) -> float:
        """An estimate of the work in one step, for `balance`: 1 for each segment and mechanism, 4 for each state."""
        kinds = [kind for section in self.shape.sections for kind in section.channels * section.nseg]
        kinds += [point.kind for point in self.shape.points]
        return sum(s.nseg for s in self.shape.sections) + sum(1 + 4 * len(kind.states) for kind in kinds)

    @cached_property
    def values(self) -> dict[str, float | Sequence[float]]:
        """Every number of the cell, by the path that `Network.set` takes."""
        values: dict[str, float | Sequence[float]] = {}
        for name, section in self.sections.items():
            values |= {f"{name}.{key}": value for key, value in section.geometry.items()}
            used = {variable for kind in self._kinds_in(name) for ion in kind.ions for variable in ion.defaults}
            values |= {f"{name}.{key}": value for key, value in section.ions.items() if key in used}
            for channel in section.mechanisms:
                values |= {f"{name}.{type(channel).__name__}.{k}": v for k, v in channel.values.items()}
        for name, point in self.points.items():
            values |= {f"{name}.{key}": value for key, value in point.mechanism.values.items()}
        return values

"""Cell types: a tree of sections, its regions and the point processes on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from types import MappingProxyType
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from . import editing
from .assigning import assigned
from .axon import with_stub
from .cellfile import Savable
from .drawing import draw_cell
from .mechanism import Channel, Mechanism, ModelError, Point, PointProcess
from .places import Place, Ruler, middles, soma_of
from .regions import ALL, checked_regions, listed, members_of, parse_path
from .section import GEOMETRY, Section, check_geometry
from .segmenting import nseg_rule
from .shape import PointShape, SectionShape, Shape, Site, site_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The parts of a cell are known by this module's name too: pickles of release 1 look for `Section` here.
__all__ = ["GEOMETRY", "Cell", "PointShape", "Section", "SectionShape", "Shape", "Site", "check_geometry", "site_at"]


@dataclass(frozen=True)
class Cell(Savable):
    """A type of cell: a tree of sections, with point processes. It is a value, which a network copies for each gid.

    The methods whose names start with `with_` leave it as it is, and return a new cell::

        cell = read_morphology("cell.swc").with_nseg(length=40).with_mechanisms("all", pas(g=3e-5))

    Args:
        sections: By name. Exactly one has no parent. A name has no dots or parentheses.
        points: By name, each with its place, as in `{"syn": ExpSyn(tau=2).at("dend", 0.8)}`. The cell's spikes are
            those of the first that can fire, such as a `SpikeDetector`.
        pointers: For a mechanism's pointer, the variable of this cell that it stands for, both as paths:
            `{"syn.vpre": "soma(0.5).v"}`.
        regions: By name, the names of their sections: `{"dendrites": ["basal", "tuft"]}`. The region "all" always
            holds every section. A region stands for its sections in a path, and a region of one section also in the
            place of a point. A name that a region shares with a section means the section where a position follows,
            as in "axon(0.5).v", and otherwise the region.

    Raises:
        ModelError: The sections are not one tree, a name is invalid or used twice, a point has no valid place, or a
            region names a section that does not exist.
    """

    sections: Mapping[str, Section]
    points: Mapping[str, Point] = field(default_factory=dict)
    pointers: Mapping[str, str] = field(default_factory=dict)
    regions: Mapping[str, Sequence[str]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "sections", MappingProxyType(dict(self.sections)))
        object.__setattr__(self, "regions", MappingProxyType(checked_regions(self.regions, self.sections)))
        for name in [*self.sections, *self.points, *self.regions]:
            if not isinstance(name, str) or not name or "." in name or "(" in name or ")" in name:
                raise ModelError(f"a name is text without dots or parentheses, not {name!r}")
        if both := self.sections.keys() & self.points.keys():
            raise ModelError(f"{min(both)!r} names both a section and a point process")
        if both := (self.regions.keys() - {ALL}) & self.points.keys():
            raise ModelError(f"{min(both)!r} names both a region and a point process")
        for name, point in self.points.items():
            if not isinstance(point, Point) or not isinstance(point.mechanism, PointProcess):
                raise ModelError(f"point {name!r} needs a place, as in ExpSyn().at('soma', 0.5)")
            if any(isinstance(value, tuple) for value in point.mechanism.values.values()):
                raise ModelError(f"each parameter of point {name!r} is one number")
        points = {name: replace(p, section=self._one_section(p.section)) for name, p in self.points.items()}
        pointers = {name: self._on_one_section(path) for name, path in self.pointers.items()}
        object.__setattr__(self, "points", MappingProxyType(points))
        object.__setattr__(self, "pointers", MappingProxyType(pointers))
        self._check_tree()

    def __reduce__(self) -> tuple[object, ...]:
        return Cell, (dict(self.sections), dict(self.points), dict(self.pointers), dict(self.regions))

    def _one_section(self, name: str) -> str:
        if name in self.sections or name not in self.regions:
            return name
        if len(members := self.regions[name]) != 1:
            raise ModelError(f"the region {name!r} has {len(members)} sections, so name one: {listed(members)}")
        return members[0]

    def _on_one_section(self, text: str) -> str:
        path = parse_path(text)
        return text if path is None or path.part in self.points else path.on(self._one_section(path.part))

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
            raise ModelError(f"the cell has no section {section!r}; it has {listed(self.sections)}")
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

    # Places

    def _members(self, region: str) -> Sequence[str]:
        return members_of(region, self.regions)

    @cached_property
    def _ruler(self) -> Ruler:
        return Ruler(self.sections, soma_of(self.sections, self.regions))

    def places(self, region: str = "all") -> list[Place]:
        """The middle of each segment of a `region` or a section, in the order of the columns of `Network.get`.

        Returns a list of `Place`. Raises ModelError if there is no such region.
        """
        return [Place(name, x) for name in self._members(region) for x in middles(self.sections[name].nseg)]

    def distances(self, region: str = "all") -> NDArray[np.float64]:
        """An array of the distance from the soma in µm of each of the `places` of a `region` or a section.

        It is measured along the tree from the middle of the soma, as NEURON's `distance` does. The soma is the first
        section of the region "soma", or else the section "soma" or "soma[0]", or else the root. Raises ModelError if
        there is no such region.
        """
        return np.array([self._ruler.distance(*place) for place in self.places(region)])

    def places_at(self, region: str, distance: float) -> list[Place]:
        """A list of each `Place` in a `region` at this `distance` in µm from the soma, in the order of its sections.

        BluePyOpt records at the last of them. Raises ModelError if there is no such region.
        """
        return [place for name in self._members(region) for place in self._ruler.places_at(name, distance)]

    def place_at(self, region: str, distance: float) -> Place:
        """The `Place` in a `region` at this `distance` in µm from the soma. Of several, that on the thickest branch.

        Raises ModelError if there is no such region, or no part of it is at that distance.
        """
        if not (places := self.places_at(region, distance)):
            reach = max(map(self._ruler.reach, self._members(region)), default=0)
            raise ModelError(f"no part of {region!r} is {distance:g} µm from the soma; it reaches to {reach:g} µm")
        return max(places, key=lambda place: editing.value_at(self.sections[place.section].diam, place.x))

    def plot(self, ax: Axes | None = None, plane: str = "xy") -> Axes:
        """Draws the cell's shape in µm, with a colour for each region and a dot for each point process.

        A section with no 3-D points is drawn as a straight line.

        Args:
            ax: The matplotlib axes to draw on. By default they are new.
            plane: The two coordinates to show, such as "xz".

        Returns:
            The axes.

        Raises:
            ValueError: `plane` is not two of x, y and z.
            ImportError: matplotlib is not installed.
        """
        return draw_cell(self.sections, self.regions, self.points, ax, plane)

    # New cells from this one

    def with_mechanisms(self, region: str, *mechanisms: Channel) -> Cell:
        """A new cell with these `mechanisms`, such as `hh()`, in each section of a `region`, or in one section.

        Each takes the place of one of its class that is there already. Raises ModelError if there is no such region,
        or a mechanism is no channel.
        """
        changed = {name: editing.with_mechanisms(self.sections[name], mechanisms) for name in self._members(region)}
        return replace(self, sections={**self.sections, **changed})

    def with_points(self, **points: Point) -> Cell:
        """A new cell with these `points` too, by name: `cell.with_points(syn=ExpSyn().at("soma", 0.5))`.

        Each takes the place of one of its name. Raises ModelError if a point has no valid place.
        """
        return replace(self, points={**self.points, **points})

    def with_values(self, values: Mapping[str, float | Callable[[float], float]]) -> Cell:
        """A new cell with other values of its parameters, its sizes or its ions' variables::

            cell.with_values({"all.Ra": 100, "soma.ena": 55, "apical.pas.g": lambda d: 3e-5 * (1 + d / 200)})

        In a region, a parameter changes in the sections that have its mechanism. With 3-D points, `L` stretches a
        section and `diam` makes it a cylinder, as in NEURON.

        Args:
            values: By a path as in `Network.set`, and in the variable's unit: a number, or a function of the distance
                from the soma in µm (see `distances`). That is called for the middle of each segment, so choose `nseg`
                first. For `L` and `Ra` it is called for the middle of each section. They are applied in order.

        Raises:
            ModelError: There is no such region or variable, a value is no number, or a size is not above zero.
        """
        cell = self
        for path, value in values.items():
            sections, points = assigned(cell.sections, cell.points, cell.regions, path, value)
            cell = replace(cell, sections=sections, points=points)
        return cell

    def with_nseg(
        self,
        nseg: int | Callable[[Section], int] | None = None,
        region: str = "all",
        *,
        length: float | None = None,
        d_lambda: float | None = None,
        frequency: float = 100.0,
    ) -> Cell:
        """A new cell with other numbers of segments. Each new segment takes after the old one at its middle.

        Args:
            nseg: The number for each section, or a function that gets a `Section` and returns it.
            region: Where they change: a region or a section.
            length: In µm. Each section gets `1 + 2 * int(L / length)` segments, as in BluePyOpt with 40.
            d_lambda: NEURON's rule, usually with 0.1: an odd number of segments, each about this share of the length
                constant at most. It depends on `Ra` and `cm`, so set those first.
            frequency: That of the length constant, in Hz.

        Raises:
            ModelError: Not exactly one of `nseg`, `length` and `d_lambda` is given, a number is not above zero, or
                there is no such region.
        """
        rule = nseg_rule(nseg, length, d_lambda, frequency)
        old = {name: self.sections[name] for name in self._members(region)}
        changed = {name: editing.with_nseg(section, rule(section)) for name, section in old.items()}
        return replace(self, sections={**self.sections, **changed})

    def with_axon_stub(self, length: float = 60.0, diam: float | None = None, x: float = 1.0) -> Cell:
        """A new cell whose region "axon" is replaced by two cylinders in a row, "axon[0]" and "axon[1]".

        The defaults give BluePyOpt's stub, and `diam=1, x=0.5` that of the Allen Institute's perisomatic cells. The
        stub has the mechanisms and the values of the old axon's first section, and `1 + 2 * int(L / 40)` segments.

        Args:
            length: Of the two together, in µm.
            diam: In µm. By default the first has that at the middle of the old axon's first section, and the second
                that of the first section whose middle is more than `length` from the soma. With no old axon it is 1.
            x: The position on the soma that the stub joins.

        Raises:
            ModelError: A size is not above zero, or the old axon carries a point process or another section.
        """
        sections, regions = with_stub(self.sections, self.points, self.regions, length, diam, x)
        return replace(self, sections=sections, regions=regions)


def values_by_part(cell: Cell) -> dict[str, dict[str, float | Sequence[float]]]:
    """As `Cell.values`, but by the name of each section or point, and with the values of unused ions too."""
    parts = {}
    for name, section in cell.sections.items():
        parts[name] = values = section.geometry
        values.update(section.ions)
        for channel in section.mechanisms:
            values.update(zip(_keys_of(type(channel).__name__, *channel.values), channel.values.values()))
    return parts | {name: dict(point.mechanism.values) for name, point in cell.points.items()}


@lru_cache(maxsize=512)
def _keys_of(channel: str, *names: str) -> list[str]:
    return [f"{channel}.{name}" for name in names]

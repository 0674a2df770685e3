"""Turns the objects that exist into a blueprint. Trees of one shape become one cohort."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from operator import attrgetter
from typing import Any
from weakref import ref

import numpy as np

from ..engine.blueprint import Blueprint, Tap
from ..engine.population import Form
from ..kernel.anatomy import Anatomy, Role
from ..kernel.cable_anatomy import CableAnatomy
from ..model.cell import PointShape, SectionShape, Shape, Site, site_at
from ..model.mechanism import ArtificialCell, ModelError
from ..model.tracing import equations_of
from .base import Holder, Located, Place, Pointer, register, unsupported
from .gids import gids
from .morphology import roots
from .netcon import NETCONS, NetCon, Wired
from .points import POINTS, PointObject
from .sections import END_VOLTAGES, ION_STARTS, SECTIONS, Section

Parts = dict[str, Any]  # a cell's sections and points, by their names in its shape


def _shape_of(root: Section) -> tuple[Shape, Parts]:
    names = {section: f"s{k}" for k, section in enumerate(root.subtree())}
    sections, placed = [], []
    for section, name in names.items():
        above = section.parentseg()
        parent = site_at(names[above.sec], above.sec.nseg, above.x) if above else None
        channels = tuple(kind for _, kind in sorted(section._channels.items()))
        sections.append(
            SectionShape(name, section.nseg, parent, section._end, channels, tuple(section._ion_styles.items()))
        )
        for point in sorted(section._points.values(), key=attrgetter("_x", "_serial")):
            placed.append((point, site_at(name, section.nseg, point._x)))
    parts: Parts = {name: section for section, name in names.items()}
    points = []
    for k, (point, site) in enumerate(sorted(placed, key=_kind_of_placed)):
        points.append(PointShape(f"p{k}", point._kind, site))
        parts[f"p{k}"] = point
    return Shape(tuple(sections), tuple(points), _pointers_within(parts)), parts


def _bindings(holder: Holder) -> Iterator[tuple[Pointer, Pointer]]:
    """Each of its POINTERs, and what that stands for."""
    for (key, x), target in holder._bindings.items():
        yield Pointer(holder, key, x), target


def _path(part: str, pointer: Pointer) -> str:
    return f"{part}.{pointer.key}" if pointer.x is None else f"{part}({pointer.x}).{pointer.key}"


def _pointers_within(parts: Parts) -> tuple[tuple[str, str], ...]:
    names = {holder: part for part, holder in parts.items()}
    return tuple(
        (_path(part, own), _path(names[target._living()], target))
        for part, holder in parts.items()
        for own, target in _bindings(holder)
        if target._living() in names
    )


def _kind_of_placed(placed: tuple[Located, Site]) -> str:
    point, _ = placed
    return point._kind.__name__


def _column(anatomy: Anatomy, parts: Parts) -> list[float]:
    """A cell's value for each row."""
    column = anatomy.column({part: holder._values for part, holder in parts.items()})
    if isinstance(anatomy, CableAnatomy):
        tree = anatomy.tree
        for (part, index), node in tree.ends.items():
            column[node] = parts[part]._values[END_VOLTAGES[index > 0]][0]
        for name, start in ION_STARTS.items():
            if name in anatomy.shared:
                column[anatomy.of_segments(name)] = [start] * tree.segments
    return column


def _check_only_read(holder: Any, key: str) -> None:
    channel, _, name = key.rpartition(".")
    kind = holder._channels[channel] if channel else holder._kind
    if any(name in stores for stores in equations_of(kind, False).assignments()):
        unsupported(f"a POINTER such as {kind.__name__}.{name}, which is assigned, to a variable of another cell")


def _cells() -> Iterator[tuple[Form, Parts]]:
    yield from map(_shape_of, roots())
    yield from ((p._kind, {"": p}) for p in list(POINTS.values()) if issubclass(p._kind, ArtificialCell))


class Build:
    """The blueprint, and weak ways back from its gids, cells and connections to the objects."""

    def __init__(self, rate_tables: bool) -> None:
        for holder in (*SECTIONS.values(), *POINTS.values()):
            holder._leave_network()
        self.rate_tables = rate_tables
        self.blueprint = Blueprint(rate_tables)
        self.wakers: dict[tuple[int, int], ref[PointObject]] = {}  # by the cell's number and the port of its wakes
        self.senders: dict[int, ref[PointObject]] = {}  # by gid
        self.netcons: list[ref[NetCon]] = []  # by their positions among the connections
        # Private gids follow the order of creation, which is the same on any number of ranks.
        self._private = count(-register.next_serial() - 1, -1)
        by_shape: dict[Form, list[Parts]] = {}
        for shape, parts in _cells():
            by_shape.setdefault(shape, []).append(parts)
        for shape, cells in by_shape.items():
            self._add(shape, cells)
        self._connect()
        self._link()

    def _add(self, shape: Form, cells: list[Parts]) -> None:
        population = self.blueprint.population
        first, anatomy = population.count, population.anatomy_of(shape)
        for parts in cells:
            for point in (parts[name] for name in anatomy.outputs):
                point._key = point._gid if point._is_output else -1 - point._serial
                self.senders[point._key] = ref(point)
        keys = np.array([[parts[name]._key for name in anatomy.outputs] or [next(self._private)] for parts in cells])
        cohort, slots = population.add(anatomy, [_column(anatomy, parts) for parts in cells], keys[:, 0])
        cohort.further_outputs += [(slots, k, keys[:, k]) for k in range(1, keys.shape[1])]
        waking = {part: point.port(Role.WAKE) for part, point in anatomy.points.items() if point.among.code.on_wake}
        for number, (slot, parts) in enumerate(zip(slots.tolist(), cells), first):
            for part, holder in parts.items():
                vars(holder)["_place"] = Place(cohort, slot, number, part)
            for part, port in waking.items():
                self.wakers[number, cohort.first_port + port] = ref(parts[part])

    def _link(self) -> None:
        """A POINTER to another cell gets a copy of the variable, twice in each step."""
        for holder in (*SECTIONS.values(), *POINTS.values()):
            for own, target in _bindings(holder):
                here, there = holder._place, target._living()._place
                if here and there and here.number != there.number:
                    _check_only_read(holder, own.key)
                    source = Tap(there.number, _path(there.part, target))
                    self.blueprint.links.append((source, Tap(here.number, _path(here.part, own))))

    def _connect(self) -> None:
        wiring = self.blueprint.wiring
        nobody = next(self._private)
        rows, wired = [], []
        for netcon in list(NETCONS.values()):
            target, sender = netcon.syn(), netcon._sender()
            netcon._present_weights()
            netcon._wired = None
            if target is None or target._place is None:
                continue
            if sender is not None and sender._place is not None:
                source = sender._key
            elif netcon._source_gid is None:
                source = nobody
            elif netcon._source_gid in gids.owned:
                raise ModelError(f"gid {netcon._source_gid} has connections, but no cell: see pc.cell")
            else:
                source = netcon._source_gid
            cohort, _, number, part = target._place
            rows.append((source, number, cohort.first_port + cohort.anatomy.synapses[part]))
            wired.append(netcon)
        source_gids, numbers, ports = np.array(rows, np.int64).reshape(-1, 3).T
        wiring.add_ports(source_gids.copy(), numbers, ports, np.zeros(len(rows)), np.zeros(len(rows)))
        self.blueprint.never_fire.append(nobody)
        positions = wiring.sort().positions
        for position, netcon in zip(positions.tolist(), wired):
            netcon._wired = Wired(wiring, position)
            netcon._update()
        self.netcons = [ref(wired[made]) for made in positions.argsort().tolist()]

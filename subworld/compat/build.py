"""Turns the objects that exist into a blueprint. Trees of one shape become one cohort."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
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
from .netcon import NETCONS, NetCon
from .partition import partition
from .points import POINTS, PointObject
from .sections import END_VOLTAGES, ION_STARTS, SECTIONS, Section
from .splits import joints

Parts = dict[str, Any]  # a cell's sections and points, by their names in its shape


def _shape_of(root: Section) -> tuple[Shape, Parts]:
    names = {section: f"s{k}" for k, section in enumerate(root.subtree())}
    sections, placed = [], []
    for section, name in names.items():
        above, nseg = section._parent and section._parent(), section.nseg
        parent = site_at(names[above], above.nseg, section._parent_x) if above else None
        channels = tuple(map(section._channels.__getitem__, sorted(section._channels)))
        styles = tuple((ion, style.rules) for ion, style in section._ion_styles.items())
        sections.append(SectionShape(name, nseg, parent, section._end, channels, styles))
        if section._points:
            for point in sorted(section._points.living(), key=attrgetter("_x", "_serial")):
                placed.append((point, site_at(name, nseg, point._x)))
    parts: Parts = {name: section for section, name in names.items()}
    points = []
    for k, (point, site) in enumerate(sorted(placed, key=_kind_of_placed)):
        points.append(PointShape(f"p{k}", point._kind, site))
        parts[f"p{k}"] = point
    sites = tuple(site_at(part, parts[part].nseg, x) for part, x, _ in _joints_of(parts))
    return Shape(tuple(sections), tuple(points), _pointers_within(parts), sites), parts


def _joints_of(parts: Parts) -> list[tuple[str, float, int]]:
    """Each with its part, its position and its sid."""
    if not joints.at:
        return []
    return [(part, x, sid) for part, holder in parts.items() for x, sid in sorted(joints.at.get(holder, ()))]


def _bindings(holder: Holder) -> Iterator[tuple[Pointer, Pointer]]:
    """Each of its POINTERs, and what that stands for."""
    for (key, x), target in holder._bindings.items():
        yield Pointer(holder, key, x), target


def _path(part: str, pointer: Pointer) -> str:
    return f"{part}.{pointer.key}" if pointer.x is None else f"{part}({pointer.x}).{pointer.key}"


def _pointers_within(parts: Parts) -> tuple[tuple[str, str], ...]:
    if not any(map(attrgetter("_bindings"), parts.values())):
        return ()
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
        holders = *SECTIONS.values(), *POINTS.values()
        for holder in filter(attrgetter("_place"), holders):
            holder._leave_network()
        self.rate_tables = rate_tables
        self.blueprint = Blueprint(rate_tables)
        self.wakers: dict[tuple[int, int], ref[PointObject]] = {}  # by the cell's number and the port of its wakes
        self.senders: dict[int, ref[PointObject]] = {}  # by gid
        self.netcons: list[ref[NetCon]] = []  # by their positions among the connections
        # Private gids follow the order of creation, which is the same on any number of ranks.
        self._private = count(-register.next_serial() - 1, -1)
        alike: dict[tuple[Form, int], list[Parts]] = {}
        homes = partition.homes()
        for shape, parts in _cells():
            alike.setdefault((shape, homes.get(parts["s0"], 0) if "s0" in parts else 0), []).append(parts)
        for (shape, thread), cells in alike.items():
            self._add(shape, cells, thread)
        self._connect()
        self._link(filter(attrgetter("_bindings"), holders))

    def _add(self, shape: Form, cells: list[Parts], thread: int) -> None:
        population = self.blueprint.population
        first, anatomy = population.count, population.anatomy_of(shape)
        for parts in cells:
            for point in (parts[name] for name in anatomy.outputs):
                point._key = point._gid if point._is_output else -1 - point._serial
                self.senders[point._key] = ref(point)
        keys = np.array([[parts[name]._key for name in anatomy.outputs] or [next(self._private)] for parts in cells])
        cohort, slots = population.add(anatomy, [_column(anatomy, parts) for parts in cells], keys[:, 0], thread)
        cohort.further_outputs += [(slots, k, keys[:, k]) for k in range(1, keys.shape[1])]
        waking = {part: point.port(Role.WAKE) for part, point in anatomy.points.items() if point.among.code.on_wake}
        for number, (slot, parts) in enumerate(zip(slots.tolist(), cells), first):
            for part, holder in parts.items():
                holder.__dict__["_place"] = Place(cohort, slot, number, part)
            if sids := [sid for _, _, sid in _joints_of(parts)]:
                self.blueprint.joints[number] = sids
            for part, port in waking.items():
                self.wakers[number, cohort.first_port + port] = ref(parts[part])

    def _link(self, holders: Iterable[Holder]) -> None:
        """A POINTER to another cell gets a copy of the variable, twice in each step."""
        for holder in holders:
            for own, target in _bindings(holder):
                here, there = holder._place, target._living()._place
                if here and there and here.number != there.number:
                    _check_only_read(holder, own.key)
                    source = Tap(there.number, _path(there.part, target))
                    self.blueprint.links.append((source, Tap(here.number, _path(here.part, own))))

    def _connect(self) -> None:
        nobody = next(self._private)
        self.blueprint.never_fire.append(nobody)
        keys = {gid: sender._key for gid in gids.owned if (sender := gids.get(gid)) and sender._place}
        wired, sources, numbers, ports = [], [], [], []
        for netcon in list(NETCONS.values()):
            if netcon._wiring:
                netcon._present_weights()
                netcon._wiring = None
            target = netcon.syn()
            if target is None or target._place is None:
                continue
            if (gid := netcon._source_gid) is None:
                sender = netcon._sender()
                sources.append(sender._key if sender and sender._place else nobody)
            elif gid in keys or gid not in gids.owned:
                sources.append(keys.get(gid, gid))
            else:
                raise ModelError(f"gid {gid} has connections, but no cell: see pc.cell")
            cohort, _, number, part = target._place
            numbers.append(number)
            ports.append(cohort.first_port + cohort.anatomy.synapses[part])
            wired.append(netcon)
        weights = np.array([netcon._weights[0] for netcon in wired])
        delays = np.array([netcon._delay if netcon._is_active else np.inf for netcon in wired])
        wiring = self.blueprint.wiring
        wiring.add_ports(
            np.array(sources, np.int64), np.array(numbers, np.int32), np.array(ports, np.int32), weights, delays
        )
        positions = wiring.sort().positions
        for position, netcon in zip(positions.tolist(), wired):
            vars(netcon).update(_wiring=wiring, _position=position)
            if len(netcon._weights) > 1:
                netcon._update()
        self.netcons = [ref(wired[made]) for made in positions.argsort().tolist()]

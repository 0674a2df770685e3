"""Turns the objects that exist into a blueprint. Trees of one shape become one group."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Any
from weakref import ref

import numpy as np

from ..blueprint import Blueprint
from ..model.cell import PointShape, SectionShape, Shape, site_at
from ..model.mechanism import ArtificialCell, ModelError
from .base import path_of, register
from .gids import gids
from .morphology import roots
from .sections import Section

Parts = dict[str, Any]  # a cell's sections and points, by their names in its shape


def _shape_of(root: Section) -> tuple[Shape, Parts]:
    names = {section: f"s{k}" for k, section in enumerate(root.subtree())}
    sections, placed = [], []
    for k, (section, name) in enumerate(names.items()):
        above = section.parentseg()
        parent = site_at(names[above.sec], above.sec.nseg, above.x) if above else None
        channels = tuple(kind for _, kind in sorted(section._channels.items()))
        sections.append(SectionShape(name, section.nseg, parent, section._end, channels))
        placed += [
            ((p._kind.__name__, k, p._x, p._serial), p, site_at(name, section.nseg, p._x))
            for p in section._points.values()
        ]
    placed.sort(key=lambda entry: entry[0])
    points = tuple(PointShape(f"p{k}", point._kind, site) for k, (_, point, site) in enumerate(placed))
    parts: Parts = {name: section for section, name in names.items()}
    return Shape(tuple(sections), points), parts | {shape.name: point for shape, (_, point, _) in zip(points, placed)}


def _cells() -> Iterator[tuple[Any, Parts]]:
    yield from map(_shape_of, roots())
    yield from ((p._kind, {"": p}) for p in list(register.points.values()) if issubclass(p._kind, ArtificialCell))


class Build:
    """The blueprint, and weak ways back from its gids, cells and connections to the objects."""

    def __init__(self, rate_tables: bool) -> None:
        for holder in (*register.sections.values(), *register.points.values()):
            holder._leave_network()
        self.rate_tables = rate_tables
        self.blueprint = Blueprint(rate_tables)
        self.artificial: dict[int, Any] = {}  # by the cell's number
        self.senders: dict[int, Any] = {}  # by gid
        self.netcons: list[Any] = []
        # Private gids follow the order of creation, which is the same on any number of ranks.
        self._private = count(-register.next_serial() - 1, -1)
        by_shape: dict[Any, list[Parts]] = {}
        for shape, parts in _cells():
            by_shape.setdefault(shape, []).append(parts)
        for shape, cells in by_shape.items():
            self._add(shape, cells)
        self._connect()

    def _add(self, shape: Any, cells: list[Parts]) -> None:
        is_tree, first = isinstance(shape, Shape), self.blueprint.population.count
        outputs = [point.name for point in shape.points if hasattr(point.kind, "fires")] if is_tree else [""]
        for parts in cells:
            for point in (parts[name] for name in outputs):
                point._key = point._gid if point._is_output else -1 - point._serial
                self.senders[point._key] = ref(point)
        keys = np.array([[parts[name]._key for name in outputs] or [next(self._private)] for parts in cells])
        group, slots = self.blueprint.population.add(shape, {}, keys[:, 0])
        group.extra_outputs += [(slots, k, keys[:, k]) for k in range(1, len(outputs))]

        # The voltage of a free end is its neighbour's, so the ends go first and the segments have the last word.
        variables = {(part, key) for parts in cells for part, holder in parts.items() for key in holder._values}
        for part, key in sorted(variables, key=lambda pair: (pair[1][0] != "(", pair)):
            if group.layout.has(path := path_of(part, key)):
                rows = group.layout.rows(path)
                default = group.layout.defaults[rows]
                group.memory[group.index(slots, rows)] = [parts[part]._values.get(key, default) for parts in cells]
        for number, (slot, parts) in enumerate(zip(slots.tolist(), cells), first):
            for part, holder in parts.items():
                holder._place = group, slot, number, part
            if not is_tree:
                self.artificial[number] = ref(parts[""])

    def _connect(self) -> None:
        wiring, rows, nobody = self.blueprint.wiring, [], next(self._private)
        for netcon in list(register.netcons.values()):
            target, sender, netcon._place = netcon.syn(), netcon._sender(), None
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
            group, _, number, part = target._place
            rows.append((source, number, wiring.port(group.layout.ports[part or None])))
            self.netcons.append(netcon)
        source_gids, numbers, ports = np.array(rows, np.int64).reshape(-1, 3).T
        wiring.add_ports(source_gids.copy(), numbers, ports, np.zeros(len(rows)), np.zeros(len(rows)))
        self.blueprint.never_fire.append(nobody)
        for index, netcon in enumerate(self.netcons):
            netcon._place = wiring.connections, index
            netcon._update()
        self.netcons = list(map(ref, self.netcons))

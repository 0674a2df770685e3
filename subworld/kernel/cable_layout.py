"""The layout of a cell with a membrane: its nodes, its ions and its mechanisms."""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import partial
from typing import NamedTuple

from ..model.cell import Shape, Site, site_at
from ..model.expression import Label
from ..model.ions import CONCENTRATIONS, ION_DEFAULTS, IONS
from ..model.mechanism import Channel, Mechanism, ModelError
from . import cable, membrane
from .labels import BASE, DIAGONAL, DRIVE, Crossing, Half, OfNode, SoFar, Term
from .layout import Layout, Phase, RowOf

_PATH = re.compile(r"(?P<part>[^.()]+)(\((?P<x>[^()]*)\))?\.((?P<channel>\w+)\.)?(?P<name>[\w ]+)")


class _Instance(NamedTuple):
    """A mechanism at one place."""

    key: Hashable
    kind: type[Mechanism]
    code: membrane.MechanismCode
    site: Site


class CableLayout(Layout):
    def __init__(self, shape: Shape, rate_tables: bool) -> None:
        super().__init__()
        self._sections = {section.name: section for section in shape.sections}
        segments = [Site(s.name, index) for s in shape.sections for index in range(s.nseg)]
        channels = [
            _Instance((site, kind.__name__), kind, membrane.code_of(kind, rate_tables), site)
            for site in segments
            for kind in self._sections[site.section].channels
        ]
        points = [_Instance(p.name, p.kind, membrane.code_of(p.kind, rate_tables), p.site) for p in shape.points]
        self._tree = cable.Tree(shape, loaded={point.site for point in points if point.code.loads_its_node})
        # As in NEURON, pools come first, so that the channels see this step's concentrations.
        kinds = list(dict.fromkeys(instance.kind for instance in channels + points))
        kinds.sort(key=lambda kind: CONCENTRATIONS.isdisjoint(kind.states))
        instances = sorted(channels + points, key=lambda instance: kinds.index(instance.kind))

        self.voltage_rows = [self._row(node, "v") for node in self._tree.nodes]
        self.root_row = self._row(self._tree.root, "v")
        self._prepare_cable(segments)
        self._add_ions(instances)
        for instance in instances:
            self._add_mechanism(instance)
        self._solve_cable()
        self.outputs = {p.name: self.outputs[p.name] for p in shape.points if p.name in self.outputs}

    def _node_row(self, node: Site, parent: Site | None, label: Label) -> int:
        if isinstance(label, SoFar):
            return self._sum_so_far(_owner(label.total, node, parent), OfNode(label.total.term))
        if isinstance(label, OfNode):
            return self._row(_owner(label, node, parent), "v" if label.term is Term.VOLTAGE else OfNode(label.term))
        return self._row(node, label)

    def _sum_so_far(self, node: Site, total: OfNode) -> int:
        """The first to add to a sum starts from its fixed part. A routine's reads get their rows before its stores."""
        if (node, total) in self._rows:
            return self._rows[node, total]
        return self._row(node, BASE if total == DIAGONAL else DRIVE)

    def _at(self, node: Site, parent: Site | None = None) -> RowOf:
        return partial(self._node_row, node, parent)

    def _edge_row(self, edge: cable.Edge, label: Label) -> int:
        if not isinstance(label, Half):
            return self._node_row(edge.node, edge.parent, label)
        if label.side >= len(edge.halves):
            return self._row(None, label)  # stays 0, as a section's end has no length
        segment, half = edge.halves[label.side]
        return self._row(segment, half)

    def _prepare_cable(self, segments: list[Site]) -> None:
        for site in segments:
            for name in cable.SEGMENT_VARIABLES:
                default = self._sections[site.section].nseg if name == "nseg" else 1.0
                self.geometry_rows.add(self._row(site, name, default))
            self._call(Phase.PREPARE, cable.GEOMETRY, self._at(site))
        for node in self._tree.nodes:
            self._call(Phase.PREPARE, cable.CLEAR, self._at(node))
        for site in segments:
            self._call(Phase.PREPARE, cable.CAPACITANCE, self._at(site))
        for edge in self._tree.edges:
            self._call(Phase.PREPARE, cable.CONNECT, partial(self._edge_row, edge))

    def _add_ions(self, instances: list[_Instance]) -> None:
        """NEURON's rule: where a concentration is read, it sets the reversal potential at the start.

        Where it changes, it does so at each step. An ion's current is summed at each step where it is read.
        """
        placed = [(self._tree.segment_at(instance.site), instance) for instance in instances]
        read = {(site, name) for site, instance in placed for name in instance.code.reads & ION_DEFAULTS.keys()}
        changed = {(site, name) for site, instance in placed for name in instance.kind.states}
        carried = {(site, name) for site, instance in placed for name in instance.code.ion_currents}
        moving = {name for _, name in changed}
        fixed = set(CONCENTRATIONS - moving)
        for ion in IONS:
            for site in dict.fromkeys(site for site, _ in placed):
                concentrations = {(site, ion.inside), (site, ion.outside)}
                if concentrations & changed or (concentrations & read and (site, ion.reversal) in read):
                    self._call(Phase.INITIAL, membrane.NERNST[ion], self._shared(site))
                if concentrations & changed:
                    self._call(Phase.BEFORE_STEP, membrane.NERNST[ion], self._shared(site))
            if moving.isdisjoint({ion.reversal, ion.inside, ion.outside}):
                fixed.add(ion.reversal)
        for name, site in sorted((name, site) for site, name in carried):
            self._call(Phase.OBSERVE, membrane.CLEAR[name], self._shared(site))
            self._call(Phase.INITIAL, membrane.CLEAR[name], self._shared(site))
            self.observed_rows.add(self._row(site, name))
        self._parameter_rows.update(self._shared(site)(name) for site, name in sorted(read) if name in fixed)
        self.always_observe = not read.isdisjoint(carried)

    def _shared(self, segment: Site) -> RowOf:
        return lambda label: self._row(segment, label, ION_DEFAULTS.get(str(label), 0.0))

    def _add_mechanism(self, instance: _Instance) -> None:
        key, kind, code, site = instance
        node, shared = self._tree.node_at(site), self._shared(self._tree.segment_at(site))

        def row_of(label: Label) -> int:
            if label == "v" or isinstance(label, OfNode | SoFar):
                return self._node_row(node, None, label)
            if label in ("diam", "area") or (label in ION_DEFAULTS and label not in kind.parameters):
                return shared(label)
            return self._row(key, label)

        for name in (*kind.parameters, *kind.states, *sorted(ION_DEFAULTS.keys() & code.reads)):
            row_of(name)
        self._parameter_rows.update(map(row_of, kind.parameters))
        self.observed_rows.update(map(row_of, code.observables))
        self._call(Phase.PREPARE, code.prepare, row_of)
        self._call(Phase.INITIAL, code.initial, row_of)
        self._call(Phase.DETECT, code.detect, row_of)
        self._call(Phase.BEFORE_STEP, code.before_step, row_of)
        self._call(Phase.OBSERVE, code.observe, row_of)
        self._call(Phase.ADVANCE, code.advance, row_of)
        self._call(Phase.SOLVE, code.current, row_of)
        for ion in IONS:
            if ion.inside in kind.states or ion.outside in kind.states:
                self._call(Phase.INITIAL, membrane.NERNST[ion], shared)
        if not issubclass(kind, Channel):
            if code.on_event:
                self.ports[str(key)] = self._port(code.on_event, row_of)
            if code.detect:
                self.outputs[str(key)] = row_of(Crossing.FIRED)

    def _solve_cable(self) -> None:
        for node in self._tree.nodes:
            self._call(Phase.PREPARE, cable.ADD_LEAK, self._at(node))
        for edge in self._tree.edges:
            self._call(Phase.SOLVE, cable.ELIMINATE, self._at(edge.node, edge.parent))
        self._call(Phase.SOLVE, cable.SOLVE_ROOT, self._at(self._tree.root))
        for edge in reversed(self._tree.edges):
            self._call(Phase.SOLVE, cable.SUBSTITUTE, self._at(edge.node, edge.parent))

    def _resolve(self, path: str) -> list[int]:
        match = _PATH.fullmatch(path) if isinstance(path, str) else None
        if not match:
            raise ModelError(f"{path!r} is not a path such as 'soma.hh.gnabar', 'soma(0.5).v' or 'syn.tau'")
        part, x, channel, name = match.group("part", "x", "channel", "name")
        if part not in self._sections:
            if x or channel or not any(owner == part for owner, _ in self._rows):
                raise ModelError(f"{path!r}: the cell has no section or point process {part!r}")
            return [self._find(part, name, path)]
        section = self._sections[part]
        try:
            sites = (
                [Site(part, k) for k in range(section.nseg)] if x is None else [site_at(part, section.nseg, float(x))]
            )
        except ValueError as error:
            raise ModelError(f"{path!r}: {error}") from None
        if channel is None:
            locate = self._tree.node_at if name == "v" else self._tree.segment_at
            return [self._find(locate(site), name, path) for site in sites]
        if channel not in (kind.__name__ for kind in section.channels):
            raise ModelError(f"{path!r}: {part} has no mechanism {channel!r}")
        return [self._find((self._tree.segment_at(site), channel), name, path) for site in sites]


def _owner(label: OfNode, node: Site, parent: Site | None) -> Site:
    return parent if parent and label.parent else node

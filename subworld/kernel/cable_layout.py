"""The layout of a cell with a membrane: its nodes, its ions and its mechanisms."""

from __future__ import annotations

import re
from collections.abc import Hashable
from functools import partial
from itertools import cycle
from typing import NamedTuple

from ..model.cell import Shape, Site, site_at
from ..model.description import Equations
from ..model.expression import Label
from ..model.ions import ION_DEFAULTS, Ion, IonStyle
from ..model.labels import FIRED, Shared
from ..model.mechanism import Mechanism, ModelError
from . import cable, membrane
from .labels import BASE, DIAGONAL, DRIVE, Half, OfNode, SoFar, Term
from .layout import Layout, Phase, RowOf

_PATH = re.compile(r"(?P<part>[^.()]+)(\((?P<x>[^()]*)\))?\.((?P<channel>\w+)\.)?(?P<name>[\w \[\]]+)")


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
        instances = _in_neurons_order(channels + points)
        self._tree = cable.Tree(shape, loaded={point.site for point in points if point.code.loads_its_node})
        self._ions = _ions_of(instances)
        self._ion_defaults = dict(ION_DEFAULTS)
        self._styles: dict[tuple[Site, Ion], IonStyle] = {}

        self.voltage_rows = [self._row(node, "v") for node in self._tree.nodes]
        self.root_row = self._row(self._tree.root, "v")
        self._prepare_cable(segments)
        self._add_ions(instances)
        for key, kind, code, _ in instances:
            self._add_variables(key, kind, code, partial(self._row, key))
        self.outputs = {str(p.key): self._row(p.key, FIRED) for p in points if p.code.equations.can_fire}
        self._bind(shape.pointers, instances)
        self._add_mechanisms(instances)
        self._solve_cable()
        self.always_observe |= not self.observed_rows.isdisjoint(self._pointed_at)
        self.writes_parameters = not self.prepared_from.isdisjoint(self._pointed_at)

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
        """An ion's current is summed at each step where it is read."""
        users: dict[Site, list[Equations]] = {}
        for instance in instances:
            users.setdefault(self._tree.segment_at(instance.site), []).append(instance.code.equations)
        read = {site: set().union(*(each.ion_reads for each in here)) for site, here in users.items()}
        written = {site: set().union(*(each.ion_writes for each in here)) for site, here in users.items()}
        for ion in self._ions:
            self._ion_defaults |= ion.defaults
            for site, here in users.items():
                style = dict(self._sections[site.section].ion_styles).get(ion.name) or _style(ion, here)
                self._styles[site, ion] = style
                shared = self._shared(site)
                for name in (*ion.variables, *ion.starts.values()):
                    if name in read[site] or name in written[site]:
                        shared(Shared(name))
                if not ion.charge and (style.nernst_at_start or style.nernst_each_step):
                    raise ModelError(f"the ion {ion.name} needs a charge; give one USEION statement a VALENCE")
                if style.resets:
                    self._call(Phase.INITIAL, membrane.reset(ion), shared)
                if style.nernst_at_start:
                    self._call(Phase.INITIAL, membrane.nernst(ion), shared)
                if style.nernst_each_step:
                    self._call(Phase.BEFORE_STEP, membrane.nernst(ion), shared)
                moving = written[site] | {ion.current, *([ion.reversal] if style.nernst_each_step else [])}
                self._parameter_rows.update(shared(Shared(name)) for name in read[site] & ion.defaults.keys() - moving)
        carried = {(name, site) for site, here in users.items() for each in here for name in each.ion_currents}
        for name, site in sorted(carried):
            self._call(Phase.OBSERVE, membrane.clear(name), self._shared(site))
            self._call(Phase.INITIAL, membrane.clear(name), self._shared(site))
            self.observed_rows.add(self._row(site, name))
        self.always_observe = any(name in read[site] for name, site in carried)

    def _shared(self, segment: Site) -> RowOf:
        def row_of(label: Label) -> int:
            assert isinstance(label, Shared)
            return self._row(segment, label.name, self._ion_defaults.get(label.name, 0.0))

        return row_of

    def _bind(self, pointers: tuple[tuple[str, str], ...], instances: list[_Instance]) -> None:
        """A pointer takes the row of its variable."""
        self._pointed_at: set[int] = set()
        unbound = {self._rows[each.key, name]: (each.key, name) for each in instances for name in each.kind.pointers}
        for pointer, target in pointers:
            own, rows = self._resolve(pointer), self._resolve(target)
            if not unbound.keys() >= set(own):
                raise ModelError(f"{pointer!r} is not a pointer, or it is bound twice")
            if len(rows) not in (1, len(own)):
                raise ModelError(f"{target!r} has {len(rows)} segments, and its pointer {pointer!r} has {len(own)}")
            for row, new in zip(own, cycle(rows)):
                self._rows[unbound.pop(row)] = new
            self._pointed_at.update(rows)

    def _row_of(self, instance: _Instance) -> RowOf:
        node, shared = self._tree.node_at(instance.site), self._shared(self._tree.segment_at(instance.site))

        def row_of(label: Label) -> int:
            if label == "v" or isinstance(label, OfNode | SoFar):
                return self._node_row(node, None, label)
            return shared(label) if isinstance(label, Shared) else self._row(instance.key, label)

        return row_of

    def _add_mechanisms(self, instances: list[_Instance]) -> None:
        placed = [(instance.code, self._row_of(instance)) for instance in instances]
        for code, row_of in placed:
            self._call(Phase.INITIAL, code.before_initial, row_of)
        for instance, (code, row_of) in zip(instances, placed):
            self.observed_rows.update(map(row_of, code.equations.observed))
            self._call(Phase.PREPARE, code.prepare, row_of)
            self._call(Phase.INITIAL, code.initial, row_of)
            self._follow_pool(instance)
            self._call(Phase.STARTED, code.after_initial, row_of)
            self._call(Phase.SETTLE, code.carry, row_of)
            self._call(Phase.DETECT, code.detect, row_of)
            self._call(Phase.BEFORE_STEP, code.before_step, row_of)
            self._call(Phase.OBSERVE, code.observe, row_of)
            self._call(Phase.ADVANCE, code.advance, row_of)
            self._call(Phase.SOLVE, code.current, row_of)
            self._add_receiver(str(instance.key), code, row_of)
        for code, row_of in placed:
            self._call(Phase.ADVANCE, code.after_advance, row_of)
        for instance, (code, row_of) in zip(instances, placed):
            if instance.kind.source:  # NEURON's start includes BEFORE BREAKPOINT
                self._call(Phase.STARTED, code.before_step, row_of)
        for code, row_of in placed:
            self._call(Phase.ADVANCE, code.before_record, row_of)
            self._call(Phase.SETTLE, code.before_record, row_of)

    def _follow_pool(self, instance: _Instance) -> None:
        """A reversal potential follows the concentration at which a pool has started."""
        segment, written = self._tree.segment_at(instance.site), instance.code.equations.ion_writes
        for ion in self._ions:
            if not written.isdisjoint(ion.starts) and self._styles[segment, ion].nernst_at_start:
                self._call(Phase.INITIAL, membrane.nernst(ion), self._shared(segment))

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
            if x or channel or part not in self._names:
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


def _in_neurons_order(instances: list[_Instance]) -> list[_Instance]:
    """Pools come first, so that the channels see this step's concentrations.

    NEURON loads mod files after its own mechanisms, by name, and puts each pool before all that it has so far.
    """
    codes = {instance.kind: instance.code for instance in instances}
    kinds = sorted(codes, key=lambda kind: kind.source.name if kind.source else "")
    pools = [kind for kind in kinds if any(codes[kind].equations.ion_writes & ion.starts.keys() for ion in kind.ions)]
    first = [kind for kind in reversed(pools) if kind.source] + [kind for kind in pools if not kind.source]
    ranks = {kind: rank for rank, kind in enumerate(dict.fromkeys(first + kinds))}
    return sorted(instances, key=lambda instance: ranks[instance.kind])


def _ions_of(instances: list[_Instance]) -> list[Ion]:
    ions: dict[str, Ion] = {}
    for kind in dict.fromkeys(instance.kind for instance in instances):
        for ion in kind.ions:
            known = ions.setdefault(ion.name, ion)
            if ion.charge and known.charge not in (0, ion.charge):
                raise ModelError(
                    f"{kind.__name__} gives {ion.name} the charge {ion.charge:g}, and another {known.charge:g}"
                )
            if ion.charge:
                ions[ion.name] = ion
    return list(ions.values())


def _style(ion: Ion, users: list[Equations]) -> IonStyle:
    """NEURON's rule: a concentration that is read sets the reversal potential at the start.

    One that is written does so at each step. Neither does if a mechanism writes the reversal potential itself.
    """
    writers = [each for each in users if not each.ion_writes.isdisjoint(ion.starts)]
    is_read = any(not each.ion_reads.isdisjoint(ion.starts) for each in users)
    is_needed = any(ion.reversal in each.ion_reads for each in users)
    follows = not any(ion.reversal in each.ion_writes for each in users)
    return IonStyle(
        resets=any(each.resets_ions for each in writers),
        nernst_at_start=follows and (bool(writers) or (is_read and is_needed)),
        nernst_each_step=follows and bool(writers),
    )

"""The anatomy of a cell with a membrane: its nodes, its segments and its mechanisms."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections.abc import Mapping
from functools import cached_property
from itertools import chain, cycle

import numpy as np
from numpy.typing import NDArray

from ..model.ions import ION_DEFAULTS
from ..model.labels import Shared
from ..model.mechanism import Mechanism, ModelError
from ..model.shape import Shape, Site, site_at
from .anatomy import Anatomy, Instances, PartValues, Placed, no_such_variable
from .cable import GEOMETRY_NAMES
from .mechanism_code import MechanismCode, code_of
from .membrane import Membrane, ions_of, membrane_of
from .tree import FIRST_BACKBONE_LEVEL, Tree

_PATH = re.compile(r"(?P<part>[^.()]+)(\((?P<x>[^()]*)\))?\.((?P<channel>\w+)\.)?(?P<name>[\w \[\]]+)")
_OF_EVERY_SEGMENT = (*GEOMETRY_NAMES, "area")
Channels = tuple[type[Mechanism], ...]


class CableAnatomy(Anatomy):
    """After the voltages come the `shared` variables, each with a row for every segment, and then the mechanisms."""

    def __init__(self, shape: Shape, rate_tables: bool) -> None:
        super().__init__()
        channels = chain.from_iterable(dict.fromkeys(section.channels for section in shape.sections))
        kinds = dict.fromkeys([*channels, *(point.kind for point in shape.points)])
        self._codes = {code.kind: code for code in _in_neurons_order([code_of(kind, rate_tables) for kind in kinds])}
        self.ions = ions_of(self._codes)
        loaded = [point.site for point in shape.points if self._codes[point.kind].loads_its_node]
        self.tree = Tree(shape.sections, [*loaded, *shape.joints])
        self.joints = list(map(self.tree.node_at, shape.joints))
        self.nodes = self.tree.nodes
        self._classify(shape)
        self._add_segments()
        self._add_mechanisms(shape)
        self._bind(shape.pointers)
        conducting = [node for each in self.mechanisms if each.code.conducts for node in each.nodes]
        self.edges, self.root = self.tree.elimination(conducting, self.joints)

    @cached_property
    def family(self) -> object:
        return super().family, bool(self.joints)

    @cached_property
    def backbone(self) -> dict[int, int | None]:
        """The joints and the nodes between them, each with its parent."""
        edges = self.edges[self.edges[:, -1] >= FIRST_BACKBONE_LEVEL]
        return {**dict(edges[:, :2].tolist()), self.root: None} if self.joints else {}

    def _classify(self, shape: Shape) -> None:
        """Finds the distinct `membranes`, and which of them each segment has."""
        numbers: dict[tuple[Channels, object], int] = {}
        self.membrane_at: list[int] = []
        for section in shape.sections:
            self.membrane_at += [
                numbers.setdefault((section.channels, section.ion_styles), len(numbers))
            ] * section.nseg
        for point in shape.points:
            if self._codes[point.kind].uses_ions:
                segment = self.tree.segment_at(point.site)
                kinds, styles = list(numbers)[self.membrane_at[segment]]
                if point.kind not in kinds:
                    self.membrane_at[segment] = numbers.setdefault(((*kinds, point.kind), styles), len(numbers))
        self.membranes: list[Membrane] = [
            membrane_of(tuple(code for kind, code in self._codes.items() if kind in kinds), self.ions, styles)
            for kinds, styles in numbers
        ]

    def _add_segments(self) -> None:
        used = set[str]().union(*(membrane.variables for membrane in self.membranes))
        self.shared = (*_OF_EVERY_SEGMENT, *sorted(used.difference(_OF_EVERY_SEGMENT)))
        defaults = dict.fromkeys(GEOMETRY_NAMES, 1.0) | ION_DEFAULTS
        for ion in self.ions:
            defaults |= ion.defaults
        self.defaults = [0.0] * self.nodes
        self._first_rows = {"v": 0}
        for name in self.shared:
            self._first_rows[name] = len(self.defaults)
            if name == "nseg":
                for section in self.tree.sections.values():
                    self.defaults += [section.nseg] * section.nseg
            else:
                self.defaults += [defaults.get(name, 0.0)] * self.tree.segments

    def _add_mechanisms(self, shape: Shape) -> None:
        tree = self.tree
        segments: dict[type[Mechanism], list[int]] = {kind: [] for kind in self._codes}
        for section, first in zip(shape.sections, tree.first_segment.values()):
            for kind in section.channels:
                segments[kind] += range(first, first + section.nseg)
        numbers: dict[type[Mechanism], list[int]] = {kind: [] for kind in self._codes}
        for number, point in enumerate(shape.points):
            numbers[point.kind].append(number)
        self._of_kind: dict[type[Mechanism], Instances] = {}
        placed = []
        for kind, code in self._codes.items():
            sites = [shape.points[number].site for number in numbers[kind]]
            nodes = segments[kind] or list(map(tree.node_at, sites))
            among = self._add(code, nodes, segments[kind] or list(map(tree.segment_at, sites)), numbers[kind])
            self._of_kind[kind] = among
            placed += [Placed(number, among, instance) for instance, number in enumerate(numbers[kind])]
        self.points = {shape.points[point.number].name: point for point in sorted(placed)}

    def _bind(self, pointers: tuple[tuple[str, str], ...]) -> None:
        unbound = {row for each in self.mechanisms for name in each.code.kind.pointers for row in each.rows(name)}
        for pointer, target in pointers:
            own, rows = self._resolve(pointer), [self.aliases.get(row, row) for row in self._resolve(target)]
            if not unbound.issuperset(own):
                raise ModelError(f"{pointer!r} is not a pointer, or it is bound twice")
            if len(rows) not in (1, len(own)):
                raise ModelError(f"{target!r} has {len(rows)} segments, and its pointer {pointer!r} has {len(own)}")
            unbound.difference_update(own)
            self.aliases.update(zip(own, cycle(rows)))

    def of_segments(self, name: str) -> slice:
        return slice(self._first_rows[name], self._first_rows[name] + self.tree.segments)

    def _observed(self) -> NDArray[np.bool_]:
        marks = super()._observed()
        for name in {name for membrane in self.membranes for name in membrane.currents}:
            marks[self.of_segments(name)] = True
        return marks

    def _prepared_from(self) -> NDArray[np.bool_]:
        marks = super()._prepared_from()
        read = [label for code in self._codes.values() if code.prepare for label in code.prepare.variables]
        for name in (*_OF_EVERY_SEGMENT, *(label.name for label in read if isinstance(label, Shared))):
            marks[self.of_segments(name)] = True
        return marks

    def _parameters(self) -> NDArray[np.bool_]:
        marks = super()._parameters()
        for name in self.shared:
            is_one = [name in membrane.parameters or name not in membrane.variables for membrane in self.membranes]
            marks[self.of_segments(name)] = np.array(is_one)[self.membrane_at]
        return marks

    def is_geometry(self, row: int) -> bool:
        return self.nodes <= row < self._first_rows["area"]

    @cached_property
    def _runs(self) -> list[tuple[dict[str, int], list[tuple[str, int]]]]:
        """For the segments and for each channel: the first row by key, and each section's name and nseg."""
        sections = self.tree.sections.values()
        runs = [(self._first_rows, [(each.name, each.nseg) for each in sections])]
        for kind, among in self._of_kind.items():
            if not among.points:
                first_rows = {f"{kind.__name__}.{name}": among.row(name) for name in among.code.variables}
                runs.append((first_rows, [(each.name, each.nseg) for each in sections if kind in each.channels]))
        return runs

    def column(self, parts: Mapping[str, PartValues]) -> list[float]:
        column = super().column(parts)
        for first_rows, sections in self._runs:
            holders = [(parts[name], count) for name, count in sections]
            for key in first_rows.keys() & set[str]().union(*[values for values, _ in holders]):
                row = first_rows[key]
                default = column[row]
                numbers: list[float] = []
                for values, count in holders:
                    value = values.get(key, default)
                    numbers += value if isinstance(value, (list, tuple)) else [value] * count  # type: ignore[list-item]
                column[row : row + len(numbers)] = numbers
        return column

    def _resolve(self, path: str) -> list[int]:
        match = _PATH.fullmatch(path) if isinstance(path, str) else None
        if not match:
            raise ModelError(f"{path!r} is not a path such as 'soma.hh.gnabar', 'soma(0.5).v' or 'syn.tau'")
        part, x, channel, name = match.group("part", "x", "channel", "name")
        if part not in self.tree.sections:
            if x or channel or part not in self.points:
                raise ModelError(f"{path!r}: the cell has no section or point process {part!r}")
            return self._find(self.points[part].among, [self.points[part].instance], name, path)
        section = self.tree.sections[part]
        try:
            sites = (
                [Site(part, k) for k in range(section.nseg)] if x is None else [site_at(part, section.nseg, float(x))]
            )
        except ValueError as error:
            raise ModelError(f"{path!r}: {error}") from None
        if channel is None and name == "v":
            return list(map(self.tree.node_at, sites))
        segments = list(map(self.tree.segment_at, sites))
        if channel is None:
            return [self._shared_row(segment, name, path) for segment in segments]
        for kind in section.channels:
            if kind.__name__ == channel:
                among = self._of_kind[kind]
                return self._find(among, [bisect_left(among.segments, segment) for segment in segments], name, path)
        raise ModelError(f"{path!r}: {part} has no mechanism {channel!r}")

    def _shared_row(self, segment: int, name: str, path: str) -> int:
        used = self.membranes[self.membrane_at[segment]].variables
        if name not in used and name not in _OF_EVERY_SEGMENT:
            raise no_such_variable(path, name, dict.fromkeys(["v", *_OF_EVERY_SEGMENT, *sorted(used)]))
        return self._first_rows[name] + segment


def _in_neurons_order(codes: list[MechanismCode]) -> list[MechanismCode]:
    """Pools come first, so that the channels see this step's concentrations.

    NEURON loads mod files after its own mechanisms, by name, and puts each pool before all that it has so far.
    """
    codes = sorted(codes, key=lambda code: code.kind.source.name if code.kind.source else "")
    pools = [code for code in codes if code.is_pool]
    first = [code for code in reversed(pools) if code.kind.source] + [code for code in pools if not code.kind.source]
    return list(dict.fromkeys(first + codes))

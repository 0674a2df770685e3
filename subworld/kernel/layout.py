"""Gives each variable of a cell shape its row in a tile, and lists the routines of each phase."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.cell import Shape, Site, site_at
from ..model.mechanism import CONCENTRATIONS, ION_CHARGES, ION_DEFAULTS, Channel, Mechanism, ModelError
from ..timers import timers
from . import cable, membrane
from .routine import LANES, Routine

PHASES = ("prepare", "initial", "detect", "before_step", "observe", "solve", "advance")
# The first rows of an artificial cell, where the driver finds them.
ARTIFICIAL_ROWS = ("spike", "wake", "draws", "id1", "id2", "id3")

_PATH = re.compile(r"(?P<part>[^.()]+)(\((?P<x>[^()]*)\))?\.((?P<channel>\w+)\.)?(?P<name>[\w ]+)")
_Row = Callable[[str], int]


class _Instance(NamedTuple):
    """A mechanism at one place."""

    key: Hashable
    kind: type[Mechanism]
    code: membrane.MechanismCode
    site: Site


class Layout:
    """A program is an array of (routine, offsets, places, timer) that ends with zeros."""

    artificial = False
    start = wake = (0, 0)  # an artificial cell's ports for its first call and for waking
    always_observe = False  # some mechanism reads an ion current

    def __init__(self) -> None:
        self._rows: dict[tuple[Hashable, str], int] = {}
        self._defaults: list[float] = []
        self._calls: dict[str, list[tuple[Routine, list[list[int]]]]] = {phase: [] for phase in PHASES}
        self._paths: dict[str, NDArray[np.int64]] = {}
        self._absent: set[str] = set()
        self._tables: list[NDArray[np.int64]] = []  # the driver knows only their addresses
        self.ports: dict[str | None, tuple[int, int]] = {}  # for each synapse: its routine and offsets
        self.outputs: dict[str | None, int] = {}  # for each point that fires: the row that says so
        self.observed_rows: set[int] = set()
        self.prepared_from: set[int] = set()
        self.voltage_rows: list[int] = []
        self.geometry_rows: set[int] = set()
        self._parameter_rows: set[int] = set()
        self.root_row = 0

    def _row(self, owner: Hashable, name: str, default: float = 0.0) -> int:
        if (owner, name) not in self._rows:
            self._rows[owner, name] = len(self._defaults)
            self._defaults.append(default)
        return self._rows[owner, name]

    def _call(self, phase: str, routine: Routine | None, row: _Row) -> None:
        if routine:
            calls, rows = self._calls[phase], [row(name) for name in routine.variables]
            if not calls or calls[-1][0] is not routine:
                calls.append((routine, []))
            calls[-1][1].append(rows)
            if phase == "prepare":
                self.prepared_from.update(rows)

    def _keep(self, table: Any) -> int:
        self._tables.append(np.array(table, dtype=np.int64))
        return self._tables[-1].ctypes.data

    def _port(self, routine: Routine, row: _Row) -> tuple[int, int]:
        return routine.address, self._keep([row(name) * LANES for name in routine.variables])

    @cached_property
    def programs(self) -> tuple[int, ...]:
        """The address of each phase's program."""
        return tuple(
            self._keep([*(self._entry(*call) for call in calls), (0, 0, 0, 0)]) for calls in self._calls.values()
        )

    def _entry(self, routine: Routine, rows: list[list[int]]) -> tuple[int, ...]:
        timer = timers.mechanisms[routine.owner]
        return routine.address, self._keep(np.array(rows) * LANES), len(rows), timer.ctypes.data

    @cached_property
    def defaults(self) -> NDArray[np.float64]:
        return np.array(self._defaults)

    @cached_property
    def hot_rows(self) -> int:
        """How many rows a time step touches."""
        calls = [rows for phase in ("detect", "solve", "advance") for _, rows in self._calls[phase]]
        return len({row for places in calls for rows in places for row in rows}) or 1

    @cached_property
    def state_rows(self) -> list[int]:
        """All that a run can change."""
        return sorted(set(range(len(self._defaults))) - self._parameter_rows - self.prepared_from)

    def has(self, path: str) -> bool:
        if path not in self._paths and path not in self._absent:
            try:
                self.rows(path)
            except ModelError:
                self._absent.add(path)
        return path in self._paths

    def routines(self, phase: str) -> list[tuple[Routine, int]]:
        """What a phase calls, and for how many places."""
        return [(routine, len(rows)) for routine, rows in self._calls[phase]]

    def rows(self, path: str) -> NDArray[np.int64]:
        """The rows that a path such as "soma.hh.gnabar", "dend(0.3).v" or "syn.tau" stands for."""
        if path not in self._paths:
            self._paths[path] = np.array(self._resolve(path))
        return self._paths[path]

    def _resolve(self, path: str) -> list[int]:
        raise NotImplementedError

    def _find(self, owner: Hashable, name: str, path: str) -> int:
        if (owner, name) not in self._rows:
            known = [name for key, name in self._rows if key == owner and " " not in name]
            raise ModelError(f"{path!r}: there is no variable {name!r} here; there are {', '.join(known)}")
        return self._rows[owner, name]


class ArtificialLayout(Layout):
    artificial = True

    def __init__(self, kind: type[Mechanism]) -> None:
        super().__init__()
        for name in (*ARTIFICIAL_ROWS, *kind.parameters, *kind.states):
            self._row(None, name, kind.parameters.get(name, 0.0))
        self._parameter_rows = {self._row(None, name) for name in kind.parameters}
        code = membrane.code_of(kind, False)

        def row(name: str) -> int:
            return self._row(None, name)

        self._call("prepare", code.prepare, row)
        self.start = self._port(code.initial_one, row)
        self.wake = self._port(code.on_wake, row) if code.on_wake else self.start
        if code.on_event:
            self.ports[None] = self._port(code.on_event, row)
        self.outputs[None] = row("spike")

    def _resolve(self, path: str) -> list[int]:
        return [self._find(None, path, path)]


class CableLayout(Layout):
    def __init__(self, shape: Shape, tables: bool) -> None:
        super().__init__()
        self._sections = {section.name: section for section in shape.sections}
        self._written: set[tuple[Site, str]] = set()
        segments = [Site(s.name, index) for s in shape.sections for index in range(s.nseg)]
        channels = [
            _Instance((site, kind.__name__), kind, membrane.code_of(kind, tables), site)
            for site in segments
            for kind in self._sections[site.section].channels
        ]
        points = [_Instance(p.name, p.kind, membrane.code_of(p.kind, tables), p.site) for p in shape.points]
        loaded = {p.site for p in points if p.code.current or p.code.prepare or _sets_voltage(p.code)}
        self._tree = cable.Tree(shape, loaded)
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
        self.outputs = {p.name: self._rows[p.name, membrane.FIRED] for p in shape.points if p.name in self.outputs}

    def _node_row(self, node: Site, name: str) -> int:
        """The first to add to a node's diagonal or right-hand side starts from its fixed part."""
        what, _, direction = name.partition(" ")
        if direction == "out":
            self._written.add((node, what))
        elif direction != "in":
            return self._row(node, name)
        elif (node, what) not in self._written:
            return self._row(node, "node base" if what == "diagonal" else "node drive")
        return self._row(node, f"node {what}")

    def _at(self, node: Site, parent: Site | None = None) -> _Row:
        def row(name: str) -> int:
            if parent and name.startswith("parent "):
                return self._node_row(parent, name.removeprefix("parent ").replace("base", "node base"))
            return self._node_row(node, name)

        return row

    def _prepare_cable(self, segments: list[Site]) -> None:
        for site in segments:
            for name in cable.SEGMENT_VARIABLES:
                self.geometry_rows.add(
                    self._row(site, name, self._sections[site.section].nseg if name == "nseg" else 1.0)
                )
            self._call("prepare", cable.GEOMETRY, lambda name, site=site: self._row(site, name))  # type: ignore[misc]
        for node in self._tree.nodes:
            self._call("prepare", cable.CLEAR, self._at(node))
        for site in segments:
            self._call("prepare", cable.CAPACITANCE, self._at(site))
        for link in self._tree.links:
            halves = [self._row(site, f"half {side}") for site, side in link.halves] + [self._row(None, "no half")]
            self._call("prepare", cable.LINK, _overriding(self._at(link.node, link.parent), halves))

    def _add_ions(self, instances: list[_Instance]) -> None:
        """NEURON's rule: where a concentration is read, it sets the reversal potential at the start.

        Where it changes, it does so at each step. An ion's current is summed at each step where it is read.
        """
        read = {(self._tree.segment_at(i.site), name) for i in instances for name in i.code.reads}
        changed = {(self._tree.segment_at(i.site), name) for i in instances for name in i.kind.states}
        carried = [(self._tree.segment_at(i.site), name) for i in instances for name in i.code.ion_currents]
        moving = {name for _, name in changed} | {f"e{name[:-1]}" for _, name in changed}
        for ion in ION_CHARGES:
            for site in dict.fromkeys(self._tree.segment_at(instance.site) for instance in instances):
                concentrations = {(site, ion + "i"), (site, ion + "o")}
                if concentrations & changed or (concentrations & read and (site, f"e{ion}") in read):
                    self._call("initial", membrane.NERNST[ion], self._shared(site))
                if concentrations & changed:
                    self._call("before_step", membrane.NERNST[ion], self._shared(site))
        for site, name in sorted(set(carried), key=lambda pair: pair[::-1]):
            self._call("observe", membrane.CLEAR[name], self._shared(site))
            self._call("initial", membrane.CLEAR[name], self._shared(site))
            self.observed_rows.add(self._row(site, name))
        fixed = ({name for name in ION_DEFAULTS if name[0] == "e"} | CONCENTRATIONS) - moving
        self._parameter_rows.update(self._shared(site)(name) for site, name in sorted(read) if name in fixed)
        self.always_observe = not read.isdisjoint(carried)

    def _shared(self, segment: Site) -> _Row:
        return lambda name: self._row(segment, name, ION_DEFAULTS.get(name, 0.0))

    def _add_mechanism(self, instance: _Instance) -> None:
        key, kind, code, site = instance
        node, shared = self._tree.node_at(site), self._shared(self._tree.segment_at(site))

        def row(name: str) -> int:
            if name == "v" or name.startswith(("node ", "rhs ", "diagonal ")):
                return self._node_row(node, name)
            if name in ("diam", "area") or (name in ION_DEFAULTS and name not in kind.parameters):
                return shared(name)
            return self._row(key, name)

        for name in (*kind.parameters, *kind.states, *sorted(code.reads & ION_DEFAULTS.keys())):
            row(name)
        self._parameter_rows.update(map(row, kind.parameters))
        self.observed_rows.update(map(row, code.observables))
        for phase in ("prepare", "initial", "detect", "before_step", "observe", "advance"):
            self._call(phase, getattr(code, phase), row)
        self._call("solve", code.current, row)
        for ion in ION_CHARGES:
            if not {ion + "i", ion + "o"}.isdisjoint(kind.states):
                self._call("initial", membrane.NERNST[ion], shared)
        if not issubclass(kind, Channel):
            if code.on_event:
                self.ports[str(key)] = self._port(code.on_event, row)
            if code.detect:
                self.outputs[str(key)] = row(membrane.FIRED)

    def _solve_cable(self) -> None:
        for node in self._tree.nodes:
            self._call("prepare", cable.ADD_LEAK, self._at(node))
        for link in self._tree.links:
            self._call("solve", cable.ELIMINATE, self._at(link.node, link.parent))
        self._call("solve", cable.SOLVE_ROOT, self._at(self._tree.root))
        for link in reversed(self._tree.links):
            self._call("solve", cable.SUBSTITUTE, self._at(link.node, link.parent))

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
        sites: Iterable[Site] = (Site(part, index) for index in range(section.nseg))
        if x is not None:
            try:
                sites = [site_at(part, section.nseg, float(x))]
            except ValueError as error:
                raise ModelError(f"{path!r}: {error}") from None
        if channel is None:
            locate = self._tree.node_at if name == "v" else self._tree.segment_at
            return [self._find(locate(site), name, path) for site in sites]
        if channel not in (kind.__name__ for kind in section.channels):
            raise ModelError(f"{path!r}: {part} has no mechanism {channel!r}")
        return [self._find((self._tree.segment_at(site), channel), name, path) for site in sites]


def _sets_voltage(code: membrane.MechanismCode) -> bool:
    return any("v" in routine.stores for routine in (code.initial, code.detect, code.on_event) if routine)


def _overriding(row: _Row, halves: list[int]) -> _Row:
    return lambda name: halves[0] if name == "near half" else halves[1] if name == "far half" else row(name)


@lru_cache(maxsize=512)
def layout_of(shape: Any, tables: bool) -> Layout:
    """`shape` is a Shape, or the class of an artificial cell."""
    return CableLayout(shape, tables) if isinstance(shape, Shape) else ArtificialLayout(shape)

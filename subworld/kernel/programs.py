"""Lists the routines that each phase calls on a layout, and the handlers that events call."""

from __future__ import annotations

from collections.abc import Callable
from enum import Enum
from itertools import accumulate, pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..model.labels import FIRED
from ..timers import timers
from . import cable
from .anatomy import Role, Rows
from .cable_anatomy import CableAnatomy
from .forest import Forest
from .labels import LANES, Half, Index
from .layout import ZERO_ROW, Arrays, Layout, Placement
from .membrane import clear, nernst, reset
from .routine import Routine
from .second_order import centre_currents
from .tree import NO_HALF

_NO_ARRAYS = Arrays({}, 0)
Of = TypeVar("Of")


class Phase(Enum):
    """Each value is the field of a block that holds the phase's program.

    At t = 0 come INITIAL, the handlers that start single instances, STARTED, the first events, OBSERVE and SETTLE.
    FEED is the part of OBSERVE that other mechanisms need. FINISH is the rest of SOLVE for the pieces of split cells.
    """

    PREPARE = "prepare"
    INITIAL = "initial"
    STARTED = "started"
    SETTLE = "settle"
    DETECT = "detect"
    BEFORE_STEP = "before_step"
    OBSERVE = "observe"
    FEED = "feed"
    SOLVE = "solve"
    FINISH = "finish"
    ADVANCE = "advance"


class Instruction(NamedTuple):
    """A program is an array of these, and ends with one of zeros. All but `places` are addresses."""

    routine: int = 0
    bases: int = 0
    indices: int = 0
    places: int = 0
    timer: int = 0


class Port(NamedTuple):
    """What an event calls."""

    routine: int = 0  # 0 if the point lacks the handler
    bases: int = 0
    indices: int = 0
    sends: int = 0  # how many events the routine may send to its own instance
    output: int = -1  # which of the cell's outputs it may fire
    is_plain: bool = False  # it needs only the time and the weight, and has no answer


class _Places(NamedTuple):
    address: int
    number: int
    lanes: int


class Programs:
    """`addresses` has each phase's program, and `ports` each cell's table of ports."""

    def __init__(self, layout: Layout, second_order: int = 0) -> None:
        """`second_order` is NEURON's: 1 for the voltages, and 2 for the ions' currents as well."""
        self.layout = layout
        self._second_order = second_order
        self._of_order = {second_order: self}
        self._kept: list[NDArray[np.int64]] = []  # the driver knows only their addresses
        self._calls: dict[Phase, list[int]] = {phase: [] for phase in Phase}
        self._copies = min(layout.width, LANES)  # the lanes of a routine whose places do not follow each other
        self._tables = {
            each.code: (self._places(each.vectors, LANES), self._places(each.instances, self._copies))
            for each in layout.placements
        }
        if layout.forest:
            self._list_calls(layout.forest)
        else:
            self._mechanisms(Phase.PREPARE, "prepare")
        self.addresses = {phase: self._keep(np.array([*calls, *Instruction()])) for phase, calls in self._calls.items()}
        self.ports = self._list_ports()

    def of_order(self, second_order: int) -> Programs:
        if second_order not in self._of_order:
            self._of_order[second_order] = Programs(self.layout, second_order)
        return self._of_order[second_order]

    def _keep(self, numbers: Rows) -> int:
        self._kept.append(np.ascontiguousarray(numbers, np.int64))
        return self._kept[-1].ctypes.data

    def _places(self, rows: Rows, lanes: int) -> _Places:
        return _Places(self._keep(rows * self.layout.width), len(rows), lanes)

    def _bases(self, routine: Routine, own: Arrays) -> int:
        """A variable with an index of its own has its whole row there."""
        starts = [
            0 if routine.columns[column] == label else own.starts.get(label) or self.layout.common[label]
            for label, column in routine.column_of.items()
        ]
        return self._keep(np.array([*starts, own.spacing]) * self.layout.width)

    def _call(self, phase: Phase, routine: Routine, places: _Places, own: Arrays = _NO_ARRAYS) -> None:
        if places.number:
            timer = timers.mechanisms[routine.owner].ctypes.data
            bases = self._bases(routine, own)
            self._calls[phase] += Instruction(
                routine.address(places.lanes), bases, places.address, places.number, timer
            )

    def _segments(
        self, phase: Phase, forest: Forest, truths: list[bool], make: Callable[[Of], Routine], of: Of
    ) -> None:
        """Calls a routine, made only if it is needed, on those of the forest's membranes for which the truth holds."""
        if any(truths):
            pack = self.layout.pack
            self._call(phase, make(of), self._places(np.flatnonzero(forest.where(truths)[::pack]) * pack, LANES))

    def _mechanism(
        self, phase: Phase, routine: Routine | None, placement: Placement, only: NDArray[np.bool_] | None = None
    ) -> None:
        """`only` marks the segments in which it runs."""
        if routine is None:
            return
        is_point = bool(placement.members[0].points)
        in_a_row = max(routine.column_of.values()) <= (Index.OWN if is_point else Index.SEGMENT)
        vectors, instances = self._tables[placement.code]
        in_a_row &= 2 * instances.number > 3 * vectors.number  # else they are nearly empty
        places = vectors if in_a_row else instances
        if only is not None:
            rows = placement.vectors if in_a_row else placement.instances
            places = self._places(rows[only[rows[:, Index.SEGMENT]]], places.lanes)
        self._call(phase, routine, places, placement.arrays)

    def _mechanisms(self, phase: Phase, routine: str) -> None:
        for placement in self.layout.placements:
            self._mechanism(phase, getattr(placement.code, routine), placement)

    def _list_calls(self, forest: Forest) -> None:
        anatomy = self.layout.anatomies[0]
        assert isinstance(anatomy, CableAnatomy)
        parts = np.split(forest.edges[: forest.eliminated_edges], [forest.passive_edges])
        passive, active = (self._places(part, self._copies) for part in parts)
        nodes = self._places(np.arange(0, forest.nodes, self.layout.pack), LANES)
        self._prepare(forest, nodes, passive)
        self._ions(forest, anatomy)
        self._start(forest, anatomy)
        self._mechanisms(Phase.DETECT, "detect")
        self._mechanisms(Phase.BEFORE_STEP, "before_step")
        self._mechanisms(Phase.OBSERVE, "observe")
        for placement in self.layout.placements:
            if any(feeds := [placement.code in each.feeders for each in forest.membranes]):
                self._mechanism(Phase.FEED, placement.code.observe, placement, only=forest.where(feeds))
        self._eliminate(nodes, passive, active)
        self._substitute(forest, nodes, is_piece=bool(anatomy.joints))
        for routine in ("advance", "after_advance", "before_record"):
            self._mechanisms(Phase.ADVANCE, routine)

    def _prepare(self, forest: Forest, nodes: _Places, passive: _Places) -> None:
        places, sides = np.divmod(forest.halves, 2)
        starts = np.array([self.layout.common[Half(side)] for side in range(2)])
        halves = np.where(forest.halves == NO_HALF, ZERO_ROW, starts[sides] + places)
        eliminated, backbone = np.split(np.hstack([forest.edges, halves]), [forest.eliminated_edges])
        geometry = cable.SECOND_ORDER_GEOMETRY if self._second_order else cable.GEOMETRY
        self._call(Phase.PREPARE, cable.CLEAR, nodes)
        self._call(Phase.PREPARE, geometry, nodes._replace(number=forest.segments // self.layout.pack))
        self._call(Phase.PREPARE, cable.CONNECT, self._places(eliminated, self._copies))
        self._call(Phase.PREPARE, cable.CONNECT_BACKBONE, self._places(backbone, self._copies))
        self._mechanisms(Phase.PREPARE, "prepare")
        self._call(Phase.PREPARE, cable.ADD_LEAK, nodes)
        self._call(Phase.PREPARE, cable.PREPARE_PASSIVE, passive)
        self._call(Phase.PREPARE, cable.START, nodes)

    def _ions(self, forest: Forest, anatomy: CableAnatomy) -> None:
        for ion in anatomy.ions:
            resets, at_start, each_step = map(list, zip(*(each.styles[ion] for each in forest.membranes)))
            self._segments(Phase.INITIAL, forest, resets, reset, ion)
            self._segments(Phase.INITIAL, forest, at_start, nernst, ion)
            self._segments(Phase.BEFORE_STEP, forest, each_step, nernst, ion)
        for name in sorted({name for each in forest.membranes for name in each.currents}):
            carried = [name in each.currents for each in forest.membranes]
            self._segments(Phase.INITIAL, forest, carried, clear, name)
            self._segments(Phase.OBSERVE, forest, carried, clear, name)
            self._segments(Phase.FEED, forest, [name in each.fed_currents for each in forest.membranes], clear, name)

    def _start(self, forest: Forest, anatomy: CableAnatomy) -> None:
        self._mechanisms(Phase.INITIAL, "before_initial")
        for placement in self.layout.placements:
            code = placement.code
            self._mechanism(Phase.INITIAL, code.initial, placement)
            # A reversal potential follows the concentration at which a pool has started.
            for ion in anatomy.ions:
                if not code.equations.ion_writes.isdisjoint(ion.starts):
                    follows = [code in each.users and each.styles[ion].nernst_at_start for each in forest.membranes]
                    self._segments(Phase.INITIAL, forest, follows, nernst, ion)
        self._mechanisms(Phase.STARTED, "after_initial")
        for placement in self.layout.placements:
            if placement.code.kind.source:  # NEURON's start includes BEFORE BREAKPOINT
                self._mechanism(Phase.STARTED, placement.code.before_step, placement)
        self._mechanisms(Phase.SETTLE, "carry")
        self._mechanisms(Phase.SETTLE, "before_record")

    def _eliminate(self, nodes: _Places, passive: _Places, active: _Places) -> None:
        self._mechanisms(Phase.SOLVE, "current")
        if self._second_order:
            self._call(Phase.SOLVE, cable.REMEMBER, nodes)
        self._call(Phase.SOLVE, cable.ELIMINATE_PASSIVE, passive)
        self._call(Phase.SOLVE, cable.ELIMINATE, active)

    def _substitute(self, forest: Forest, nodes: _Places, is_piece: bool) -> None:
        eliminated, backbone = np.split(forest.edges, [forest.eliminated_edges])
        phase = Phase.FINISH if is_piece else Phase.SOLVE
        if is_piece:
            self._call(Phase.SOLVE, cable.REDUCE, self._places(np.append(backbone[:, 0], forest.roots), self._copies))
        self._call(phase, cable.CHECK_ROOT if is_piece else cable.SOLVE_ROOT, self._places(forest.roots, self._copies))
        self._call(phase, cable.SUBSTITUTE, self._places(eliminated[::-1], self._copies))
        if self._second_order == 2:
            for placement in self.layout.placements:
                self._mechanism(phase, centre_currents(placement.code), placement)
        if self._second_order:
            self._call(phase, cable.EXTRAPOLATE, nodes)

    def _list_ports(self) -> list[Rows]:
        anatomies = self.layout.anatomies
        firsts = list(accumulate((len(anatomy.points) for anatomy in anatomies), initial=0))
        ports = np.zeros((firsts[-1], len(Role), len(Port._fields)), np.int64)
        for placement in self.layout.placements:
            code = placement.code
            if not code.equations.handlers():
                continue
            points = [first + point for first, each in zip(firsts, placement.members) for point in each.points]
            _, instances = self._tables[code]
            indices = instances.address + np.arange(len(points)) * 8 * len(code.columns)
            for role, answering in zip(Role, (code.on_start, code.on_connect, code.on_event, code.on_wake)):
                if answering:
                    routine, fires, sends = answering
                    is_plain = not (fires or sends or code.on_connect)
                    bases = self._bases(routine, placement.arrays)
                    ports[points, role] = Port(routine.address(1), bases, 0, sends, -1, is_plain)
                    ports[points, role, Port._fields.index("indices")] = indices
                    if fires:
                        ports[points, role, Port._fields.index("output")] = self._outputs(placement)
        return [ports[first:end].reshape(-1, len(Port._fields)) for first, end in pairwise(firsts)]

    def _outputs(self, placement: Placement) -> list[int]:
        """Which of its cell's outputs each instance is."""
        found: list[int] = []
        for anatomy, each in zip(self.layout.anatomies, placement.members):
            numbers = {row: number for number, row in enumerate(anatomy.outputs.values())}
            found += map(numbers.__getitem__, each.rows(FIRED))
        return found

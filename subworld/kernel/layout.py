"""Gives each variable of a cell its row in a tile, and lists the routines of each phase."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.expression import Label
from ..model.labels import FAULT, FIRED, FIRST_CONNECTION, GID, INSTANCE, Hidden
from ..model.mechanism import Mechanism, ModelError
from ..timers import timers
from . import membrane
from .labels import LANES
from .routine import Routine

RowOf = Callable[[Label], int]


class Phase(Enum):
    """Each value is the field of a block that holds the phase's program.

    At t = 0 come INITIAL, the handlers that start single instances, STARTED, the first events, OBSERVE and SETTLE.
    """

    PREPARE = "prepare"
    INITIAL = "initial"
    STARTED = "started"
    SETTLE = "settle"
    DETECT = "detect"
    BEFORE_STEP = "before_step"
    OBSERVE = "observe"
    SOLVE = "solve"
    ADVANCE = "advance"


class Port(NamedTuple):
    """What an event calls."""

    routine: int = 0  # this and the next are addresses
    offsets: int = 0
    sends: int = 0  # how many events the routine may send to its own instance
    output: int = -1  # which of the cell's outputs it may fire
    is_plain: bool = False  # it needs only the time and the weight, and has no answer


class Receiver(NamedTuple):
    """The ports of a mechanism at one place. One that it lacks has no routine."""

    start: Port
    connect: Port
    event: Port
    wake: Port
    connection_states: int
    first_connection: int | None  # the row that must hold it


class Trigger(NamedTuple):
    """Where the row is true after DETECT, the receiver is woken with the flag."""

    row: int
    flag: float
    receiver: Receiver


class Instruction(NamedTuple):
    """A program is an array of these, and ends with one of zeros."""

    routine: int = 0
    offsets: int = 0
    places: int = 0
    timer: int = 0


class _Call(NamedTuple):
    routine: Routine
    places: list[list[int]]  # for each, the row of each of the routine's variables


class Layout:
    artificial = False
    always_observe = False  # some mechanism reads an ion current

    def __init__(self) -> None:
        self._rows: dict[tuple[Hashable, Label], int] = {}
        self._names: dict[Hashable, list[str]] = {}  # of each owner's variables
        self._defaults: list[float] = []
        self._calls: dict[Phase, list[_Call]] = {phase: [] for phase in Phase}
        self._paths: dict[str, NDArray[np.int64]] = {}
        self._absent: set[str] = set()
        self._kept: list[NDArray[np.int64]] = []  # the driver knows only their addresses
        self._parameter_rows: set[int] = set()
        self.receivers: dict[str | None, Receiver] = {}  # for each point that takes events
        self.triggers: list[Trigger] = []
        self.faults: dict[int, list[str]] = {}  # by the row that counts among them
        self.gid_rows: list[int] = []
        self.writes_parameters = False  # through a pointer
        self.outputs: dict[str | None, int] = {}  # for each point that fires: the row that says so
        self.observed_rows: set[int] = set()
        self.prepared_from: set[int] = set()
        self.voltage_rows: list[int] = []
        self.geometry_rows: set[int] = set()
        self.root_row = 0

    def _row(self, owner: Hashable, label: Label, default: float = 0.0) -> int:
        if (owner, label) not in self._rows:
            self._rows[owner, label] = len(self._defaults)
            self._defaults.append(default)
            if isinstance(label, str) and not isinstance(label, Hidden):
                self._names.setdefault(owner, []).append(label)
        return self._rows[owner, label]

    def _call(self, phase: Phase, routine: Routine | None, row_of: RowOf) -> None:
        if routine is None:
            return
        calls, rows = self._calls[phase], [row_of(label) for label in routine.variables]
        if not calls or calls[-1].routine is not routine:
            calls.append(_Call(routine, []))
        calls[-1].places.append(rows)
        if phase is Phase.PREPARE:
            self.prepared_from.update(rows)

    def _keep(self, numbers: ArrayLike) -> int:
        self._kept.append(np.array(numbers, dtype=np.int64))
        return self._kept[-1].ctypes.data

    def _add_variables(
        self, owner: Hashable, kind: type[Mechanism], code: membrane.MechanismCode, row_of: RowOf
    ) -> None:
        for name in (*kind.parameters, *kind.states, *code.equations.variables):
            if name not in code.equations.ion_writes:
                self._row(owner, name, kind.parameters.get(name, 0.0))
        self._parameter_rows.update(map(row_of, kind.parameters))
        if code.equations.faults:
            self.faults[row_of(FAULT)] = code.equations.faults
        if kind.streams or INSTANCE in code.equations.variables:
            self._defaults[row_of(INSTANCE)] = len(self.gid_rows)
            self.gid_rows.append(row_of(GID))
            self._parameter_rows.update(map(row_of, (GID, INSTANCE)))

    def _add_receiver(self, name: str | None, code: membrane.MechanismCode, row_of: RowOf) -> None:
        equations = code.equations
        output = list(self.outputs).index(name) if name in self.outputs else -1

        def port(answering: membrane.Answering | None) -> Port:
            if answering is None:
                return Port()
            routine, fires, sends = answering
            offsets = self._keep([row_of(label) * LANES for label in routine.variables])
            is_plain = not (fires or sends or equations.on_connect)
            return Port(routine.address, offsets, sends, output if fires else -1, is_plain)

        if equations.handlers():
            self.receivers[name] = receiver = Receiver(
                start=port(code.on_start),
                connect=port(code.on_connect),
                event=port(code.on_event),
                wake=port(code.on_wake),
                connection_states=equations.connection_states,
                first_connection=row_of(FIRST_CONNECTION) if FIRST_CONNECTION in equations.variables else None,
            )
            self.triggers += [Trigger(row_of(watch.triggered), watch.flag, receiver) for watch in equations.watches]

    @cached_property
    def synapses(self) -> dict[str | None, Receiver]:
        return {name: receiver for name, receiver in self.receivers.items() if receiver.event.routine}

    def _instruction(self, call: _Call) -> Instruction:
        return Instruction(
            routine=call.routine.address,
            offsets=self._keep(np.array(call.places) * LANES),
            places=len(call.places),
            timer=timers.mechanisms[call.routine.owner].ctypes.data,
        )

    @cached_property
    def programs(self) -> dict[Phase, int]:
        """The address of each."""
        return {phase: self._keep([*map(self._instruction, self._calls[phase]), Instruction()]) for phase in Phase}

    @cached_property
    def defaults(self) -> NDArray[np.float64]:
        return np.array(self._defaults)

    @cached_property
    def hot_rows(self) -> int:
        """How many rows a time step touches."""
        calls = [call for phase in (Phase.DETECT, Phase.SOLVE, Phase.ADVANCE) for call in self._calls[phase]]
        return len({row for call in calls for rows in call.places for row in rows}) or 1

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

    def rows(self, path: str) -> NDArray[np.int64]:
        """The rows that a path such as "soma.hh.gnabar", "dend(0.3).v" or "syn.tau" stands for."""
        if path not in self._paths:
            self._paths[path] = np.array(self._resolve(path))
        return self._paths[path]

    def _resolve(self, path: str) -> list[int]:
        raise NotImplementedError

    def _find(self, owner: Hashable, name: str, path: str) -> int:
        if (owner, name) not in self._rows:
            known = self._names.get(owner, ())
            raise ModelError(f"{path!r}: there is no variable {name!r} here; there are {', '.join(known)}")
        return self._rows[owner, name]


class ArtificialLayout(Layout):
    artificial = True

    def __init__(self, kind: type[Mechanism]) -> None:
        super().__init__()
        code = membrane.code_of(kind, False)

        def row_of(label: Label) -> int:
            return self._row(None, label)

        self._add_variables(None, kind, code, row_of)
        self._call(Phase.PREPARE, code.prepare, row_of)
        self.outputs[None] = row_of(FIRED)
        self._add_receiver(None, code, row_of)

    def _resolve(self, path: str) -> list[int]:
        return [self._find(None, path, path)]

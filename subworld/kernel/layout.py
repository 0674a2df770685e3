"""Gives each variable of a cell its row in a tile, and lists the routines of each phase."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.expression import Label
from ..model.mechanism import Mechanism, ModelError
from ..timers import timers
from . import membrane
from .labels import Crossing, Slot
from .routine import LANES, Routine

RowOf = Callable[[Label], int]


class Phase(Enum):
    """Each value is the field of a block that holds the phase's program."""

    PREPARE = "prepare"
    INITIAL = "initial"
    DETECT = "detect"
    BEFORE_STEP = "before_step"
    OBSERVE = "observe"
    SOLVE = "solve"
    ADVANCE = "advance"


class Port(NamedTuple):
    """What an event calls: the addresses of a routine and of its offsets."""

    routine: int
    offsets: int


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
    start = wake = Port(0, 0)  # an artificial cell's, for its first call and for waking
    always_observe = False  # some mechanism reads an ion current

    def __init__(self) -> None:
        self._rows: dict[tuple[Hashable, Label], int] = {}
        self._defaults: list[float] = []
        self._calls: dict[Phase, list[_Call]] = {phase: [] for phase in Phase}
        self._paths: dict[str, NDArray[np.int64]] = {}
        self._absent: set[str] = set()
        self._kept: list[NDArray[np.int64]] = []  # the driver knows only their addresses
        self._parameter_rows: set[int] = set()
        self.ports: dict[str | None, Port] = {}  # for each synapse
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

    def _port(self, routine: Routine, row_of: RowOf) -> Port:
        return Port(routine.address, self._keep([row_of(label) * LANES for label in routine.variables]))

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
            labels = [label for key, label in self._rows if key == owner]
            known = [label for label in labels if isinstance(label, str) and not isinstance(label, Crossing)]
            raise ModelError(f"{path!r}: there is no variable {name!r} here; there are {', '.join(known)}")
        return self._rows[owner, name]


class ArtificialLayout(Layout):
    artificial = True

    def __init__(self, kind: type[Mechanism]) -> None:
        super().__init__()
        for name in (*Slot, *kind.parameters, *kind.states):
            self._row(None, name, kind.parameters.get(name, 0.0))
        self._parameter_rows = {self._row(None, name) for name in kind.parameters}
        code = membrane.code_of(kind, False)

        def row_of(label: Label) -> int:
            return self._row(None, label)

        self._call(Phase.PREPARE, code.prepare, row_of)
        self.start = self._port(code.initial_one, row_of)
        self.wake = self._port(code.on_wake, row_of) if code.on_wake else self.start
        if code.on_event:
            self.ports[None] = self._port(code.on_event, row_of)
        self.outputs[None] = row_of(Slot.SPIKE)

    def _resolve(self, path: str) -> list[int]:
        return [self._find(None, path, path)]

"""Numbers the variables of one form of cell. Those numbers are its rows, wherever a layout may put them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.expression import Label
from ..model.labels import FAULT, FIRED, GID, INSTANCE, Hidden
from ..model.mechanism import Mechanism, ModelError
from .mechanism_code import MechanismCode, code_of

Rows = NDArray[np.int64]
PartValues = Mapping[str, float | Sequence[float]]  # by the end of a path: "L", "hh.gnabar", "tau"


class Role(IntEnum):
    """The handlers of a point. A cell's port is `len(Role) * point + role`, where points count from 0."""

    START = 0
    CONNECT = 1
    EVENT = 2
    WAKE = 3


class Instances(NamedTuple):
    """All of one mechanism in a cell. They have a run of rows for each variable."""

    code: MechanismCode
    first_row: int
    nodes: list[int]
    segments: list[int]
    points: list[int]  # their numbers; none for a channel

    def row(self, label: Label, instance: int = 0) -> int:
        return self.first_row + self.code.variables[label] * len(self.nodes) + instance

    def rows(self, label: Label) -> range:
        return range(self.row(label), self.row(label, len(self.nodes)))


class Placed(NamedTuple):
    """One point process, or an artificial cell."""

    number: int
    among: Instances
    instance: int

    def row(self, label: Label) -> int:
        return self.among.row(label, self.instance)

    def port(self, role: Role) -> int:
        return len(Role) * self.number + role


class Anatomy:
    artificial = False
    root = 0  # the node at which the cable equation ends
    nodes = 0  # their voltages are the first rows
    shared: tuple[str, ...] = ()  # the variables of the segments

    def __init__(self) -> None:
        self.defaults: list[float] = []
        self.mechanisms: list[Instances] = []  # in the order in which they run
        self.points: dict[str, Placed] = {}
        self.aliases: dict[int, int] = {}  # for the row of each bound pointer, that of its variable
        self.gid_rows: list[int] = []
        self._paths: dict[str, Rows] = {}
        self._absent: set[str] = set()

    def _add(self, code: MechanismCode, nodes: list[int], segments: list[int], points: list[int]) -> Instances:
        instances = Instances(code, len(self.defaults), nodes, segments, points)
        self.mechanisms.append(instances)
        for default in code.defaults:
            self.defaults += [default] * len(nodes)
        if code.has_streams:
            for number, row in enumerate(instances.rows(INSTANCE), len(self.gid_rows)):
                self.defaults[row] = number
            self.gid_rows += instances.rows(GID)
        return instances

    @cached_property
    def family(self) -> object:
        """Cells of one family need the same arrays and routines, so they can share a block."""
        return *(each.code for each in self.mechanisms), self.shared

    @cached_property
    def hot_rows(self) -> int:
        """About how many numbers a time step touches."""
        return 6 * self.nodes + sum(each.code.hot_variables * len(each.nodes) for each in self.mechanisms)

    @cached_property
    def outputs(self) -> dict[str, int]:
        """For each point that fires: the row that says so."""
        return {name: point.row(FIRED) for name, point in self.points.items() if FIRED in point.among.code.variables}

    @cached_property
    def synapses(self) -> dict[str, int]:
        """For each point that takes events: its port."""
        return {name: point.port(Role.EVENT) for name, point in self.points.items() if point.among.code.on_event}

    @cached_property
    def faults(self) -> dict[int, list[str]]:
        """By the row that counts among them."""
        failing = [each for each in self.mechanisms if each.code.equations.faults]
        return {row: each.code.equations.faults for each in failing for row in each.rows(FAULT)}

    def _rows_of(self, labels: Callable[[MechanismCode], Iterable[Label]]) -> NDArray[np.bool_]:
        """Marks the rows of these variables of each mechanism."""
        marks = np.zeros(len(self.defaults), bool)
        for each in self.mechanisms:
            for label in each.code.variables.keys() & labels(each.code):
                marks[each.row(label) : each.row(label, len(each.nodes))] = True
        return marks

    @cached_property
    def is_observed(self) -> NDArray[np.bool_]:
        """For each row: whether it is computed only on demand."""
        return self._observed()

    def _observed(self) -> NDArray[np.bool_]:
        return self._rows_of(lambda code: code.equations.observed)

    @cached_property
    def is_prepared_from(self) -> NDArray[np.bool_]:
        """For each row: whether something follows from it that is computed only before a run."""
        return self._prepared_from()

    def _prepared_from(self) -> NDArray[np.bool_]:
        return self._rows_of(lambda code: code.prepare.variables if code.prepare else ())

    def _parameters(self) -> NDArray[np.bool_]:
        return self._rows_of(lambda code: (*code.kind.parameters, GID, INSTANCE))

    @cached_property
    def state_rows(self) -> Rows:
        """All that a run can change."""
        return np.flatnonzero(~self._parameters() & ~self.is_prepared_from)

    def is_geometry(self, row: int) -> bool:
        return False

    def has(self, path: str) -> bool:
        if path not in self._paths and path not in self._absent:
            try:
                self.rows(path)
            except ModelError:
                self._absent.add(path)
        return path in self._paths

    def rows(self, path: str) -> Rows:
        """The rows that a path such as "soma.hh.gnabar", "dend(0.3).v" or "syn.tau" stands for."""
        if path not in self._paths:
            self._paths[path] = np.array([self.aliases.get(row, row) for row in self._resolve(path)])
        return self._paths[path]

    def _resolve(self, path: str) -> list[int]:
        raise NotImplementedError

    def _find(self, among: Instances, instances: Iterable[int], name: str, path: str) -> list[int]:
        if name not in among.code.variables:
            raise no_such_variable(path, name, among.code.variables)
        return [among.row(name, instance) for instance in instances]

    def column(self, parts: Mapping[str, PartValues]) -> list[float]:
        """A value for each row, from those of each section and point. What the cell does not have is left out."""
        column = self.defaults.copy()
        for name, point in self.points.items():
            variables, first, count = point.among.code.variables, point.among.first_row, len(point.among.nodes)
            for key, value in parts[name].items():
                if key in variables:
                    number = value[0] if isinstance(value, list) else value
                    column[first + variables[key] * count + point.instance] = number  # type: ignore[assignment]
        return column


def no_such_variable(path: str, name: str, known: Iterable[Label]) -> ModelError:
    names = [label for label in known if isinstance(label, str) and not isinstance(label, Hidden)]
    return ModelError(f"{path!r}: there is no variable {name!r} here; there are {', '.join(names)}")


class ArtificialAnatomy(Anatomy):
    """It is one point, with no name."""

    artificial = True

    def __init__(self, kind: type[Mechanism]) -> None:
        super().__init__()
        self.points[""] = Placed(0, self._add(code_of(kind, False), [0], [0], [0]), 0)

    def _resolve(self, path: str) -> list[int]:
        return self._find(self.mechanisms[0], [0], path, path)

"""How one form of cell is saved: in an order that follows from names, and so outlasts a change in the kernel's rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.anatomy import Anatomy, Placed, Rows
from ..kernel.cable import GEOMETRY_NAMES
from ..kernel.cable_anatomy import CableAnatomy
from ..kernel.mechanism_code import MechanismCode
from ..model.control import Array, Table
from ..model.expression import walk
from ..model.labels import FIRST_CONNECTION
from ..model.mechanism import Mechanism
from ..model.section import GEOMETRY
from ..model.shape import SectionShape
from .checkpoint import Description

# For a mechanism, the variables that are restored although they are parameters (True), or are not (False).
Exceptions = Callable[[type[Mechanism]], Mapping[str, bool]]

_DERIVED = {*GEOMETRY_NAMES, "area"} - {*GEOMETRY}  # the kernel's own, which nothing can assign
_MOVABLE_CONNECTION = "movable connection"  # where a mod file keeps that of the event which net_move can move


@lru_cache(maxsize=256)
def _assigned(code: MechanismCode) -> frozenset[object]:
    """The variables and the tables that a run can change. A mod file may assign a parameter, or a weight."""
    equations = code.equations
    starts = [equations.before_initial, equations.initial, equations.after_initial]
    starts += [handler.stores for handler in (equations.on_start, equations.on_connect) if handler]
    found: set[object] = set()
    for stores in equations.assignments():
        if not any(stores is start for start in starts):
            found.update(stores, (node.label for node in walk(stores.values()) if node.op == "put"))
    labels = list(code.variables)
    for array in [label for label in found if isinstance(label, Array)]:
        found.update(labels[code.variables[array.first] :][: array.size])
    return frozenset(found)


def changes_weights(code: MechanismCode) -> bool:
    return Table.WEIGHTS in _assigned(code)


def connection_states(code: MechanismCode) -> int:
    return code.equations.connection_states if code.on_connect else 0


def _phrase_of(section: SectionShape) -> str:
    channels = ", ".join(sorted(kind.__name__ for kind in section.channels)) or "no channels"
    joint = f", joined by its end {section.end} to {section.parent[0]}[{section.parent[1]}]" if section.parent else ""
    return f"the section {section.name} (nseg = {section.nseg}, {channels}{joint})"


class _Variable(NamedTuple):
    code: MechanismCode
    name: str
    columns: slice


class Sheet:
    """A cell's saved variables are its `rows`. The `ignored` points have no part in anything here."""

    def __init__(self, anatomy: Anatomy, ignored: frozenset[str]) -> None:
        self._anatomy = anatomy
        self.points: list[Placed] = []  # events and connections know them by their indices here
        self._variables: list[_Variable] = []
        rows: list[int] = []
        phrases = [*self._add_cable(anatomy, rows)] if isinstance(anatomy, CableAnatomy) else []
        phrases += self._add_mechanisms({anatomy.points[name].number for name in ignored}, rows)
        self.description: Description = tuple(phrases)
        self.rows: Rows = np.array(rows, np.int64)
        self.connection_columns = [
            column
            for _, name, columns in self._variables
            if name == _MOVABLE_CONNECTION
            for column in range(columns.start, columns.stop)
        ]
        self._restored: dict[Exceptions | None, NDArray[np.bool_]] = {}

    def _add_cable(self, anatomy: CableAnatomy, rows: list[int]) -> Iterator[str]:
        tree = anatomy.tree
        yield from map(_phrase_of, tree.sections.values())
        shared = sorted(set(anatomy.shared) - _DERIVED)
        yield f"the segments' variables {', '.join(shared)}"
        rows += range(tree.segments)
        # Whether an end has a node depends on the points there, which may be ignored. With none, it is its neighbour.
        rows += [tree.node_at((name, end)) for name, section in tree.sections.items() for end in (-1, section.nseg)]
        for name in shared:
            rows += range(len(anatomy.defaults))[anatomy.of_segments(name)]

    def _add_mechanisms(self, ignored: set[int], rows: list[int]) -> Iterator[str]:
        for among in sorted(self._anatomy.mechanisms, key=lambda each: each.code.kind.__name__):
            code, kind = among.code, among.code.kind.__name__
            instances = [k for k in range(len(among.nodes)) if not among.points or among.points[k] not in ignored]
            if not instances:
                continue
            if among.points:
                self.points += [Placed(among.points[k], among, k) for k in instances]
                places = ", ".join(str(among.segments[k]) for k in instances)
                yield kind if self._anatomy.artificial else f"{len(instances)} {kind} in the segments {places}"
            names = sorted(name for name in code.variables if isinstance(name, str) and name != FIRST_CONNECTION)
            yield f"the variables {', '.join(names)} in {kind}"
            if count := connection_states(code):
                yield f"{count} states for each connection to {kind}"
            for name in names:
                self._variables.append(_Variable(code, name, slice(len(rows), len(rows) + len(instances))))
                rows += map(among.rows(name).__getitem__, instances)

    def restored(self, exceptions: Exceptions | None = None) -> NDArray[np.bool_]:
        """Marks the columns that go back into a cell: all that a run can change, each row once."""
        if exceptions not in self._restored:
            marks = np.zeros(len(self.rows), bool)
            _, firsts = np.unique(self.rows, return_index=True)
            marks[firsts] = np.isin(self.rows[firsts], self._anatomy.state_rows)
            for code, name, columns in self._variables:
                marks[columns] |= name in _assigned(code)
                if exceptions and name in exceptions(code.kind):
                    marks[columns] = exceptions(code.kind)[name]
            self._restored[exceptions] = marks
        return self._restored[exceptions]


sheet_of: Callable[..., Sheet] = lru_cache(maxsize=512)(Sheet)

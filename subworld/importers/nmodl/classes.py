"""The class of a mod file's mechanism."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import ClassVar, NamedTuple, Self, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from ...model.builtin import SpikeTimes
from ...model.description import Equations
from ...model.expression import Expr, Label, Value
from ...model.labels import FAULT
from ...model.mechanism import (
    MECHANISMS,
    ArtificialCell,
    Channel,
    Mechanism,
    ModelError,
    ModSource,
    PointProcess,
    State,
)
from ...model.tracing import equations_of
from . import tables, verbatim
from .declarations import ModFile
from .interpreter import Interpreter
from .lowering import Lowering
from .machine import Machine
from .randomness import Randomness
from .source import place
from .syntax import descend, line_of
from .variables import Variables

_BASES = {"SUFFIX": Channel, "POINT_PROCESS": PointProcess, "ARTIFICIAL_CELL": ArtificialCell}


class Translation(NamedTuple):
    file: ModFile
    variables: Variables
    equations: Equations

    def call(
        self, name: str, arguments: Sequence[float], read: Callable[[str], float]
    ) -> tuple[float, dict[str, float]]:
        """Runs a FUNCTION or a PROCEDURE on numbers. Returns its value, and the variables that it has assigned."""
        file, faults = self.file, list[str]()

        def before(key: Label) -> Value:
            return self.variables.constants[str(key)] if key in self.variables.constants else read(str(key))

        machine = Machine(before, faults)
        machine[FAULT] = 0.0
        interpreter = Interpreter(file, self.variables, machine, is_numeric=True)
        Randomness(interpreter)
        interpreter.current = file.routines[name].body
        with interpreter.within_limits():
            result = interpreter.call(file.routines[name], [float(argument) for argument in arguments])
        if isinstance(result, Expr) or any(isinstance(value, Expr) for value in machine.values.values()):
            raise file.refusal(file.routines[name].name, f"{name} draws random numbers, which it can only in a run")
        if faults:
            raise ModelError(faults[0])
        del machine.values[FAULT]
        return float(result), {key: float(value) for key, value in machine.values.items() if isinstance(key, str)}

    def look_up(self, table: str, x: float, *_: float) -> float:
        if not self.file.tables[table]:
            raise ModelError(f"the FUNCTION_TABLE {table} has been given no values")
        return float(tables.look_up(self.file.tables[table], float(x)))


@cache
def translate(source: ModSource) -> Translation:
    file = ModFile(source)
    variables = Variables(file)
    if file.is_vecstim:
        return Translation(file, variables, equations_of(SpikeTimes, False))
    _check_c(file)
    equations = Lowering(file, variables).equations
    printing = [node for node in file.nodes if node.data == "call" and node.children[0] == "printf"]
    printing += [node for node in file.nodes if node.data == "verbatim" and verbatim.PRINT.fullmatch(file.c_of(node))]
    if printing:
        warnings.warn(f"{place(source, line_of(printing[0]))}: printf prints nothing in bbsfarm", stacklevel=1)
    return Translation(file, variables, equations)


def _check_c(file: ModFile) -> None:
    """Also in the routines that only a script would call."""
    for name, routine in file.routines.items():
        for node in descend(routine.body) if name not in file.stream_setters else ():
            if node.data == "verbatim" and not verbatim.is_known(file.c_of(node)):
                raise file.refusal(node, verbatim.REFUSAL)


class FromModFile(Mechanism):
    """A base of each class that `load_mod` gives."""

    source: ClassVar[ModSource]

    @classmethod
    def with_table(cls, function: str, x: ArrayLike, y: ArrayLike) -> type[Self]:
        """This mechanism, with the values `y` at the rising arguments `x` for the FUNCTION_TABLE named `function`.

        Raises ModelError if there is no such table, or the values do not fit.
        """
        if function not in translate(cls.source).file.tables:
            raise ModelError(f"{cls.source.name} has no FUNCTION_TABLE {function}")
        xs, ys = np.array(x, float, ndmin=1), np.array(y, float, ndmin=1)
        if (
            xs.shape != ys.shape
            or xs.ndim != 1
            or not len(xs)
            or not np.isfinite([xs, ys]).all()
            or any(np.diff(xs) < 0)
        ):
            raise ModelError(f"the table {function} takes rising arguments, and one finite value for each")
        heading = f"FUNCTION_TABLE_DATA {function} "
        lines = [line for line in cls.source.text.split("\n") if not line.startswith(heading)]
        data = heading + " ".join(map(repr, np.column_stack([xs, ys]).ravel().tolist()))
        return class_of(ModSource(cls.source.name, "\n".join([*lines, data])))

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        """It travels with its text, so the other side needs no file."""
        kind = type(self)
        if kind is not _new_class(kind.source):
            return super().__reduce_ex__(protocol)
        return _instance, (kind.source, self.values)


def _instance(source: ModSource, values: dict[str, ArrayLike]) -> Mechanism:
    return class_of(source)(**values)


def class_of(source: ModSource) -> type:
    kind = MECHANISMS[_new_class(source).__name__] = _new_class(source)
    return kind


@cache
def _new_class(source: ModSource) -> type[FromModFile]:
    file, variables, _ = translate(source)
    name = source.name.removesuffix(".mod") if file.name == "nothing" else file.name
    listing = ", ".join(f"{key} = {value:g}" for key, value in list(variables.parameters.items())[:100])
    doc = f"The {file.kind} of {source.name}, in that file's units. Its parameters are: {listing or 'none'}."
    kind: type[FromModFile] = type(
        name, (FromModFile, SpikeTimes if file.is_vecstim else _BASES[file.kind]), {"__doc__": doc}
    )
    # Not through the class's body, where a parameter's name could hide a method.
    kind.source = source
    kind.parameters = variables.parameters
    kind.globals = frozenset(variables.globals & variables.parameters.keys())
    kind.states = {state: State() for state in variables.states}
    kind.ions = tuple(file.ions.values())
    kind.pointers = () if file.is_vecstim else tuple(file.pointers)
    kind.streams = {stream.name: stream.ids for stream in file.streams}
    return kind

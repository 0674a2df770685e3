"""What a name means at one point of a mod file, and the reading and writing of it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import NamedTuple

from ...model.control import Array
from ...model.expression import Expr, Label, Value, either, where
from .arithmetic import at_most, equal, floor, less
from .declarations import ModFile
from .machine import Machine
from .source import place
from .syntax import Token, line_of
from .variables import LARGEST_SMALL_ARRAY, Variables


class Local(NamedTuple):
    name: str
    serial: int


class _Meaning(NamedTuple):
    keys: list[Label]
    is_array: bool


class Scopes:
    def __init__(self, file: ModFile, variables: Variables, machine: Machine, has_memory: bool) -> None:
        self._file, self._variables, self._machine, self._has_memory = file, variables, machine, has_memory
        self._visible: dict[str, _Meaning] = {}
        self._globals: dict[str, _Meaning] = {}
        self._owned: list[Label] = []
        self._serials = count()

    @contextmanager
    def nested(self, sees_outer: bool = True) -> Iterator[None]:
        outer = self._visible, self._owned
        self._visible, self._owned = dict(self._visible) if sees_outer else {}, []
        try:
            yield
        finally:
            for key in self._owned:
                self._machine.values.pop(key, None)
            self._visible, self._owned = outer

    def declare(self, name: str, value: Value = 0.0, size: int | None = None) -> Label:
        keys: list[Label] = [Local(str(name), next(self._serials)) for _ in range(size or 1)]
        self._machine.spend(len(keys))
        self._machine.values.update(dict.fromkeys(keys, value))
        self._visible[name] = _Meaning(keys, size is not None)
        self._owned += keys
        return keys[0]

    def local(self, name: str) -> Label | None:
        return self._visible[name].keys[0] if name in self._visible else None

    def _meaning(self, name: Token, index: Value | None) -> _Meaning:
        file = self._file
        if name not in self._visible and name not in self._globals:
            if not any(name in known for known in (file.declared, self._variables.provided, file.constants)):
                raise file.refusal(name, f"{name} is not declared")
            self._globals[name] = _Meaning(list(file.elements(str(name))), name in file.sizes)
        meaning = self._visible.get(name) or self._globals[name]
        if meaning.is_array != (index is not None):
            raise file.refusal(name, f"{name} needs an index" if meaning.is_array else f"{name} is not an array")
        return meaning

    def key(self, name: Token, index: Value | None = None) -> Label:
        """Of a variable, or of an element whose index is a number."""
        keys = self._meaning(name, index).keys
        if isinstance(index, Expr):
            raise self._file.refusal(name, f"here the index of {name} must be known before the run")
        if index is not None and not -1 < index < len(keys):
            raise self._file.refusal(name, f"{name} has {len(keys)} elements, and none with the index {index:g}")
        return keys[int(index or 0)]

    def _memory(self, name: Token, keys: list[Label]) -> Array | None:
        is_large = len(keys) > LARGEST_SMALL_ARRAY and name not in self._visible
        is_own = (
            self._file.declared.get(name) not in ("STATE", "CONSTANT") and self._file.declared.get(name[1:]) != "STATE"
        )
        return Array(str(keys[0]), len(keys)) if self._has_memory and is_large and is_own else None

    def _checked(self, name: Token, index: Value, size: int) -> Value:
        fault = f"{place(self._file.source, line_of(name))}: an index of {name} is out of range"
        self._machine.fail(either(at_most(index, -1.0), at_most(size, index)), fault)
        return where(less(index, 0.0), 0.0, floor(index))

    def read(self, name: Token, index: Value | None = None) -> Value:
        machine, keys = self._machine, self._meaning(name, index).keys
        if index is not None and (array := self._memory(name, keys)):
            return machine.read(array, self._checked(name, index, len(keys)))
        if not isinstance(index, Expr):
            return machine[self.key(name, index)]
        machine.spend(len(keys))
        position, value = self._checked(name, index, len(keys)), machine[keys[0]]
        for k, key in enumerate(keys[1:], 1):
            value = where(equal(position, k), machine[key], value)
        return value

    def write(self, name: Token, index: Value | None, value: Value) -> None:
        machine, keys = self._machine, self._meaning(name, index).keys
        if name not in self._visible and (name in ("t", "dt", "celsius") or name in self._file.constants):
            raise self._file.refusal(name, f"{name} cannot be assigned")
        if index is not None and (array := self._memory(name, keys)):
            machine.write(array, self._checked(name, index, len(keys)), value)
        elif not isinstance(index, Expr):
            machine[self.key(name, index)] = value
        else:
            machine.spend(len(keys))
            position = self._checked(name, index, len(keys))
            for k, key in enumerate(keys):
                machine[key] = where(equal(position, k), value, machine[key])

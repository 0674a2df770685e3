"""The places that hold the script's state: the globals of the user's modules, and the attributes or items of those."""

from __future__ import annotations

import importlib
import re
import sys
from collections.abc import Hashable
from contextlib import suppress
from types import FunctionType
from typing import Any, NamedTuple

from .readings import Reading, is_attached, read
from .usage import is_users

_MOST_PARTS = 100  # a global with more is one place
_SETTINGS_OF_H = ("celsius", "dt", "tstop", "v_init")
_PYTHONS = re.compile(r"_\w+_|_abc_impl")
_SAMPLES = "[:]"  # the part of a Vector


class Absent:
    """The value of a place that does not exist."""


class Place(NamedTuple):
    module: str
    name: str
    part: Hashable = None  # None for the global itself

    @property
    def whole(self) -> Place:
        return Place(self.module, self.name)

    def __str__(self) -> str:
        name = self.name if self.module == "__main__" else f"{self.module}.{self.name}"
        if self.part is None or self.part == _SAMPLES:
            return name
        return f"{name}[{self.part!r}]" if type(value_at(self.whole)) is dict else f"{name}.{self.part}"


def _settings(value: Any) -> dict[Hashable, object]:
    """Those of `h`, a point process, a NetCon or a Vector, whether NEURON's or ours."""
    with suppress(Exception):
        names = dir(value)
        if "finitialize" in names:
            return {name: getattr(value, name) for name in _SETTINGS_OF_H if name in names}
        if "from_python" in names:
            return {_SAMPLES: value.as_numpy().copy()}
        if "has_loc" in names or "wcnt" in names:
            found = {name: getattr(value, name, None) for name in names if not name.startswith("_") and name != "x"}
            return {name: number for name, number in found.items() if isinstance(number, int | float)}
    return {}


def _parts(value: Any) -> dict[Hashable, object] | None:
    """None for a value that counts only as a whole."""
    if isinstance(value, type):
        if not is_users(value.__module__):
            return None
        members = vars(value).items()  # Python keeps caches there, under names such as __slotnames__ and _abc_impl
        return {name: item for name, item in members if isinstance(item, FunctionType) or not _PYTHONS.fullmatch(name)}
    if is_attached(value):
        return _settings(value)
    kind = type(value)
    if kind is dict and len(value) <= _MOST_PARTS and all(type(key) in (str, int) for key in value):
        return dict(value)
    is_plain = kind.__new__ is object.__new__ and hasattr(value, "__dict__") and not hasattr(kind, "__slots__")
    if is_plain and is_users(kind.__module__) and len(vars(value)) <= _MOST_PARTS:
        return dict(vars(value))  # type: ignore[arg-type]
    return None


def value_at(place: Place) -> Any:
    value = vars(importlib.import_module(place.module)).get(place.name, Absent)
    return value if place.part is None else (_parts(value) or {}).get(place.part, Absent)


def put(place: Place, value: Any) -> None:
    """Gives the place this value, or removes it for `Absent`."""
    is_global = place.part is None
    owner: Any = importlib.import_module(place.module) if is_global else value_at(place.whole)
    key: Any = place.name if is_global else place.part
    if is_attached(owner):
        with suppress(AttributeError):  # a result, such as a clamp's current, may not be one that can be set
            owner.from_python(value) if key == _SAMPLES else setattr(owner, key, value)
    elif isinstance(owner, type):
        delattr(owner, key) if value is Absent else setattr(owner, key, value)
    else:
        items = owner if type(owner) is dict else vars(owner)
        items.pop(key, None) if value is Absent else items.update({key: value})


def survey(whole: Place) -> dict[Place, Reading]:
    """The places of one global. If it has parts, it differs itself only when the name is bound to another object."""
    value = value_at(whole)
    parts = None
    with suppress(Exception):  # a proxy may raise at any look
        parts = _parts(value)
    if parts is None:
        return {whole: read(value)}
    code = list(value.__mro__) if isinstance(value, type) else [type(value)]
    readings = {whole: Reading(value, 0, [value], code, is_attached(value))}  # type: ignore[arg-type]
    return readings | {whole._replace(part=part): read(item) for part, item in parts.items()}


def all_globals() -> list[Place]:
    modules = [name for name in list(sys.modules) if is_users(name)]
    return [Place(module, name) for module in modules for name in list(vars(sys.modules[module])) if name[:2] != "__"]

"""Takes the master's values of some places to another rank."""

from __future__ import annotations

import io
import pickle
from collections.abc import Mapping
from enum import Enum
from types import FunctionType
from typing import Any

import numpy as np

from ..transport.pickling import _Pickler, is_early, replace_early, script_globals
from .owners import Absent
from .places import Place, all_globals, put, value_at
from .reach import Reach
from .readings import _Reader, read
from .usage import is_users


class _ScriptsGlobals:
    def __reduce__(self) -> tuple[object, ...]:
        return script_globals, ()


class _Sender(_Pickler):
    """A function that is copied gets the receiver's globals, as if the script had defined it there."""

    changed: set[int]  # the ids of functions that must be copied, though the receiver has them

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is object:  # a sentinel, which only its identity tells from others
            place = next((place for place in all_globals() if value_at(place) is obj), None)
            return (value_at, (place,)) if place and id(obj) not in self.changed else NotImplemented
        is_scripts = getattr(obj, "__globals__", None) is script_globals() and isinstance(obj, FunctionType)
        if is_scripts and id(obj) in self.changed:
            reduced = self._dynamic_function_reduce(obj)
        else:
            reduced = super().reducer_override(obj)
        if not is_scripts or reduced is NotImplemented or len(reduced) == 2:
            return reduced
        make, (code, _, *args), (attributes, slots), *rest = reduced
        return make, (code, _ScriptsGlobals(), *args), (attributes, slots | {"__globals__": {}}), *rest


def pack(values: Mapping[Place, object]) -> bytes:
    """In one pickle, so that what they share stays shared. Raises whatever pickling does."""
    file = io.BytesIO()
    sender = _Sender(file, 5)
    sender.changed = set(map(id, values.values()))
    early = [p for p, value in values.items() if p == Place("__main__", p.name) and is_early(p.name, value)]
    sender.dump((values, early))
    return file.getvalue()


def unpack(packed: bytes) -> None:
    values, early = pickle.loads(packed)
    for place, value in values.items():
        put(place, value)
    for place in early:
        replace_early(place.name, values[place])


def can_pack(value: object) -> bool:
    try:
        return value is Absent or (not read(value).is_simulated and bool(pack({Place("", ""): value})))
    except Exception:
        return False


def _mutables(value: object) -> dict[int, object]:
    """By id. Some are made only for the pickle, so they must be held for as long as their ids are used."""
    reader = _Reader()
    try:
        reader.dump(value)
    except Exception:
        return {}
    return {id(item): item for _, item in reader.memo.copy().values() if _is_mutable(item)}


def _is_mutable(item: object) -> bool:
    if is_users(type(item).__module__):
        return not (callable(item) or isinstance(item, Enum | tuple))
    return isinstance(item, list | dict | set | np.ndarray)


def with_sharers(places: list[Place], reach: Reach) -> list[Place]:
    """Adds the places that share an object with one of these. A copy of only one would part them."""
    shared: dict[int, object] = {}
    for place in places:
        shared |= {} if reach.is_model(place) else _mutables(reach.value(place))
    if not shared:
        return places
    has_parts = {place.whole for place in reach.readings if place.part is not None}
    others = {
        place: {id(reading.value): reading.value} if place in has_parts else _mutables(reading.value)
        for place, reading in reach.readings.items()
        if not reach.is_model(place) and place not in places and place.whole not in places
    }
    while sharers := [place for place, inside in others.items() if inside.keys() & shared.keys()]:
        for place in sharers:
            del others[place]
            shared |= _mutables(reach.value(place))
        places = [*places, *(place for place in sharers if can_pack(reach.value(place)))]
    wholes = {place for place in places if place.part is None}
    return [place for place in places if place.part is None or place.whole not in wholes]

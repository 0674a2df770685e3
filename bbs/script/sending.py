"""Takes the master's values of some places to another rank."""

from __future__ import annotations

import io
import pickle
from collections.abc import Iterable, Mapping
from types import FunctionType
from typing import Any

import numpy as np

from ..transport.pickling import _Pickler, is_early, replace_early, script_globals
from .places import Absent, Place, put, value_at
from .readings import Reading, _Reader, read
from .usage import is_users


class _ScriptsGlobals:
    def __reduce__(self) -> tuple[object, ...]:
        return script_globals, ()


class _Sender(_Pickler):
    """A function that is copied gets the receiver's globals, as if the script had defined it there."""

    changed: set[int]  # the ids of functions that must be copied, though the receiver has them

    def reducer_override(self, obj: Any) -> Any:
        is_scripts = getattr(obj, "__globals__", None) is script_globals() and isinstance(obj, FunctionType)
        if is_scripts and id(obj) in self.changed:
            reduced = self._dynamic_function_reduce(obj)
        else:
            reduced = super().reducer_override(obj)
        if not is_scripts or reduced is NotImplemented or len(reduced) == 2:
            return reduced
        make, (code, _, *args), (attributes, slots), *rest = reduced
        return make, (code, _ScriptsGlobals(), *args), (attributes, slots | {"__globals__": {}}), *rest


def pack(places: Iterable[Place]) -> bytes:
    """In one pickle, so that what they share stays shared. Raises whatever pickling does."""
    values = {place: value_at(place) for place in places}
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


def can_pack(place: Place) -> bool:
    value = value_at(place)
    try:
        return value is Absent or (not read(value).is_simulated and bool(pack([place])))
    except Exception:
        return False


def _mutables(value: object) -> set[int]:
    reader = _Reader()
    try:
        reader.dump(value)
    except Exception:
        return set()
    inside = [item for _, item in reader.memo.copy().values()]
    del reader
    return {
        id(item)
        for item in inside
        if isinstance(item, list | dict | set | np.ndarray) or (is_users(type(item).__module__) and not callable(item))
    }


def with_sharers(places: list[Place], readings: Mapping[Place, Reading]) -> list[Place]:
    """Adds the places that share an object with one of these. A copy of only one would part them."""
    if not (shared := set[int]().union(*(_mutables(value_at(place)) for place in places))):
        return places
    has_parts = {place.whole for place in readings if place.part is not None}
    others = {
        place: {id(reading.value)} if place in has_parts else _mutables(reading.value)
        for place, reading in readings.items()
        if place not in places and place.whole not in places
    }
    while sharers := [place for place, inside in others.items() if inside & shared]:
        for place in sharers:
            del others[place]
            shared |= _mutables(value_at(place))
        places = [*places, *filter(can_pack, sharers)]
    return [place for place in places if place.part is None or place.whole not in places]

"""The places that hold the script's state: the globals of the user's modules, and the parts of those."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Hashable
from contextlib import suppress
from typing import Any, NamedTuple

from . import simulators
from .owners import Absent, parts_of, set_part
from .readings import Mark, Reading, is_attached, read
from .usage import is_users


class Place(NamedTuple):
    module: str
    name: str
    part: Hashable = None  # None for the global itself

    @property
    def whole(self) -> Place:
        return Place(self.module, self.name)

    def __str__(self) -> str:
        name = self.name if self.module == "__main__" else f"{self.module}.{self.name}"
        if self.part is None:
            return name
        if type(_global(self)) is dict:
            return f"{name}[{self.part!r}]"
        return f"{name}.{self.part}" if str(self.part).isidentifier() else f"{name} ({self.part})"


ENVIRONMENT = Place("os", "environ")
MODELS = Place("neuron", "h"), Place("bbs", "h")


def _global(place: Place) -> Any:
    return vars(importlib.import_module(place.module)).get(place.name, Absent)


def _parts(whole: Place) -> dict[Hashable, object] | None:
    with suppress(Exception):  # a proxy may raise at any look
        return simulators.model_of(_global(whole)) if whole in MODELS else parts_of(_global(whole))
    return None


def value_at(place: Place) -> Any:
    return _global(place) if place.part is None else (_parts(place.whole) or {}).get(place.part, Absent)


def put(place: Place, value: Any) -> None:
    """Gives the place this value, or removes it for `Absent`."""
    if place.part is None:
        set_part(vars(importlib.import_module(place.module)), place.name, value)
    else:
        set_part(_global(place), place.part, value)


def survey(whole: Place) -> dict[Place, Reading]:
    """The places of one global. If it has parts, it differs itself only when the name is bound to another object."""
    value = _global(whole)
    if (parts := _parts(whole)) is None:
        return {whole: read(value)}
    code = list(value.__mro__) if isinstance(value, type) else [type(value)]
    readings = {whole: Reading(value, Mark(id(value), 0, (str(id(value)),)), code, is_attached(value))}  # type: ignore[arg-type]
    return readings | {whole._replace(part=part): read(item) for part, item in parts.items()}


def models() -> list[Place]:
    """Those of the simulators that are loaded."""
    return [place for place in MODELS if place.module in sys.modules]


def all_globals() -> list[Place]:
    modules = [name for name in list(sys.modules) if is_users(name)]
    return [Place(module, name) for module in modules for name in list(vars(sys.modules[module])) if name[:2] != "__"]

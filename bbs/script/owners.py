"""Values whose parts can be read and set one by one, so that a change to one leaves the others alone."""

from __future__ import annotations

import os
import re
from collections.abc import Hashable
from contextlib import suppress
from enum import Enum
from types import FunctionType
from typing import Any

from . import simulators
from .readings import is_attached
from .usage import is_users

MISSES = "its cache"  # the part of a function that has one
_FOLDER = "the working folder"  # counts as a part of the environment
_MOST_PARTS = 100  # a value with more counts as a whole
_PYTHONS = re.compile(r"_\w+_|_abc_impl")  # a class's own caches, such as __slotnames__


class Absent:
    """The value of a part or a global that does not exist."""


def _has_cache(value: object) -> bool:
    return hasattr(type(value), "cache_clear")


def parts_of(value: Any) -> dict[Any, object] | None:
    """None for a value that counts only as a whole."""
    kind = type(value)
    if value is os.environ:
        return {name: text for name, text in value.items() if not name.startswith("BBSFARM_")} | {_FOLDER: os.getcwd()}
    if is_attached(value):
        return simulators.settings_of(value)
    if _has_cache(value):
        return {MISSES: value.cache_info().misses, "__wrapped__": value.__wrapped__}
    if isinstance(value, Enum) or (isinstance(value, type) and issubclass(value, Enum)):
        return None
    if isinstance(value, type) and is_users(value.__module__):
        members = vars(value).items()
        return {name: item for name, item in members if isinstance(item, FunctionType) or not _PYTHONS.fullmatch(name)}
    if kind is dict and len(value) <= _MOST_PARTS and all(type(key) in (str, int) for key in value):
        return dict(value)
    is_plain = kind.__new__ is object.__new__ and hasattr(value, "__dict__") and not hasattr(kind, "__slots__")
    if is_plain and is_users(kind.__module__) and len(vars(value)) <= _MOST_PARTS:
        return dict(vars(value))
    return None


def set_part(owner: Any, part: Hashable, value: Any) -> None:
    """Removes it for `Absent`."""
    if is_attached(owner):
        simulators.set_setting(owner, part, value)
    elif _has_cache(owner):
        owner.cache_clear()
    elif owner is os.environ and part == _FOLDER:
        with suppress(FileNotFoundError):  # it may be one that only the master's node has
            os.chdir(value)
    elif isinstance(owner, type):
        delattr(owner, str(part)) if value is Absent else setattr(owner, str(part), value)
    else:
        items: Any = owner if type(owner) is dict or owner is os.environ else vars(owner)
        items.pop(part, None) if value is Absent else items.update({part: value})

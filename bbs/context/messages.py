"""Posting, taking and unpacking."""

from __future__ import annotations

from collections import deque
from numbers import Integral, Real
from typing import Any

import numpy as np

from .. import vectors
from ..board import ALWAYS, ANSWER, IF_STALLED, MESSAGE
from ..pickling import freeze, thaw, thaw_arguments
from .base import Base


def _key(key: Any) -> str:
    """1, 1.0 and "1" are one key."""
    if isinstance(key, str):
        return str(key)
    if isinstance(key, Integral) or (isinstance(key, Real) and float(key).is_integer()):
        return str(int(key))  # type: ignore[call-overload]
    if isinstance(key, Real):
        return repr(float(key))
    raise TypeError(f"a key is a string or a number, not {key!r}")


def _kind(item: Any) -> str:
    if isinstance(item, Real | np.bool_):
        return "scalar"
    if isinstance(item, str):
        return "string"
    return "Python object" if vectors.as_array(item) is None else "vector"


class Messages(Base):
    def pack(self, *items: Any) -> None:
        """Adds copies of the items to the next message."""
        self._desk().packed += [freeze(item) for item in items]

    def post(self, key: Any, *items: Any) -> None:
        name, desk = _key(key), self._desk()
        self._host.tell("post", name, [*desk.packed, *map(freeze, items)])
        desk.packed = []

    def take(self, key: Any, *targets: Any) -> None:
        """Waits for the oldest message with this key and removes it."""
        accepts = IF_STALLED if self._world.in_task else ALWAYS
        self._open(self._host.wait(MESSAGE, key=_key(key), accepts=accepts), targets)

    def look(self, key: Any, *targets: Any) -> bool:
        return self._open(self._host.ask("look", _key(key), False), targets)

    def look_take(self, key: Any, *targets: Any) -> bool:
        return self._open(self._host.ask("look", _key(key), True), targets)

    def _open(self, reply: tuple[int, Any], targets: tuple[Any, ...]) -> bool:
        found = reply[0] == ANSWER
        self._desk().items = deque(map(thaw, reply[1] if found else ()))
        if found and targets:
            self.unpack(*targets)
        return found

    def _items(self) -> deque[Any]:
        desk = self._desk()
        if desk.items is None:
            desk.items = deque(thaw_arguments(desk.result[4])[0] if desk.result else ())
        return desk.items

    def _next(self, kind: str | None, target: Any = None) -> Any:
        """A failed call leaves the item where it is."""
        items = self._items()
        if not items:
            raise IndexError("nothing is left to unpack; a task's arguments are kept only if it has no userid")
        item = items[0]
        if kind and _kind(item) != kind:
            raise TypeError(f"the next item is not a {kind} but a {_kind(item)}: {type(item).__name__} {item!r:.60}")
        if target is not None and _kind(item) == "vector":
            item = vectors.fill(target, np.array(item))
        elif target is not None:
            target[0] = item
        items.popleft()
        return item

    def unpack(self, *targets: Any) -> list[Any]:
        """Fills vectors and references (`target[0] = item`). With no targets, returns all that is left."""
        if not targets:
            return [self._next(None) for _ in list(self._items())]
        return [self._next(None, target) for target in targets]

    def upkscalar(self) -> Any:
        return self._next("scalar")

    def upkstr(self, target: Any = None) -> str:
        return self._next("string", None if isinstance(target, str) else target)

    def upkvec(self, target: Any = None) -> Any:
        """A Vector comes back as a Vector, and any other vector as a numpy array."""
        vector = self._next("vector", target)
        return vector if target is not None or hasattr(vector, "from_python") else np.asarray(vector)

    def upkpyobj(self) -> Any:
        return self._next(None)

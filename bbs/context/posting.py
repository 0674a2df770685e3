"""Posting, taking and unpacking."""

from __future__ import annotations

import warnings
from collections import deque
from numbers import Integral, Real
from typing import Any

import numpy as np

from subworld import vectors

from ..core.messages import Accepts, Answer, Awaited, Post, Reply
from ..transport.pickling import freeze, thaw, thaw_arguments
from .base import Base


def _key(key: str | float) -> str:
    """1, 1.0 and "1" are one key."""
    if isinstance(key, str):
        return str(key)
    if isinstance(key, Integral) or (isinstance(key, Real) and float(key).is_integer()):
        return str(int(key))  # type: ignore[call-overload]
    if isinstance(key, Real):
        return repr(float(key))
    raise TypeError(f"a key is a string or a number, not {key!r}")


def _kind(item: object) -> str:
    if isinstance(item, Real | np.bool_):
        return "scalar"
    if isinstance(item, str):
        return "string"
    return "Python object" if vectors.as_array(item) is None else "vector"


class Posting(Base):
    def pack(self, *items: object) -> None:
        """Adds copies of the `items`, which may be any objects that pickle, to the message that is posted next."""
        self._host.desk(self).packed += [freeze(item) for item in items]

    def post(self, key: str | float, *items: object) -> None:
        """Puts a message on the board, and does not wait.

        Args:
            key: A string or a number, by which it is taken. 1, 1.0 and "1" are one key.
            *items: Copies of these follow what has been packed.

        Raises:
            TypeError: The key is anything else.
        """
        name, desk = _key(key), self._host.desk(self)
        self._host.tell(Post(name, [*desk.packed, *map(freeze, items)]))
        desk.packed = []

    def take(self, key: str | float, *targets: object) -> None:
        """Waits for the oldest message with a key, and removes it. Its items can then be unpacked.

        Args:
            key: As in `post`. Of several who wait for it, the first is served first.
            *targets: To be filled from the first items, as by `unpack`.

        Raises:
            DeadlockError: Every host waits, so nobody can post it.
        """
        accepts = Accepts.IF_STALLED if self._world.in_task else Accepts.ALWAYS
        self._open(self._host.wait(Awaited.MESSAGE, key=_key(key), accepts=accepts), targets)

    def look(self, key: str | float, *targets: object) -> bool:
        """Like `take`, but leaves the message on the board and does not wait.

        Returns whether there is one with this `key`. If so, it fills the `targets`.
        """
        return self._open(self._host.look(_key(key), take=False), targets)

    def look_take(self, key: str | float, *targets: object) -> bool:
        """Like `take`, but does not wait. Returns whether there was a message with this `key`, for the `targets`."""
        return self._open(self._host.look(_key(key), take=True), targets)

    def _open(self, reply: Reply, targets: tuple[object, ...]) -> bool:
        if not isinstance(reply, Answer):
            self._host.desk(self).items = deque()
            return False
        self._host.desk(self).items = deque(map(thaw, reply.value))
        if targets:
            self.unpack(*targets)
        return True

    def _items(self) -> deque[Any]:
        desk = self._host.desk(self)
        if desk.items is None:
            args, _ = thaw_arguments((desk.current and desk.current.arguments) or ())
            desk.items = deque(args)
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

    def unpack(self, *targets: object) -> list[Any]:
        """Takes items from the last message, or from the arguments of the task that `working` gave.

        Args:
            *targets: One for each item: a vector to fill, or a reference such as `h.ref(0)` or `[None]`.

        Returns:
            The items; with no targets, all that are left.

        Raises:
            IndexError: Too few are left.
        """
        if not targets:
            return [self._next(None) for _ in list(self._items())]
        return [self._next(None, target) for target in targets]

    def upkscalar(self) -> float:
        """The next item, a number. Raises TypeError if it is not, and leaves it; IndexError if none is left."""
        return self._next("scalar")

    def upkstr(self, target: object = None) -> str:
        """The next item, a string, which also goes into `target` if that is a reference such as `h.ref("")`.

        Raises TypeError if it is no string, and leaves it; IndexError if none is left.
        """
        if isinstance(target, str):
            warnings.warn('a str cannot be filled: use what upkstr() returns, or give it h.ref("")', stacklevel=2)
            target = None
        return self._next("string", target)

    def upkvec(self, target: vectors.Fillable | None = None) -> Any:
        """The next item, a vector: in `target`, or else as a `Vector` if it was one, or as a numpy array.

        Raises TypeError if it is no vector, and leaves it; IndexError if none is left.
        """
        vector = self._next("vector", target)
        return vector if target is not None or hasattr(vector, "from_python") else np.asarray(vector)

    def upkpyobj(self) -> Any:
        """The next item, whatever it is. Raises IndexError if none is left."""
        return self._next(None)

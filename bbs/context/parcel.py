"""A function that many tasks call. If it is large it waits on the board, and each subworld fetches it once."""

from __future__ import annotations

import uuid
from contextlib import suppress

from subworld import interruption

from ..core.messages import Answer, Post
from ..execution.world import the_world
from ..transport.pickling import Function, freeze_function
from .replica import Original, Replicas

interruption.protect(__name__)  # the ranks of a subworld must all have a parcel, or all lack it

LARGE = 1 << 15  # bytes

Label = bytes | str  # a small function itself, or the key of a large one

_fetched: dict[str, Replicas] = {}


class Parcel:
    """A copy of the `function` as it is now. Tasks carry its `label`. Raises whatever pickling does."""

    def __init__(self, function: Function) -> None:
        self._host = the_world().host
        original = None
        with suppress(Exception):  # what cannot be copied may yet travel by name
            original = Original.of(function)
        self.label: Label
        if original is None or original.size < LARGE:
            self.label = freeze_function(function)
        else:
            self.label = f"parcel {uuid.uuid4()}"
            self._host.tell(Post(self.label, original))

    def close(self) -> None:
        """Has every rank free its copy, and waits for no other host. Works in a task that is being stopped, too."""
        if isinstance(self.label, bytes):
            return
        host, frame = self._host, self._host.frame
        with interruption.postponed():
            reason, frame.stop_reason = frame.stop_reason, None
            try:
                host.look(self.label, take=True)
                host.submit_context("that frees an objective", _discard, (self.label,), {})
            finally:
                frame.stop_reason = frame.stop_reason or reason
                _discard(self.label)


def fetch(key: str) -> Replicas:
    """The large function under this key, for a task. All ranks of its subworld call this."""
    if key not in _fetched:
        host = the_world().host
        reply = None if host.group.rank else host.look(key, take=False)
        original = reply.value if isinstance(reply, Answer) else None
        if host.group.size > 1:
            original = host.group.broadcast(original, label="the objective")
        if original is None:
            raise LookupError("the search that this task belongs to has ended")
        _fetched[key] = Replicas(original)
    return _fetched[key]


def _discard(key: str) -> None:
    if replicas := _fetched.pop(key, None):
        replicas.close()

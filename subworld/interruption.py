"""Where and when a task must not be stopped, although it has timed out or failed on another rank."""

from __future__ import annotations

import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_protected = {"importlib._bootstrap", "_frozen_importlib"}
_depth: bytearray | mmap.mmap = bytearray(1)


def protect(module: str) -> None:
    """A module that talks to other ranks calls this with its `__name__`. No task is stopped inside it."""
    _protected.add(module)


def is_protected(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") in _protected


@contextmanager
def postponed() -> Iterator[None]:
    """For work, such as the first compilation, that does not count towards a timeout."""
    depth = _depth
    depth[0] += 1
    try:
        yield
    finally:
        depth[0] -= 1


def is_postponed() -> bool:
    return _depth[0] > 0


@contextmanager
def shared_with_children() -> Iterator[None]:
    """What a child that is forked meanwhile postpones, is postponed here too."""
    global _depth
    own, _depth = _depth, mmap.mmap(-1, 1)
    try:
        yield
    finally:
        _depth = own

"""Lets work that must not be cut short, such as the first compilation, hold off a task's timeout."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

_depth = 0


@contextmanager
def postponed() -> Iterator[None]:
    global _depth
    _depth += 1
    try:
        yield
    finally:
        _depth -= 1


def is_postponed() -> bool:
    return _depth > 0

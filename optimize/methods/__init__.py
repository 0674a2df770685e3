"""The search methods, by name."""

from __future__ import annotations

import copy

from .base import Method
from .genetic import Genetic

METHODS: dict[str, type[Method]] = {"genetic": Genetic}


def method_from(method: str | Method) -> Method:
    """A fresh copy, so that one object can configure many searches."""
    if isinstance(method, Method):
        return copy.deepcopy(method)
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise ValueError(f"method must be one of {', '.join(METHODS)}, or a Method object, not {method!r}")

"""Which candidates are worth an evaluation: those that meet the constraints and, if asked, are new."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..space import Choice, Params, Space

Constraint = Callable[[Params], bool]


def constraints_from(given: Constraint | Iterable[Constraint] | None) -> list[Constraint]:
    """The argument `constraints`, as a list."""
    listed = [given] if callable(given) else list(given) if isinstance(given, Iterable) else [given] if given else []
    if not all(map(callable, listed)):
        raise TypeError(f"constraints must be a function or a list of functions, not {given!r}")
    return listed  # type: ignore[return-value]


class Screen:
    def __init__(self, space: Space, constraints: list[Constraint], unique: bool) -> None:
        self.constraints, self.unique = constraints, unique
        self._space = space
        self._seen: set[tuple[object, ...]] = set()
        self._size = math.prod(dimension.levels or math.inf for dimension in space.values())

    def broken_by(self, params: Params) -> str | None:
        """The name of the first constraint that these parameters break."""
        for number, constraint in enumerate(self.constraints):
            is_met = constraint(dict(params))
            if is_met is not True:
                name = getattr(constraint, "__name__", "<lambda>").replace("<lambda>", f"number {number + 1}")
                if not isinstance(is_met, bool | np.bool_):  # elsewhere, a number up to 0 means that it is met
                    raise TypeError(
                        f"the constraint {name} must return True or False, as `x <= 0` does, not {is_met!r}"
                    )
                if not is_met:
                    return name
        return None

    def _key(self, params: Params) -> tuple[object, ...]:
        """Options need not be hashable, and 1 is another option than True."""
        return tuple(
            next(k for k, option in enumerate(dimension.options) if option is params[name])
            if isinstance(dimension, Choice)
            else params[name]
            for name, dimension in self._space.items()
        )

    def is_repeat(self, params: Params) -> bool:
        return self.unique and self._key(params) in self._seen

    def accepts(self, params: Params) -> bool:
        return not self.is_repeat(params) and self.broken_by(params) is None

    def note(self, params: Params) -> None:
        """These are a trial's."""
        if self.unique:
            self._seen.add(self._key(params))

    @property
    def is_exhausted(self) -> bool:
        return len(self._seen) >= self._size

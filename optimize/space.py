"""Parameter spaces. Methods work in the unit cube; a dimension maps its side of the cube to values."""

from __future__ import annotations

import json
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Params = dict[str, Any]


def _check_bounds(dimension: Real | Integer) -> None:
    low, high = dimension.low, dimension.high
    if not all(isinstance(bound, numbers.Real) and math.isfinite(bound) for bound in (low, high)):
        raise ValueError(f"{dimension}: the bounds must be finite numbers")
    if low > high or (low == high and isinstance(dimension, Real)):
        raise ValueError(f"{dimension}: low must be below high")


def _check_inside(dimension: Real | Integer, value: float) -> None:
    if not isinstance(value, numbers.Real) or not dimension.low <= float(value) <= dimension.high:
        raise ValueError(f"{value!r} is not in {dimension}")


@dataclass(frozen=True)
class Real:
    """A parameter that takes any number in a range.

    Args:
        low: The least value.
        high: The greatest.
        log: Whether each decade gets the same attention, as suits a conductance.

    Raises:
        ValueError: The bounds are not finite or not in order, or with `log` not above zero.
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_bounds(self)
        if self.log and self.low <= 0:
            raise ValueError(f"{self}: a log scale needs bounds above zero")
        vars(self).update(low=float(self.low), high=float(self.high), log=bool(self.log))

    @property
    def levels(self) -> int | None:
        """None, as its values cannot be counted."""
        return None

    def from_unit(self, u: float) -> float:
        """The value at the coordinate `u`, from 0 to 1, of a method's point."""
        value = self.low ** (1 - u) * self.high**u if self.log else self.low * (1 - u) + self.high * u
        return value if self.low <= value <= self.high else min(max(value, self.low), self.high)

    def to_unit(self, value: float) -> float:
        """The coordinate from 0 to 1 of a `value`. Raises ValueError if that is out of range."""
        _check_inside(self, value)
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Integer:
    """A parameter that takes the whole numbers from `low` to `high`, both included.

    Raises ValueError if the bounds are not whole or not in order.
    """

    low: int
    high: int

    def __post_init__(self) -> None:
        _check_bounds(self)
        if self.low % 1 or self.high % 1:
            raise ValueError(f"{self}: the bounds must be whole numbers")
        vars(self).update(low=int(self.low), high=int(self.high))

    @property
    def levels(self) -> int:
        """The number of its values."""
        return self.high - self.low + 1

    def from_unit(self, u: float) -> int:
        """The value at the coordinate `u`, from 0 to 1, of a method's point."""
        return min(self.low + int(u * self.levels), self.high)

    def to_unit(self, value: float) -> float:
        """The coordinate from 0 to 1 of a `value`. Raises ValueError if that is out of range or not whole."""
        _check_inside(self, value)
        if value % 1:
            raise ValueError(f"{value!r} is not a whole number")
        return (value - self.low + 0.5) / self.levels


@dataclass(frozen=True)
class Choice:
    """A parameter that takes one of a list of `options`. For a journal they must be JSON values.

    Raises ValueError if there are none, or they come as a string or a set.
    """

    options: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.options, str | set | frozenset) or not isinstance(self.options, Iterable):
            raise ValueError(f"Choice takes a list of options, not {self.options!r}")
        vars(self)["options"] = tuple(getattr(self.options, "tolist", lambda: self.options)())
        if not self.options:
            raise ValueError("Choice needs at least one option")

    @property
    def levels(self) -> int:
        """The number of its options."""
        return len(self.options)

    def from_unit(self, u: float) -> Any:
        """The option at the coordinate `u`, from 0 to 1, of a method's point."""
        return self.options[min(int(u * self.levels), self.levels - 1)]

    def to_unit(self, value: object) -> float:
        """The coordinate from 0 to 1 of the option `value`. Raises ValueError if it is none of them."""
        if value not in self.options:
            raise ValueError(f"{value!r} is not in {self}")
        return (self.options.index(value) + 0.5) / self.levels


Dimension = Real | Integer | Choice


def _is_immutable(value: object) -> bool:
    return all(map(_is_immutable, value)) if type(value) is tuple else isinstance(value, int | float | str | None)


class Space(dict[str, Dimension]):
    def __init__(self, dimensions: Mapping[str, Dimension]) -> None:
        if not isinstance(dimensions, Mapping) or not dimensions:
            raise ValueError(f"a space is a dict such as {{'g': Real(0, 1)}}, not {dimensions!r}")
        for name, dimension in dimensions.items():
            if not isinstance(name, str) or not isinstance(dimension, Real | Integer | Choice):
                raise ValueError(f"a space maps names to Real, Integer or Choice, not {name!r} to {dimension!r}")
        super().__init__(dimensions)

    @property
    def is_immutable(self) -> bool:
        """Whether no objective can change the value of a parameter in place."""
        return all(_is_immutable(dimension.options) for dimension in self.values() if isinstance(dimension, Choice))

    def params(self, point: Iterable[float]) -> Params:
        return {name: dimension.from_unit(u) for (name, dimension), u in zip(self.items(), point)}

    def point(self, params: Mapping[str, Any]) -> tuple[float, ...]:
        if not isinstance(params, Mapping) or params.keys() != self.keys():
            raise ValueError(f"a starting point is a dict with the keys {list(self)}, not {params!r}")
        point = []
        for name, dimension in self.items():
            try:
                point.append(dimension.to_unit(params[name]))
            except ValueError as error:
                raise ValueError(f"the starting value of {name}: {error}") from None
        return tuple(point)

    def plain(self, params: Mapping[str, Any]) -> Params:
        """The values of a valid point, in order and with the types that the search itself would give."""
        return {
            name: float(params[name]) if isinstance(dimension, Real) else dimension.from_unit(u)
            for (name, dimension), u in zip(self.items(), self.point(params))
        }

    def description(self) -> dict[str, object]:
        """As JSON can hold it."""
        return {name: {"kind": type(dimension).__name__, **vars(dimension)} for name, dimension in self.items()}

    def restored(self, point: Iterable[float], stored: Params) -> Params:
        """Parameters from a journal. JSON keeps a Real exactly, but would turn a tuple among options into a list."""
        return {k: stored[k] if isinstance(self[k], Real) else value for k, value in self.params(point).items()}

    def nearest(self, stored: Params) -> Params:
        """Parameters from another search's journal, moved into this space. Those it lacks lie in the middle."""
        params = self.params([0.5] * len(self))
        for name, dimension in self.items():
            value = stored.get(name)
            if isinstance(dimension, Choice):
                matches = (option for option in dimension.options if json.dumps(option) == json.dumps(value))
                params[name] = next(matches, params[name])
            elif isinstance(value, int | float):
                value = min(max(value, dimension.low), dimension.high)
                params[name] = round(value) if isinstance(dimension, Integer) else value
        return params

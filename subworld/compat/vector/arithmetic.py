"""A vector's arithmetic, statistics and searches."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..maths import EPSILON, function_named
from .elements import Array, Elements, Own, floats, for_each

_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def _with_other(function: np.ufunc, meaning: str) -> Callable[..., Any]:
    def method(self: Own, *others: ArrayLike) -> Own:
        if len(others) != 1:
            raise TypeError(f"this call takes one number or one vector, not {len(others)}")
        if np.shape(others[0]) not in ((), (len(self),)):
            raise ValueError("the vectors must be of one size")
        return self.from_python(function(self.as_numpy(), np.asarray(others[0])))

    method.__doc__ = (
        f"{meaning} a number, or a vector element by element, in place. Returns the vector.\n\n"
        "`others` is that one argument. Raises ValueError if the sizes differ."
    )
    return method


def _reducing(
    function: Callable[..., Any], meaning: str, is_index: bool = False, empty: int | None = None
) -> Callable[..., float]:
    def method(self: Elements, *bounds: int, **numpy_options: object) -> float:
        if empty is not None and not len(self) and not numpy_options:
            return empty if is_index else float(empty)
        result = function(self._part(*bounds), **numpy_options)
        return int(result) + int(bounds[0] if bounds else 0) if is_index else float(result)

    method.__doc__ = (
        f"{meaning}.\n\nThe `bounds` are the first and the last index that count; by default all do. "
        "`numpy_options` come from calls\nsuch as `numpy.sum(vector)`."
    )
    return method


class Arithmetic(Elements):
    add = _with_other(np.add, "Adds")
    sub = _with_other(np.subtract, "Subtracts")
    mul = _with_other(np.multiply, "Multiplies by")
    div = _with_other(np.divide, "Divides by")
    abs = for_each(np.abs, "Takes each element's absolute value")
    sqrt = for_each(np.sqrt, "Takes each element's square root")
    log = for_each(np.log, "Takes each element's natural logarithm")
    log10 = for_each(np.log10, "Takes each element's logarithm to the base 10")
    tanh = for_each(np.tanh, "Takes each element's hyperbolic tangent")
    floor = for_each(np.floor, "Rounds each element down")
    sum = _reducing(np.sum, "The sum")
    mean = _reducing(np.mean, "The mean")
    median = _reducing(np.median, "The median")
    min = _reducing(np.min, "The least element; 0 if there is none", empty=0)
    max = _reducing(np.max, "The greatest element; 0 if there is none", empty=0)
    min_ind = _reducing(np.argmin, "The index of the first least element, or -1", is_index=True, empty=-1)
    max_ind = _reducing(np.argmax, "The index of the first greatest element, or -1", is_index=True, empty=-1)
    var = _reducing(partial(np.var, ddof=1), "The variance of a sample, with n - 1")
    stdev = _reducing(partial(np.std, ddof=1), "The standard deviation of a sample, with n - 1")
    stderr = _reducing(lambda x: np.std(x, ddof=1) / len(x) ** 0.5, "The standard error of the mean")
    sumsq = _reducing(lambda x: x @ x, "The sum of the squares")
    mag = _reducing(np.linalg.norm, "The Euclidean length")

    def dot(self, other: Elements) -> float:
        """The sum of the products with the elements of `other`. Raises ValueError if the sizes differ."""
        return float(self.as_numpy() @ np.asarray(other))

    def meansqerr(self, other: ArrayLike, weights: ArrayLike = 1.0) -> float:
        """The mean squared difference from the elements of `other`, each times its one of the `weights`."""
        return float(np.mean((self.as_numpy() - np.asarray(other)) ** 2 * np.asarray(weights)))

    def pow(self, *others: ArrayLike) -> Self:
        """Raises each element to a power. `others` is the exponent, or a source and then that. Returns the vector."""
        if len(others) not in (1, 2):
            raise TypeError(f"pow takes an exponent, or a source and an exponent; not {len(others)} arguments")
        return self.from_python(np.power(floats(others[0] if len(others) == 2 else self), np.asarray(others[-1])))

    def scale(self, low: float, high: float) -> float:
        """Maps its range onto that from `low` to `high`. Returns the factor; 0, with no change, if it has no range."""
        if not (span := self.max() - self.min()):
            return 0.0
        factor = (high - low) / span
        self.from_python((self.as_numpy() - self.min()) * factor + low)
        return factor

    def reduce(self, function: Callable[[float], float] | str, start: float = 0.0, *bounds: int) -> float:
        """`start` plus what the `function`, as in `apply`, gives for each element or those within the `bounds`."""
        return float(sum(map(function_named(function), self._part(*bounds).tolist()), start))

    def eq(self, other: Elements) -> bool:
        """Whether `other` has the same size, and the same elements within 1e-11."""
        return len(self) == len(other) and bool((np.abs(self.as_numpy() - np.asarray(other)) <= EPSILON).all())

    def contains(self, value: float) -> bool:
        """Whether an element is within 1e-11 of the `value`."""
        return bool((np.abs(self.as_numpy() - value) <= EPSILON).any())

    def _selected(self, args: tuple[Any, ...]) -> tuple[Array, np.ndarray]:
        """`([source,] test, value)`, or a range such as `("[)", low, high)`."""
        source, (test, *limits) = (self, args) if isinstance(args[0], str) else (args[0], args[1:])
        if len(limits) != (1 if test in _TESTS else 2 if test in ("[]", "[)", "(]", "()") else None):
            raise ValueError(f"a test is a comparison and a number, or brackets and two; not {(test, *limits)}")
        values = np.array(source)
        near = [np.where(np.abs(values - limit) <= EPSILON, limit, values) for limit in limits]
        if test in _TESTS:
            return values, _TESTS[test](near[0], *limits)
        above, below = _TESTS[{"[": ">=", "(": ">"}[test[0]]], _TESTS[{"]": "<=", ")": "<"}[test[1]]]
        return values, above(near[0], limits[0]) & below(near[1], limits[1])

    def where(self, *args: Any) -> Self:
        """Keeps the elements that pass a test. Returns the vector.

        The `args` are a comparison and a number, such as `(">", 2)`, or a range such as `("[)", low, high)`. A vector
        before them is the source, in place of this one.
        """
        values, chosen = self._selected(args)
        return self.from_python(values[chosen])

    def indvwhere(self, *args: Any) -> Self:
        """Makes it the indices of the elements that pass the test in `args`, as in `where`. Returns the vector."""
        _, chosen = self._selected(args)
        return self.from_python(np.flatnonzero(chosen))

    def indwhere(self, *args: Any) -> int:
        """The index of the first element that passes the test in `args`, as in `where`; -1 if none does."""
        _, chosen = self._selected(args)
        return int(next(iter(np.flatnonzero(chosen)), -1))

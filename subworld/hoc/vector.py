"""`h.Vector`: a growing array of floats that can record and play."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from .base import Pointer, Strict, register, unsupported
from .runtime import runtime

Array = NDArray[np.float64]

_EPSILON = 1e-11  # numbers this close count as equal
_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class TimePointer:
    def __getitem__(self, index: int) -> float:
        return [runtime.t][index]


class Link(NamedTuple):
    """What a vector records or plays. `when` is None (every step), an interval, or a vector of times."""

    pointer: Pointer | TimePointer
    when: Any
    interpolate: bool = False


def _in_place(function: Callable[..., Any]) -> Callable[..., Vector]:
    def method(self: Vector, *others: Any) -> Vector:
        if any(np.shape(other) not in ((), (len(self),)) for other in others):
            raise ValueError("the vectors must be of one size")
        return self.from_python(function(self.as_numpy(), *others))

    return method


def _reducing(function: Callable[..., Any], result: type = float) -> Callable[..., Any]:
    def method(self: Vector, *bounds: int, **numpy_options: Any) -> Any:
        """numpy.sum(vector) and its like come here too, with their options."""
        return result(function(self._part(*bounds), **numpy_options)) + (
            int(bounds[0]) if bounds and result is int else 0
        )

    return method


class Vector(NDArrayOperatorsMixin, Strict):
    _recording: Link | None = None
    _playing: tuple[Link, ...] = ()

    def __init__(self, source: Any = 0, value: float = 0.0) -> None:
        self._data = np.full(int(source), float(value)) if isinstance(source, Real) else _floats(source)  # type: ignore[call-overload]
        self._size = len(self._data)
        self._label = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return Vector, (self.as_numpy(),)

    def __repr__(self) -> str:
        return f"Vector({np.array2string(self.as_numpy(), separator=', ', threshold=8)})"

    # As a sequence and an array

    def as_numpy(self) -> Array:
        """A view, valid until the vector grows."""
        return self._data[: self._size]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.as_numpy(), dtype) if copy else np.asarray(self.as_numpy(), dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = (), **options: Any) -> Any:
        def plain(values: Any) -> tuple[Any, ...]:
            return tuple(value.as_numpy() if isinstance(value, Vector) else value for value in values)

        result = getattr(ufunc, method)(*plain(inputs), **options, **({"out": plain(out)} if out else {}))
        is_arithmetic = ufunc in (np.add, np.subtract, np.multiply, np.divide, np.negative) and np.ndim(result) == 1
        return out[0] if out else Vector(result) if is_arithmetic else result

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__  # type: ignore[assignment]

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[float]:
        return iter(self.to_python())

    def __getitem__(self, index: Any) -> Any:
        item = self.as_numpy()[int(index) if isinstance(index, float) else index]
        return Vector(item) if np.ndim(item) else float(item)

    def __setitem__(self, index: Any, value: Any) -> None:
        self.as_numpy()[int(index) if isinstance(index, float) else index] = value

    @property
    def x(self) -> Vector:
        return self

    size, get = __len__, __getitem__

    def set(self, index: int, value: float) -> Vector:
        self[index] = value
        return self

    def to_python(self) -> list[float]:
        return self.as_numpy().tolist()

    def from_python(self, values: Any) -> Vector:
        array = _floats(values)
        self.resize(len(array)).as_numpy()[:] = array
        return self

    def label(self, text: str | None = None) -> str:
        self._label = self._label if text is None else text
        return self._label

    def _part(self, first: int = 0, last: int = -1) -> Array:
        """NEURON's ranges include their end."""
        return self.as_numpy()[int(first) : None if last == -1 else int(last) + 1]

    # Size and order

    def resize(self, size: int) -> Vector:
        size = int(size)
        if size < 0:
            raise ValueError(f"a vector's size cannot be {size}")
        if size > len(self._data):
            self._data = np.resize(self._data, max(size, 2 * len(self._data)))
        self._data[self._size : size], self._size = 0, size
        return self

    def clear(self) -> None:
        self.resize(0)

    def _extend(self, values: Any) -> Vector:
        start = self._size
        self.resize(start + len(values))._data[start : self._size] = values
        return self

    def append(self, *items: Any) -> Vector:
        return self._extend(np.hstack(items)) if items else self

    def insrt(self, index: int, *items: Any) -> Vector:
        return self.from_python(np.insert(self.as_numpy(), int(index), np.hstack(items)))

    def remove(self, first: int, last: int | None = None) -> Vector:
        return self.from_python(np.delete(self.as_numpy(), range(int(first), int(first if last is None else last) + 1)))

    def c(self, *bounds: int) -> Vector:
        return Vector(self._part(*bounds))

    cl = at = c

    def copy(self, source: Any, *bounds: int) -> Vector:
        if len(bounds) not in (0, 2):
            unsupported("Vector.copy with a destination index or strides")
        part = Vector(source)._part(*bounds)
        return self.from_python(np.append(part, self.as_numpy()[len(part) :]) if bounds else part)

    def ind(self, indices: Any) -> Vector:
        return Vector(self.as_numpy()[np.asarray(indices).astype(int)])

    def index(self, source: Any, indices: Any) -> Vector:
        return self.from_python(Vector(source).ind(indices))

    def sortindex(self, into: Vector | None = None) -> Vector:
        return (Vector() if into is None else into).from_python(np.argsort(self.as_numpy(), kind="stable"))

    sort, reverse = _in_place(np.sort), _in_place(np.flip)

    # Filling

    def fill(self, value: float, *bounds: int) -> Vector:
        self._part(*bounds)[:] = value
        return self

    def indgen(self, *args: float) -> Vector:
        """`()`, `(step)`, `(start, step)` or `(start, stop, step)`."""
        start, step = args[0] if len(args) > 1 else 0, args[-1] if args else 1
        size = int((args[1] - start) / step + 1e-9) + 1 if len(args) == 3 else len(self)
        return self.from_python(start + step * np.arange(size))

    def setrand(self, random: Any, *bounds: int) -> Vector:
        self._part(*bounds)[:] = [random.repick() for _ in self._part(*bounds)]
        return self

    def addrand(self, random: Any) -> Vector:
        return self.add(Vector(len(self)).setrand(random))

    def apply(self, function: Callable[[float], float]) -> Vector:
        if not callable(function):
            unsupported("Vector.apply with the name of a hoc function")
        return self.from_python(list(map(function, self)))

    def interpolate(self, new_times: Any, times: Any, values: Any = None) -> Vector:
        return self.from_python(np.interp(new_times, times, self if values is None else values))

    # Arithmetic and statistics

    add, sub, mul, div = map(_in_place, (np.add, np.subtract, np.multiply, np.divide))
    abs, sqrt, log, log10, tanh, floor, pow = map(
        _in_place, (np.abs, np.sqrt, np.log, np.log10, np.tanh, np.floor, np.power)
    )
    sum, mean, median = _reducing(np.sum), _reducing(np.mean), _reducing(np.median)
    min, max = _reducing(np.min), _reducing(np.max)
    min_ind, max_ind = _reducing(np.argmin, int), _reducing(np.argmax, int)
    var, stdev = _reducing(partial(np.var, ddof=1)), _reducing(partial(np.std, ddof=1))
    stderr = _reducing(lambda x: np.std(x, ddof=1) / len(x) ** 0.5)
    sumsq, mag = _reducing(lambda x: x @ x), _reducing(np.linalg.norm)

    def dot(self, other: Any) -> float:
        return float(self.as_numpy() @ np.asarray(other))

    def meansqerr(self, other: Any) -> float:
        return float(np.mean((self.as_numpy() - np.asarray(other)) ** 2))

    def eq(self, other: Any) -> bool:
        return len(self) == len(other) and bool((np.abs(self.as_numpy() - np.asarray(other)) <= _EPSILON).all())

    def contains(self, value: float) -> bool:
        return bool((np.abs(self.as_numpy() - value) <= _EPSILON).any())

    def _selected(self, args: tuple[Any, ...]) -> tuple[Array, Any]:
        """`([source,] test, value)`, or a range such as `("[)", low, high)`."""
        source, (test, *limits) = (self, args) if isinstance(args[0], str) else (args[0], args[1:])
        values = np.array(source)
        near = [np.where(np.abs(values - limit) <= _EPSILON, limit, values) for limit in limits]
        if test in _TESTS:
            return values, _TESTS[test](near[0], *limits)
        above, below = _TESTS[{"[": ">=", "(": ">"}[test[0]]], _TESTS[{"]": "<=", ")": "<"}[test[1]]]
        return values, above(near[0], limits[0]) & below(near[1], limits[1])

    def where(self, *args: Any) -> Vector:
        values, chosen = self._selected(args)
        return self.from_python(values[chosen])

    def indvwhere(self, *args: Any) -> Vector:
        return self.from_python(np.flatnonzero(self._selected(args)[1]))

    def indwhere(self, *args: Any) -> int:
        return int(next(iter(np.flatnonzero(self._selected(args)[1])), -1))

    def printf(self, form: str = "%g\t") -> int:
        print("".join(form % value for value in self))
        return len(self)

    # Recording and playing

    def _linked(self, link: Link, pointers: Any) -> Link:
        if not isinstance(link.pointer, pointers):
            unsupported(f"recording or playing {link.pointer!r}, or anything but a pointer such as soma(0.5)._ref_v")
        if isinstance(link.when, Real) and not float(link.when) > 0:
            raise ValueError(f"the interval must be above zero, not {link.when}")
        register.vectors[id(self)] = self
        register.changed.add("taps")
        return link

    def record(self, *args: Any, sec: Any = None) -> Vector:
        """`record([point,] pointer[, interval or times])`."""
        pointer, when, *_ = *_from_pointer(args), None
        self._recording = self._linked(Link(pointer, when), Pointer | TimePointer)
        return self

    def play(self, *args: Any, sec: Any = None) -> Vector:
        """`play([point,] pointer, interval or times[, interpolate])`. One vector can drive several variables."""
        pointer, when, interpolate, *_ = *_from_pointer(args), None, None
        if when is None or not isinstance(interpolate, Real | None):
            unsupported("Vector.play without times, or with a vector of discontinuities")
        self._playing += (self._linked(Link(pointer, when, bool(interpolate)), Pointer),)
        return self

    def play_remove(self) -> None:
        self._recording, self._playing = None, ()
        register.changed.add("taps")


def _from_pointer(args: tuple[Any, ...]) -> tuple[Any, ...]:
    """NEURON takes a point process first, to find the thread."""
    return args[1:] if len(args) > 1 and isinstance(args[1], Pointer | TimePointer) else args


def _floats(values: Any) -> Array:
    array = np.array(values if hasattr(values, "__len__") else list(values), float)
    if array.ndim != 1:
        raise ValueError(f"a Vector has one dimension, not the shape {array.shape}")
    return array

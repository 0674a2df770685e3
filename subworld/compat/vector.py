"""`h.Vector`: a growing array of floats that can record and play."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Real
from types import UnionType
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .base import Change, Pointer, Strict, TimePointer, register, unsupported
from .random import Random

Array = NDArray[np.float64]

VECTORS: WeakValueDictionary[int, Vector] = WeakValueDictionary()  # those that record or play
_EPSILON = 1e-11  # numbers this close count as equal
_TESTS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Attachment(NamedTuple):
    """What a vector records or plays. `when` is None (every step), an interval, or a vector of times."""

    pointer: Pointer | TimePointer
    when: Any
    interpolate: bool = False


def _in_place(function: Callable[..., ArrayLike], meaning: str) -> Callable[..., Vector]:
    def method(self: Vector, *others: ArrayLike) -> Vector:
        if any(np.shape(other) not in ((), (len(self),)) for other in others):
            raise ValueError("the vectors must be of one size")
        return self.from_python(function(self.as_numpy(), *others))

    method.__doc__ = f"{meaning}, in place. Returns the vector."
    return method


def _with_other(function: np.ufunc, meaning: str) -> Callable[..., Vector]:
    method = _in_place(function, f"{meaning} a number, or a vector element by element")
    method.__doc__ = f"{method.__doc__}\n\n`others` is that one argument. Raises ValueError if the sizes differ."
    return method


def _each(function: Callable[[Array], Array], meaning: str) -> Callable[..., Vector]:
    method = _in_place(function, meaning)
    method.__doc__ = f"{method.__doc__} It takes no `others`."
    return method


def _reducing(
    function: Callable[..., Any], meaning: str, is_index: bool = False, empty: int | None = None
) -> Callable[..., float]:
    def method(self: Vector, *bounds: int, **numpy_options: object) -> float:
        if empty is not None and not len(self) and not numpy_options:
            return empty if is_index else float(empty)
        result = function(self._part(*bounds), **numpy_options)
        return int(result) + int(bounds[0] if bounds else 0) if is_index else float(result)

    method.__doc__ = (
        f"{meaning}.\n\nThe `bounds` are the first and the last index that count; by default all do. "
        "`numpy_options` come from calls\nsuch as `numpy.sum(vector)`."
    )
    return method


class Vector(NDArrayOperatorsMixin, Strict):
    """A growing array of floats that can record and play. It can be indexed, and used wherever numpy takes an array.

    Calls that change it return it, so they can be chained. A range of indices includes its end, as in NEURON.

    Args:
        source: A size, or the numbers to copy.
        value: What each element starts as, if a size is given.

    Raises:
        ValueError: The numbers have more than one axis.
    """

    _recording: Attachment | None = None
    _playing: tuple[Attachment, ...] = ()

    def __init__(self, source: ArrayLike | Iterable[float] = 0, value: float = 0.0) -> None:
        self._data = np.full(int(source), float(value)) if isinstance(source, Real) else _floats(source)  # type: ignore[call-overload]
        self._size = len(self._data)
        self._label = ""

    def __reduce__(self) -> tuple[object, ...]:
        return Vector, (self.as_numpy(),)

    def __repr__(self) -> str:
        return f"Vector({np.array2string(self.as_numpy(), separator=', ', threshold=8)})"

    # As a sequence and an array

    def as_numpy(self) -> Array:
        """A numpy view of the elements, valid until the vector grows."""
        return self._data[: self._size]

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array:
        return np.array(self.as_numpy(), dtype) if copy else np.asarray(self.as_numpy(), dtype)

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: object, out: tuple[object, ...] = (), **options: object
    ) -> Any:
        def plain(values: tuple[object, ...]) -> tuple[object, ...]:
            return tuple(value.as_numpy() if isinstance(value, Vector) else value for value in values)

        result = getattr(ufunc, method)(*plain(inputs), **options, **({"out": plain(out)} if out else {}))
        is_arithmetic = ufunc in (np.add, np.subtract, np.multiply, np.divide, np.negative) and np.ndim(result) == 1
        return out[0] if out else Vector(result) if is_arithmetic else result

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__  # type: ignore[assignment]

    # As in NEURON, `a += b` makes a new vector.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[float]:
        return iter(self.to_python())

    def __getitem__(self, index: Any) -> Any:
        item = self.as_numpy()[int(index) if isinstance(index, float) else index]
        return Vector(item) if np.ndim(item) else float(item)

    def __setitem__(self, index: Any, value: ArrayLike) -> None:
        self.as_numpy()[int(index) if isinstance(index, float) else index] = value

    @property
    def x(self) -> Vector:
        """The vector itself, for NEURON's `vector.x[index]`."""
        return self

    def size(self) -> int:
        """The number of elements."""
        return self._size

    def get(self, index: int) -> float:
        """The element at `index`, from 0. Raises IndexError if there is none."""
        return self[index]

    def set(self, index: int, value: float) -> Vector:
        """Gives the element at `index` this `value`. Returns the vector. Raises IndexError if there is none."""
        self[index] = value
        return self

    def to_python(self) -> list[float]:
        """The elements as a list."""
        return self.as_numpy().tolist()

    def from_python(self, values: ArrayLike | Iterable[float]) -> Vector:
        """Makes it a copy of the `values`, at their length. Returns the vector."""
        array = _floats(values)
        self.resize(len(array)).as_numpy()[:] = array
        return self

    def label(self, text: str | None = None) -> str:
        """Sets its label to the `text`, if one is given. Returns the label."""
        self._label = self._label if text is None else text
        return self._label

    def _part(self, first: int = 0, last: int = -1) -> Array:
        """NEURON's ranges include their end."""
        return self.as_numpy()[int(first) : None if last == -1 else int(last) + 1]

    # Size and order

    def resize(self, size: int) -> Vector:
        """Cuts it to this `size`, or adds zeros. Returns the vector. Raises ValueError if the size is negative."""
        size = int(size)
        if size < 0:
            raise ValueError(f"a vector's size cannot be {size}")
        if size > len(self._data):
            self._data = np.resize(self._data, max(size, 2 * len(self._data)))
        self._data[self._size : size] = 0
        self._size = size
        return self

    def clear(self) -> None:
        """Removes all elements."""
        self.resize(0)

    def _extend(self, values: Array | list[float]) -> Vector:
        start = self._size
        self.resize(start + len(values))._data[start : self._size] = values
        return self

    def append(self, *items: ArrayLike) -> Vector:
        """Adds the `items`, numbers or vectors, at the end. Returns the vector."""
        return self._extend(np.hstack(items)) if items else self

    def insrt(self, index: int, *items: ArrayLike) -> Vector:
        """Adds the `items`, numbers or vectors, before the element at `index`. Returns the vector."""
        return self.from_python(np.insert(self.as_numpy(), int(index), np.hstack(items)))

    def remove(self, first: int, last: int | None = None) -> Vector:
        """Removes the element at the index `first`, or all from there to `last`. Returns the vector."""
        return self.from_python(np.delete(self.as_numpy(), range(int(first), int(first if last is None else last) + 1)))

    def c(self, *bounds: int) -> Vector:
        """A new vector with all elements, or those within the `bounds`: the first index and the last."""
        return Vector(self._part(*bounds))

    cl = at = c

    def copy(self, source: ArrayLike, *bounds: int) -> Vector:
        """Makes it a copy of `source`. With two `bounds`, that part of `source` overwrites its start. Returns it."""
        if len(bounds) not in (0, 2):
            unsupported("Vector.copy with a destination index or strides")
        part = Vector(source)._part(*bounds)
        return self.from_python(np.append(part, self.as_numpy()[len(part) :]) if bounds else part)

    def ind(self, indices: ArrayLike) -> Vector:
        """A new vector with the elements at these `indices`."""
        return Vector(self.as_numpy()[np.asarray(indices).astype(int)])

    def index(self, source: ArrayLike, indices: ArrayLike) -> Vector:
        """Makes it hold the elements of `source` at these `indices`. Returns the vector."""
        return self.from_python(Vector(source).ind(indices))

    def sortindex(self, into: Vector | None = None) -> Vector:
        """The indices that would sort it, in the vector `into` or in a new one."""
        return (Vector() if into is None else into).from_python(np.argsort(self.as_numpy(), kind="stable"))

    sort = _each(np.sort, "Sorts the elements, the least first")
    reverse = _each(np.flip, "Turns their order round")

    # Filling

    def fill(self, value: float, *bounds: int) -> Vector:
        """Gives the `value` to all elements, or to those within the `bounds`. Returns the vector."""
        self._part(*bounds)[:] = value
        return self

    def indgen(self, *args: float) -> Vector:
        """Fills it with evenly spaced numbers, by default 0, 1, 2, ... Returns the vector.

        The `args` are `(step)`, `(start, step)`, or `(start, stop, step)`, which also sets the size.
        """
        start, step = args[0] if len(args) > 1 else 0, args[-1] if args else 1
        size = int((args[1] - start) / step + 1e-9) + 1 if len(args) == 3 else len(self)
        return self.from_python(start + step * np.arange(size))

    def setrand(self, random: Random, *bounds: int) -> Vector:
        """Fills it, or the part within the `bounds`, with draws from `random`, an `h.Random`. Returns the vector."""
        self._part(*bounds)[:] = [random.repick() for _ in self._part(*bounds)]
        return self

    def addrand(self, random: Random) -> Vector:
        """Adds to each element a draw from `random`, an `h.Random`. Returns the vector."""
        return self.add(Vector(len(self)).setrand(random))

    def apply(self, function: Callable[[float], float]) -> Vector:
        """Replaces each element by what the Python `function` gives for it. Returns the vector."""
        if not callable(function):
            unsupported("Vector.apply with the name of a hoc function")
        return self.from_python(list(map(function, self)))

    def interpolate(self, new_times: Vector, times: Vector, values: Vector | None = None) -> Vector:
        """Makes it the `values`, by default its own, at `times`, interpolated at `new_times`. Returns the vector."""
        return self.from_python(np.interp(new_times, times, self if values is None else values))

    # Arithmetic and statistics

    add = _with_other(np.add, "Adds")
    sub = _with_other(np.subtract, "Subtracts")
    mul = _with_other(np.multiply, "Multiplies by")
    div = _with_other(np.divide, "Divides by")
    pow = _with_other(np.power, "Raises to the power of")
    abs = _each(np.abs, "Takes each element's absolute value")
    sqrt = _each(np.sqrt, "Takes each element's square root")
    log = _each(np.log, "Takes each element's natural logarithm")
    log10 = _each(np.log10, "Takes each element's logarithm to the base 10")
    tanh = _each(np.tanh, "Takes each element's hyperbolic tangent")
    floor = _each(np.floor, "Rounds each element down")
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

    def dot(self, other: Vector) -> float:
        """The sum of the products with the elements of `other`. Raises ValueError if the sizes differ."""
        return float(self.as_numpy() @ np.asarray(other))

    def meansqerr(self, other: Vector) -> float:
        """The mean squared difference from the elements of `other`."""
        return float(np.mean((self.as_numpy() - np.asarray(other)) ** 2))

    def eq(self, other: Vector) -> bool:
        """Whether `other` has the same size, and the same elements within 1e-11."""
        return len(self) == len(other) and bool((np.abs(self.as_numpy() - np.asarray(other)) <= _EPSILON).all())

    def contains(self, value: float) -> bool:
        """Whether an element is within 1e-11 of the `value`."""
        return bool((np.abs(self.as_numpy() - value) <= _EPSILON).any())

    def _selected(self, args: tuple[Any, ...]) -> tuple[Array, np.ndarray]:
        """`([source,] test, value)`, or a range such as `("[)", low, high)`."""
        source, (test, *limits) = (self, args) if isinstance(args[0], str) else (args[0], args[1:])
        values = np.array(source)
        near = [np.where(np.abs(values - limit) <= _EPSILON, limit, values) for limit in limits]
        if test in _TESTS:
            return values, _TESTS[test](near[0], *limits)
        above, below = _TESTS[{"[": ">=", "(": ">"}[test[0]]], _TESTS[{"]": "<=", ")": "<"}[test[1]]]
        return values, above(near[0], limits[0]) & below(near[1], limits[1])

    def where(self, *args: Any) -> Vector:
        """Keeps the elements that pass a test. Returns the vector.

        The `args` are a comparison and a number, such as `(">", 2)`, or a range such as `("[)", low, high)`. A vector
        before them is the source, in place of this one.
        """
        values, chosen = self._selected(args)
        return self.from_python(values[chosen])

    def indvwhere(self, *args: Any) -> Vector:
        """Makes it the indices of the elements that pass the test in `args`, as in `where`. Returns the vector."""
        _, chosen = self._selected(args)
        return self.from_python(np.flatnonzero(chosen))

    def indwhere(self, *args: Any) -> int:
        """The index of the first element that passes the test in `args`, as in `where`; -1 if none does."""
        _, chosen = self._selected(args)
        return int(next(iter(np.flatnonzero(chosen)), -1))

    def printf(self, form: str = "%g\t") -> int:
        """Prints each element in the % format `form`, on one line. Returns the size."""
        print("".join(form % value for value in self))
        return len(self)

    # Recording and playing

    def _attached(self, attachment: Attachment, pointers: type | UnionType) -> Attachment:
        if not isinstance(attachment.pointer, pointers):
            unsupported(
                f"recording or playing {attachment.pointer!r}, or anything but a pointer such as soma(0.5)._ref_v"
            )
        if isinstance(attachment.when, Real) and not float(attachment.when) > 0:
            raise ValueError(f"the interval must be above zero, not {attachment.when}")
        VECTORS[id(self)] = self
        register.changed.add(Change.TAPS)
        return attachment

    def record(self, *args: Any, sec: object = None) -> Vector:
        """Fills the vector during each run, from `finitialize` on. Returns the vector.

        Args:
            *args: A pointer such as `soma(0.5)._ref_v` or `h._ref_t`. Then, unless every step is wanted, an interval
                in ms or a vector of times. A point process may come first, as in NEURON.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            ValueError: The interval is not above zero.
        """
        pointer, when = _from_pointer(args, 2)
        self._recording = self._attached(Attachment(pointer, when), Pointer | TimePointer)
        return self

    def play(self, *args: Any, sec: object = None) -> Vector:
        """Drives a variable with the elements during each run. One vector can drive several. Returns the vector.

        Args:
            *args: A pointer such as `clamp._ref_amp`; an interval in ms or a vector of times; and optionally whether
                to interpolate between them. A point process may come first, as in NEURON.
            sec: The variable's section. NEURON needs it; here the pointer tells.

        Raises:
            ValueError: The interval is not above zero.
        """
        pointer, when, interpolate = _from_pointer(args, 3)
        if when is None or not isinstance(interpolate, Real | None):
            unsupported("Vector.play without times, or with a vector of discontinuities")
        self._playing += (self._attached(Attachment(pointer, when, bool(interpolate)), Pointer),)
        return self

    def play_remove(self) -> None:
        """Ends its recording and playing."""
        self._recording = None
        self._playing = ()
        register.changed.add(Change.TAPS)


def _from_pointer(args: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """So many, with None for those left out. NEURON takes a point process first, to find the thread."""
    own = args[1:] if len(args) > 1 and isinstance(args[1], Pointer | TimePointer) else args
    if not 1 <= len(own) <= count:
        raise TypeError(f"expected a pointer and up to {count - 1} more arguments, not {len(own)} in all")
    return own + (None,) * (count - len(own))


def _floats(values: Any) -> Array:
    array = np.array(values if hasattr(values, "__len__") else list(values), float)
    if array.ndim != 1:
        raise ValueError(f"a Vector has one dimension, not the shape {array.shape}")
    return array

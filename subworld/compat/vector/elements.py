"""A vector's elements: keeping, copying, ordering and filling them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from numbers import Real
from typing import Any, Self, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ..base import Strict
from ..maths import EPSILON, function_named
from ..random import Random

Array = NDArray[np.float64]
Own = TypeVar("Own", bound="Elements")


def floats(values: Any) -> Array:
    array = np.array(values if hasattr(values, "__len__") else list(values), float)
    if array.ndim != 1:
        raise ValueError(f"a Vector has one dimension, not the shape {array.shape}")
    return array


def for_each(function: Callable[[Array], Array], meaning: str) -> Callable[..., Any]:
    def method(self: Own, *others: ArrayLike) -> Own:
        values, _ = self._source(others, most=0)
        return self.from_python(function(values))

    method.__doc__ = f"{meaning}, in place; or from the one vector in `others`. Returns the vector."
    return method


class Elements(NDArrayOperatorsMixin, Strict):
    def __init__(self, source: ArrayLike | Iterable[float] = 0, value: float = 0.0) -> None:
        if value and not isinstance(source, Real):
            raise TypeError("a Vector takes a value only after a size")
        self._data = np.full(int(source), float(value)) if isinstance(source, Real) else floats(source)  # type: ignore[call-overload]
        self._size = len(self._data)
        self._label = ""

    def _new(self, values: ArrayLike) -> Self:
        raise NotImplementedError

    def _source(self, args: tuple[Any, ...], most: int) -> tuple[Array, tuple[float, ...]]:
        """Many calls take a vector first, to work on in place of this one. Then come at `most` so many numbers."""
        values, numbers = (floats(args[0]), args[1:]) if args and np.ndim(args[0]) else (floats(self), args)
        if len(numbers) > most:
            raise TypeError(f"this call takes a vector and up to {most} numbers, not {len(numbers)}")
        return values, numbers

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
            return tuple(value.as_numpy() if isinstance(value, Elements) else value for value in values)

        result = getattr(ufunc, method)(*plain(inputs), **options, **({"out": plain(out)} if out else {}))
        is_arithmetic = ufunc in (np.add, np.subtract, np.multiply, np.divide, np.negative) and np.ndim(result) == 1
        return out[0] if out else self._new(result) if is_arithmetic else result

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
        return self._new(item) if np.ndim(item) else float(item)

    def __setitem__(self, index: Any, value: ArrayLike) -> None:
        self.as_numpy()[int(index) if isinstance(index, float) else index] = value

    @property
    def x(self) -> Self:
        """The vector itself, for NEURON's `vector.x[index]`."""
        return self

    def size(self) -> int:
        """The number of elements."""
        return self._size

    def get(self, index: int) -> float:
        """The element at `index`, from 0. Raises IndexError if there is none."""
        return self[index]

    def set(self, index: int, value: float) -> Self:
        """Gives the element at `index` this `value`. Returns the vector. Raises IndexError if there is none."""
        self[index] = value
        return self

    def to_python(self, target: list[float] | Array | None = None) -> list[float] | Array:
        """The elements as a list; or in `target`, a list or an array of the same length, which it returns."""
        if target is None:
            return self.as_numpy().tolist()
        if len(target) != len(self):
            raise ValueError(f"the target has {len(target)} elements, and the vector {len(self)}")
        target[:] = self.as_numpy().tolist()
        return target

    def from_python(self, values: ArrayLike | Iterable[float]) -> Self:
        """Makes it a copy of the `values`, at their length. Returns the vector."""
        array = floats(values)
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

    def resize(self, size: int) -> Self:
        """Cuts it to this `size`, or adds zeros. Returns the vector. Raises ValueError if the size is negative."""
        size = int(size)
        if size < 0:
            raise ValueError(f"a vector's size cannot be {size}")
        if size > len(self._data):
            self._data = np.resize(self._data, max(size, 2 * len(self._data)))
        self._data[self._size : size] = 0
        self._size = size
        return self

    def clear(self) -> Self:
        """Removes all elements. Returns the vector."""
        return self.resize(0)

    def buffer_size(self, size: int | None = None) -> int:
        """Makes room for `size` elements, so that it grows to that with no copying. Returns the room that it has."""
        if size is not None and size > len(self._data):
            self._data = np.resize(self._data, int(size))
        return len(self._data)

    def _extend(self, values: Array | list[float]) -> Self:
        start = self._size
        self.resize(start + len(values))._data[start : self._size] = values
        return self

    def append(self, *items: ArrayLike) -> Self:
        """Adds the `items`, numbers or vectors, at the end. Returns the vector."""
        return self._extend(np.hstack(items)) if items else self

    def insrt(self, index: int, *items: ArrayLike) -> Self:
        """Adds the `items`, numbers or vectors, before the element at `index`. Returns the vector."""
        return self.from_python(np.insert(self.as_numpy(), int(index), np.hstack(items)))

    def remove(self, first: int, last: int | None = None) -> Self:
        """Removes the element at the index `first`, or all from there to `last`. Returns the vector."""
        return self.from_python(np.delete(self.as_numpy(), range(int(first), int(first if last is None else last) + 1)))

    def c(self, *bounds: int) -> Self:
        """A new vector with all elements, or those within the `bounds`: the first index and the last."""
        return self._new(self._part(*bounds))

    cl = at = c

    def copy(self, source: ArrayLike, *bounds: Any) -> Self:
        """Makes it a copy of `source`; or overwrites a part of it, and grows if need be. Returns the vector.

        The `bounds` are `(to)`, `(first, last)`, `(to, first, last)` or `(to, first, last, to_step, step)`, where `to`
        is an index of this vector. Or they are a vector of indices into `source`, and one of indices into this vector
        if those differ.
        """
        values = floats(source)
        if not bounds:
            return self.from_python(values)
        if np.ndim(bounds[0]) and len(bounds) <= 2:
            for origin, place in zip(*((floats(each) + EPSILON).astype(int) for each in (bounds[0], bounds[-1]))):
                if 0 <= origin < len(values) and 0 <= place < len(self):
                    self[place] = values[origin]
            return self
        if len(bounds) not in (1, 2, 3, 5):
            raise TypeError(f"copy takes 1, 2, 3 or 5 numbers after the source, not {len(bounds)}")
        given = [0] * (len(bounds) == 2) + list(map(int, bounds))
        to, first, last, to_step, step = given + [0, 0, -1, 1, 1][len(given) :]
        part = values[first : None if last == -1 else last + 1 : step]
        end = to + (len(part) - 1) * to_step + 1
        self.resize(max(len(self), end))[to:end:to_step] = part
        return self

    def ind(self, indices: ArrayLike) -> Self:
        """A new vector with the elements at these `indices`. Those out of range are left out."""
        places = np.asarray(indices).astype(int)
        return self._new(self.as_numpy()[places[(places >= 0) & (places < len(self))]])

    def index(self, source: ArrayLike, indices: ArrayLike | None = None) -> Self:
        """Makes it hold the elements of `source` at the `indices`, and 0 for one out of range. Returns the vector.

        With one argument, that is the indices into the vector itself.
        """
        values, places = (self.as_numpy(), floats(source)) if indices is None else (floats(source), floats(indices))
        return self.from_python(np.append(values, 0)[places.astype(int).clip(-1, len(values))])

    def sortindex(self, into: Self | None = None) -> Self:
        """The indices that would sort it, in the vector `into` or in a new one."""
        return (self._new([]) if into is None else into).from_python(np.argsort(self.as_numpy(), kind="stable"))

    sort = for_each(np.sort, "Sorts the elements, the least first")
    reverse = for_each(np.flip, "Turns their order round")

    def rotate(self, places: int, fill: float | None = None) -> Self:
        """Moves the elements so many `places` on, or back. Returns the vector.

        Those that leave at one end come in at the other, unless `fill` is 0: then zeros do.
        """
        if fill:
            raise ValueError(f"rotate fills with 0 or not at all, not with {fill}")
        moved, size, places = np.roll(self.as_numpy(), int(places)), len(self), int(places)
        if fill is not None and size:
            if places < 0:
                moved[size - abs(places) % size :] = 0
            else:
                moved[: places if places == size else places % size] = 0
        return self.from_python(moved)

    # Filling

    def fill(self, value: float, *bounds: int) -> Self:
        """Gives the `value` to all elements, or to those within the `bounds`. Returns the vector."""
        self._part(*bounds)[:] = value
        return self

    def indgen(self, *args: float) -> Self:
        """Fills it with evenly spaced numbers, by default 0, 1, 2, ... Returns the vector.

        The `args` are `(step)`, `(start, step)`, or `(start, stop, step)`, which also sets the size.
        """
        if len(args) > 3:
            raise TypeError(f"indgen takes up to three numbers, not {len(args)}")
        start, step = args[0] if len(args) > 1 else 0, args[-1] if args else 1
        size = int((args[1] - start) / step + 1e-9) + 1 if len(args) == 3 else len(self)
        return self.from_python(start + step * np.arange(size))

    def setrand(self, random: Random, *bounds: int) -> Self:
        """Fills it, or the part within the `bounds`, with draws from `random`, an `h.Random`. Returns the vector."""
        self._part(*bounds)[:] = [random.repick() for _ in self._part(*bounds)]
        return self

    def addrand(self, random: Random, *bounds: int) -> Self:
        """Adds a draw from `random`, an `h.Random`, to each element or those within the `bounds`. Returns it."""
        self._part(*bounds)[:] += [random.repick() for _ in self._part(*bounds)]
        return self

    def sin(self, frequency: float, phase: float, dt: float = 1.0) -> Self:
        """Fills it with a sine of the `frequency` in Hz and the `phase` in radians, `dt` ms apart. Returns it."""
        return self.from_python(np.sin(2 * np.pi / 1000 * frequency * dt * np.arange(len(self)) + phase))

    def apply(self, function: Callable[[float], float] | str, *bounds: int) -> Self:
        """Replaces each element, or those within the `bounds`, by what the `function` gives for it. Returns the vector.

        The function is Python's, or the name of a mathematical one of `h`, such as "exp".
        """
        self._part(*bounds)[:] = list(map(function_named(function), self._part(*bounds).tolist()))
        return self

    def interpolate(self, new_times: ArrayLike, times: ArrayLike, values: ArrayLike | None = None) -> Self:
        """Makes it the `values`, by default its own, at `times`, interpolated at `new_times`. Returns the vector."""
        return self.from_python(np.interp(floats(new_times), floats(times), floats(self if values is None else values)))

"""Collectives over the ranks of a subworld."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from subworld.checks import whole_number
from subworld.vectors import Fillable, fill, required_array

from ..transport.pickling import dumps
from .base import Base

Item = TypeVar("Item")


class _Reduction(NamedTuple):
    name: str
    of_vectors: np.ufunc
    of_numbers: Callable[[list[Real]], object]


_REDUCTIONS = {
    1: _Reduction("sum", np.add, sum),
    2: _Reduction("maximum", np.maximum, max),
    3: _Reduction("minimum", np.minimum, min),
}


class Collectives(Base):
    def barrier(self) -> float:
        """Waits for all ranks of the subworld, and returns the seconds that it waited. Collective."""
        start = time.perf_counter()
        self._world.for_collective().barrier()
        return time.perf_counter() - start

    def allreduce(self, value: Any, type: int) -> Any:
        """Combines the ranks' values, in rank order. Collective.

        Args:
            value: A number, or a vector (a numpy array, a list or a `Vector`), which is changed in place.
            type: 1 for the sum, 2 for the maximum, 3 for the minimum.

        Returns:
            The combined number, or the vector.

        Raises:
            ValueError: `type` is none of these, or the vectors differ in size.
        """
        if type not in _REDUCTIONS:
            raise ValueError(f"allreduce takes 1 (sum), 2 (maximum) or 3 (minimum), not {type!r}")
        name, of_vectors, of_numbers = _REDUCTIONS[type]
        group = self._world.for_collective()
        if isinstance(value, Real):
            return of_numbers(group.allgather(value, f"allreduce ({name})"))
        parts = group.allgather(required_array(value, "allreduce's value"), f"allreduce (vector {name})")
        if len({part.shape for part in parts}) > 1:
            raise ValueError(f"allreduce needs vectors of one size, not {[len(part) for part in parts]}")
        return fill(value, reduce(of_vectors, parts))

    def allgather(self, value: float, result: Fillable | None = None) -> Any:
        """Each rank's number `value`, in rank order. Collective.

        Returns the vector `result`, filled, or else a new array. Raises TypeError if `value` is no number, and
        ValueError if `result` is a numpy array that is neither empty nor of the right size.
        """
        if not isinstance(value, Real):
            raise TypeError(f"allgather takes a number, not {value!r:.60}; py_allgather takes any object")
        return fill(result, np.array(self._world.for_collective().allgather(value)))

    def alltoall(self, source: ArrayLike, counts: ArrayLike, result: Fillable | None = None) -> Any:
        """Sends the next `counts[k]` elements of the vector `source` to each rank k. Collective.

        Returns what arrives, joined in rank order, in the vector `result` or else in a new array. Raises ValueError
        unless there is a count for each rank, and they add up to the size of `source`.
        """
        group = self._world.for_collective()
        values = required_array(source, "alltoall's source")
        sizes = required_array(counts, "alltoall's counts")
        if len(sizes) != group.size or sizes.sum() != len(values) or (sizes < 0).any() or (sizes % 1).any():
            raise ValueError(f"alltoall needs {group.size} counts that add up to {len(values)}, not {sizes}")
        parts = group.alltoall(np.split(values, np.cumsum(sizes[:-1]).astype(int)))
        return fill(result, np.concatenate([part for part in parts if len(part)] or parts))

    def broadcast(self, value: Any, root: int) -> Any:
        """Gives every rank what the rank `root` has. Collective.

        Args:
            value: A vector or a string reference such as `h.ref("")`, which is filled; or a plain `str`.
            root: A rank of the subworld.

        Returns:
            The length of the vector or the string; for a plain `str`, the root's string itself.

        Raises:
            TypeError: `value` is anything else; see `py_broadcast`.
            ValueError: There is no such rank.
        """
        group = self._world.for_collective()
        root = whole_number(root, "the root")
        if isinstance(value, str):
            return group.broadcast(value, root, "broadcast (string)")
        if not hasattr(value, "__len__") or (len(value) == 1 and isinstance(value[0], str)):
            if not hasattr(value, "__setitem__"):
                raise TypeError(f"broadcast takes a vector or a string, not {value!r:.60}; see py_broadcast")
            value[0] = group.broadcast(value[0], root, "broadcast (string)")
            return len(value[0])
        return len(fill(value, group.broadcast(required_array(value, "broadcast's value"), root)))

    def py_alltoall(self, items: Sequence[object], buffer_size: int = 0) -> Any:
        """Sends item k of `items` to rank k, and returns the list of what each rank has sent here. Collective.

        With `buffer_size` -1 it sends nothing, and returns the bytes that would be sent and received. From 0 up it
        is NEURON's first size for a buffer that grows as needed; ours always has the size needed. Raises ValueError
        for any other, and unless there is one item for each rank.
        """
        group = self._world.for_collective()
        if whole_number(buffer_size, "buffer_size", -1) == -1:
            sizes = [0 if item is None else len(dumps(item)) for item in items]
            return sum(sizes), sum(group.alltoall(sizes, "py_alltoall (sizes)"))
        return group.alltoall(items, "py_alltoall")

    def py_allgather(self, value: Item) -> list[Item]:
        """A list of each rank's `value`, which may be any object, in rank order. Collective."""
        return self._world.for_collective().allgather(value, "py_allgather")

    def py_gather(self, value: Item, root: int = 0) -> list[Item] | None:
        """On the rank `root`, a list of each rank's `value`; None on the others. Collective.

        Raises ValueError if there is no such rank.
        """
        return self._world.for_collective().gather(value, whole_number(root, "the root"), "py_gather")

    def py_scatter(self, items: Sequence[Item], root: int = 0) -> Item:
        """On each rank k, item k of the `items` that the rank `root` gives. Collective.

        Raises ValueError if there is no such rank, or it does not give one item for each rank.
        """
        return self._world.for_collective().scatter(items, whole_number(root, "the root"), "py_scatter")

    def py_broadcast(self, value: Item, root: int = 0) -> Item:
        """A copy of the `value` that the rank `root` gives, which may be any object. Collective.

        Raises ValueError if there is no such rank.
        """
        return self._world.for_collective().broadcast(value, whole_number(root, "the root"), "py_broadcast")

"""Collectives over the ranks of a subworld."""

from __future__ import annotations

import time
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from subworld.checks import whole_number

from ..pickling import dumps
from ..vectors import fill, required_array
from .base import Base

_REDUCTIONS: dict[int, tuple[str, Any, Any]] = {
    1: ("sum", np.add, sum),
    2: ("maximum", np.maximum, max),
    3: ("minimum", np.minimum, min),
}


class Collectives(Base):
    def barrier(self) -> float:
        """Returns the seconds that it waited."""
        start = time.perf_counter()
        self._world.for_collective().barrier()
        return time.perf_counter() - start

    def allreduce(self, value: Any, type: int) -> Any:
        """The sum (1), maximum (2) or minimum (3), taken in rank order. A vector is changed in place."""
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

    def allgather(self, value: Any, result: Any = None) -> Any:
        """Each rank's number, in the vector `result` or in a new array."""
        if not isinstance(value, Real):
            raise TypeError(f"allgather takes a number, not {value!r:.60}; py_allgather takes any object")
        return fill(result, np.array(self._world.for_collective().allgather(value)))

    def alltoall(self, source: Any, counts: Any, result: Any = None) -> Any:
        """Sends `counts[k]` elements of `source` to rank k. What arrives is joined in rank order."""
        group = self._world.for_collective()
        values, sizes = (required_array(source, "alltoall's source"), required_array(counts, "alltoall's counts"))
        if len(sizes) != group.size or sizes.sum() != len(values) or (sizes < 0).any() or (sizes % 1).any():
            raise ValueError(f"alltoall needs {group.size} counts that add up to {len(values)}, not {sizes}")
        parts = group.alltoall(np.split(values, np.cumsum(sizes[:-1]).astype(int)))
        return fill(result, np.concatenate([part for part in parts if len(part)] or parts))

    def broadcast(self, value: Any, root: int) -> Any:
        """Fills a vector or a string reference from `root`, and returns the length. A `str` is returned."""
        group, root = self._world.for_collective(), whole_number(root, "the root")
        if isinstance(value, str):
            return group.broadcast(value, root, "broadcast (string)")
        if not hasattr(value, "__len__") or (len(value) == 1 and isinstance(value[0], str)):
            if not hasattr(value, "__setitem__"):
                raise TypeError(f"broadcast takes a vector or a string, not {value!r:.60}; see py_broadcast")
            value[0] = group.broadcast(value[0], root, "broadcast (string)")
            return len(value[0])
        return len(fill(value, group.broadcast(required_array(value, "broadcast's value"), root)))

    def py_alltoall(self, items: Any, buffer_size: int = 0) -> Any:
        """Item k goes to rank k. With `buffer_size` -1, returns the bytes that would be sent and received."""
        group = self._world.for_collective()
        if buffer_size == -1:
            sizes = [0 if item is None else len(dumps(item)) for item in items]
            return sum(sizes), sum(group.alltoall(sizes, "py_alltoall (sizes)"))
        return group.alltoall(items, "py_alltoall")

    def py_allgather(self, value: Any) -> list[Any]:
        return self._world.for_collective().allgather(value, "py_allgather")

    def py_gather(self, value: Any, root: int) -> list[Any] | None:
        return self._world.for_collective().gather(value, whole_number(root, "the root"), "py_gather")

    def py_scatter(self, items: Any, root: int) -> Any:
        return self._world.for_collective().scatter(items, whole_number(root, "the root"), "py_scatter")

    def py_broadcast(self, value: Any, root: int) -> Any:
        return self._world.for_collective().broadcast(value, whole_number(root, "the root"), "py_broadcast")

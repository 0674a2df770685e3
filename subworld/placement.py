"""Which rank gets which cell."""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import as_numbers
from .checks import whole_number


def balance(costs: ArrayLike, size: int) -> NDArray[np.int64]:
    """A rank for each cell, such that the costs come out even: the dearest first, each to the least loaded."""
    weights = as_numbers(costs, "costs", lowest=0).ravel()
    loads = [(0.0, rank) for rank in range(whole_number(size, "the number of ranks", 1))]
    ranks = np.empty(len(weights), np.int64)
    for cell in np.argsort(-weights, kind="stable").tolist():
        load, ranks[cell] = loads[0]
        heapq.heapreplace(loads, (load + weights[cell], loads[0][1]))
    return ranks


def load_balance(seconds: list[float]) -> float:
    """The ranks' mean computing time over the longest: 1 is even."""
    return sum(seconds) / len(seconds) / max(seconds) if max(seconds) else 1.0

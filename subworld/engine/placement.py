"""Which rank gets which cell."""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import whole_number
from .arguments import as_numbers


def balance(costs: ArrayLike, size: int) -> NDArray[np.int64]:
    """Places cells so that the ranks' costs come out even: the dearest first, each on the least loaded rank.

    Args:
        costs: A number from 0 up for each cell, in any unit, such as `Cell.cost`.
        size: The number of ranks.

    Returns:
        A rank for each cell, as `Network.add_cells` takes them.

    Raises:
        ValueError: A cost is negative or not finite, or `size` is below 1.
    """
    weights = as_numbers(costs, "costs", lowest=0).ravel()
    loads = [(0.0, rank) for rank in range(whole_number(size, "the number of ranks", 1))]
    ranks = np.empty(len(weights), np.int64)
    for cell in np.argsort(-weights, kind="stable").tolist():
        load, rank = loads[0]
        heapq.heapreplace(loads, (load + weights[cell], rank))
        ranks[cell] = rank
    return ranks


def load_balance(seconds: list[float]) -> float:
    """The ranks' mean computing time over the longest: 1 is even."""
    return sum(seconds) / len(seconds) / max(seconds) if max(seconds) else 1.0

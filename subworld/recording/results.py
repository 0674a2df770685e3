"""What a simulation or an experiment yields."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pair = Iterable[ArrayLike]  # times, and gids or values


class Spikes(NamedTuple):
    """Spikes of any number of cells. It unpacks into its two arrays.

    Attributes:
        times: In ms, in rising order.
        gids: The cell that fired each.
    """

    times: NDArray[np.float64]
    gids: NDArray[np.int64]

    @classmethod
    def sorted(cls, times: ArrayLike, gids: ArrayLike) -> Spikes:
        """Spikes at these `times` in ms from these `gids`, put in order by time and then by gid.

        Raises ValueError if the two differ in length, or a time is not finite.
        """
        when, who = np.asarray(times, float), np.asarray(gids).astype(np.int64)
        if when.ndim != 1 or when.shape != who.shape:
            raise ValueError(f"spikes need as many gids as times, not {who.shape} and {when.shape}")
        if not np.isfinite(when).all():
            raise ValueError(f"a spike's time cannot be {when[~np.isfinite(when)][0]}")
        order = np.lexsort((who, when))
        return cls(when[order], who[order])

    def of(self, gid: int) -> NDArray[np.float64]:
        """The times in ms at which the cell with this `gid` fired; an empty array if it never did."""
        return self.times[self.gids == gid]


class Trace(NamedTuple):
    """A variable in time. It unpacks into its two arrays.

    Attributes:
        times: In ms.
        values: One for each time, in the variable's unit: mV for a voltage. Several sweeps are the rows.
    """

    times: NDArray[np.float64]
    values: NDArray[np.float64]

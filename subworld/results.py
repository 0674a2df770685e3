"""What a simulation or an experiment yields."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Spikes(NamedTuple):
    """Spike `times` in ms, in order, and the `gids` that fired them."""

    times: NDArray[np.float64]
    gids: NDArray[np.int64]

    @classmethod
    def sorted(cls, times: ArrayLike, gids: ArrayLike) -> Spikes:
        """By time, and then by gid."""
        when, who = np.asarray(times, float), np.asarray(gids).astype(np.int64)
        if when.ndim != 1 or when.shape != who.shape:
            raise ValueError(f"spikes need as many gids as times, not {who.shape} and {when.shape}")
        if not np.isfinite(when).all():
            raise ValueError(f"a spike's time cannot be {when[~np.isfinite(when)][0]}")
        order = np.lexsort((who, when))
        return cls(when[order], who[order])

    def of(self, gid: int) -> NDArray[np.float64]:
        """The spike times of one cell."""
        return self.times[self.gids == gid]


class Trace(NamedTuple):
    """`values` at `times` in ms. Several sweeps are the rows of `values`."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]

"""What a simulation or an experiment yields."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Spikes(NamedTuple):
    """Spike `times` in ms, in order, and the `gids` that fired them."""

    times: NDArray[np.float64]
    gids: NDArray[np.int64]

    def of(self, gid: int) -> NDArray[np.float64]:
        """The spike times of one cell."""
        return self.times[self.gids == gid]


class Trace(NamedTuple):
    """`values` at `times` in ms. Several sweeps are the rows of `values`."""

    times: NDArray[np.float64]
    values: NDArray[np.float64]

"""Where this process has spent its time, in seconds, over all its networks and tasks."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

KERNEL_PARTS = ("send", "event", "integrate", "transfer")


class Timers:
    def __init__(self) -> None:
        self.wait = 0.0  # for the board, or in spike exchanges
        self.step_wait = 0.0  # in spike exchanges
        # Compiled code adds to these arrays, so they are never replaced.
        self.kernel = np.zeros(len(KERNEL_PARTS))
        self.mechanisms: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(1))
        self.times_mechanisms = False

    def part(self, name: str) -> float:
        return float(self.kernel[KERNEL_PARTS.index(name)])


timers = Timers()

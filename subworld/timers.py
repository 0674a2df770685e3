"""Where this process has spent its time, in seconds, over all its networks and tasks."""

from __future__ import annotations

from collections import defaultdict
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Part(IntEnum):
    """The parts of the kernel's work."""

    SEND = 0
    EVENT = 1
    INTEGRATE = 2
    TRANSFER = 3
    JOINTS = 4  # solving them


class Timers:
    def __init__(self) -> None:
        self.wait = 0.0  # for the board, or in spike exchanges
        self.step_wait = 0.0  # in spike exchanges
        self.joint_wait = 0.0  # for the other pieces of split cells
        self.threads: defaultdict[int, float] = defaultdict(float)  # that each has spent in time steps
        # Compiled code adds to these arrays, so they are never replaced.
        self.kernel = np.zeros(len(Part))
        self.mechanisms: defaultdict[str, NDArray[np.float64]] = defaultdict(lambda: np.zeros(1))
        self.times_mechanisms = False

    def part(self, part: Part) -> float:
        return float(self.kernel[part])

    @property
    def on_events(self) -> float:
        """The parts that compiled code times itself."""
        send, event, _, transfer, joints = self.kernel.tolist()
        return float(send + event + transfer + joints)

    def add_run(self, seconds: float, waited: float, on_events: float) -> None:
        """The rest of these seconds went into the cells' steps."""
        self.wait += waited
        self.step_wait += waited
        self.kernel[Part.INTEGRATE] += max(seconds - waited - on_events, 0.0)

    @property
    def computing(self) -> float:
        return self.part(Part.EVENT) + self.part(Part.INTEGRATE)


timers = Timers()

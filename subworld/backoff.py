"""Waiting for MPI without holding a core."""

from __future__ import annotations

import os
import time

LONGEST_SLEEP = 0.005
_SPIN = 0.0005  # an answer that is on its way comes sooner than a sleep would end


def pause(waited: float) -> None:
    """One pause in a wait that has lasted `waited` seconds. It adds about 5% to the wait, on average."""
    if waited < _SPIN:
        os.sched_yield()
    else:
        time.sleep(min(waited / 10, LONGEST_SLEEP))

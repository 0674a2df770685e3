"""Waiting for MPI without holding a core."""

from __future__ import annotations

import os
import time

LONGEST_SLEEP = 0.005


def pause(waited: float, spin: float = 0.0005) -> None:
    """One pause in a wait that has lasted `waited` seconds. It adds about 2% to the wait, on average.

    For the first `spin` seconds it only yields: an answer that is on its way comes sooner than a sleep ends.
    """
    if waited < spin:
        os.sched_yield()
    else:
        time.sleep(min(waited / 25, LONGEST_SLEEP))

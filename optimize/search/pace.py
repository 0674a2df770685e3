"""How fast a search goes now, from which the time left follows."""

from __future__ import annotations

import math
from bisect import bisect_right, insort

from ..trial import Trial


class Pace:
    """A slow start, such as a first compilation, says nothing about the rest of a run.

    So the count begins when each subworld that has been heard from is past its first trial, and after the first
    quarter of the results.
    """

    def __init__(self) -> None:
        self._ends: list[float] = []  # in order
        self._subworlds: set[int | None] = set()
        self._warm_since = -math.inf

    def add(self, trial: Trial) -> None:
        """Takes a trial of this run, not one from the journal. Those of one subworld come in order."""
        if trial.ended is None:
            return
        insort(self._ends, trial.ended)
        if trial.subworld not in self._subworlds:
            self._subworlds.add(trial.subworld)
            self._warm_since = max(self._warm_since, trial.ended)

    @property
    def rate(self) -> float | None:
        """Trials a second, or None while it is too early to tell."""
        if not (ends := self._ends):
            return None
        start = max(self._warm_since, ends[len(ends) // 4])
        count = len(ends) - bisect_right(ends, start)
        return count / (ends[-1] - start) if count else None

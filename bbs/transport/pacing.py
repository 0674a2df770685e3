"""Slows the workers down while tasks are over sooner than the master can hand them out.

The master then does better to run them itself. To send several at once would be no cure: any of them may turn out to
be long, and the others would be stuck behind it.
"""

from __future__ import annotations

LONGEST_NAP = 0.01

_LOOK_EVERY = 0.0002
_MOST_COST = 0.0002  # what takes longer is a hiccup, or work that the master's own tasks cause too
_MEMORY = 8  # requests over which the cost is averaged
_COLD = 2  # code that runs once in a while, as all does between naps, takes about this many times as long
_CAUTION = 8  # seconds that the master must save by running tasks itself, to earn a second of napping


class Pacer:
    """It has no clock of its own. All times are in seconds."""

    def __init__(self) -> None:
        self.look_every = _LOOK_EVERY  # how often a master that is busy with the board looks for requests
        self._cost = 0.0  # to the master, of one request
        self._earned = 0.0
        self._backlog = 0
        self._cover = 0.0  # how long the backlog will keep the master busy with brief tasks, at least

    def note_cost(self, seconds: float) -> None:
        self._cost += (min(seconds, _MOST_COST) - self._cost) / _MEMORY

    def note_backlog(self, backlog: int) -> None:
        """Its length at the end of a look."""
        self._backlog = backlog

    def note_look(self, gap: float, backlog: int) -> None:
        """By the change in the backlog, the master has submitted or run so many tasks since the last look."""
        moved = abs(backlog - self._backlog)
        saved = moved * self._cost / _COLD - gap
        self._earn(saved)
        self._cover = backlog * gap / moved / 2 if saved > 0 else 0.0

    def nap(self, worked: float | None) -> float:
        """How long a worker is to rest, if its next task is brief too. With its request came a task's time, or None."""
        nap = 0.0
        if worked is not None and worked < self._cost * _COLD:
            nap = min(self._earned, self._cover)
        elif worked is not None:
            self._earn(-worked)
        self.look_every = max(nap / 3, _LOOK_EVERY)
        return nap

    def _earn(self, saved: float) -> None:
        self._earned = min(max(self._earned + saved / _CAUTION, 0.0), LONGEST_NAP)

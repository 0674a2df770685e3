"""The progress line: redrawn on a terminal, and added to a log at growing intervals."""

from __future__ import annotations

import shutil
import sys
import time
from datetime import timedelta

from ..trial import Score
from .pace import Pace

_MOST_VALUES = 8


def format_value(value: Score | None) -> str:
    if isinstance(value, tuple):
        more = f" and {len(value) - _MOST_VALUES} more" if len(value) > _MOST_VALUES else ""
        return f"({', '.join(map(format_value, value[:_MOST_VALUES]))}{more})"
    return "none yet" if value is None else f"{value:.6g}"


def format_duration(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))


class Progress:
    def __init__(self, wall_time: float | None = None) -> None:
        self.pace = Pace()
        self._wall_time = wall_time
        self._terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._next = self._start + (0.1 if self._terminal else 1.0)

    def show(self, done: int, new: int, failed: int, total: int | None, best: Score | None, last: bool = False) -> None:
        """`new` of the `done` evaluations belong to this run. The last line has their mean rate."""
        now = time.monotonic()
        if now < self._next and not last:
            return
        elapsed = max(now - self._start, 1e-9)
        self._next = now + (0.1 if self._terminal else min(max(elapsed / 4, 2), 300))
        pace = None if last else self.pace.rate
        rate = pace or new / elapsed
        left = [(total - done) / pace] if total and pace else []
        left += [self._wall_time - elapsed] if self._wall_time else []
        parts = [f"{done}{f'/{total}' if total else ''} evaluations", f"best {format_value(best)}"]
        parts += [f"{failed} failed"] if failed else []
        parts += [f"{rate:.1f}/s" if rate >= 0.1 else f"{rate * 3600:.1f}/h"]
        if last:
            parts += [f"{format_duration(0)} left, took {format_duration(elapsed)}"]
        elif left:
            parts += [f"{format_duration(max(min(left), 0))} left"]
        line = ", ".join(parts)
        if self._terminal:
            sys.stderr.write(f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K" + "\n" * last)
        else:
            sys.stderr.write(line + "\n")
        sys.stderr.flush()

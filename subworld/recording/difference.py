"""Where the spikes of two runs part."""

from __future__ import annotations

from numbers import Real
from os import PathLike
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .recording import Recording
from .results import Pair, Spikes, Trace

Run = Spikes | Recording | str | PathLike[str] | Pair


class SpikeDifference(NamedTuple):
    """The spike that `first_difference` has found. It prints as a sentence.

    Attributes:
        time: When the runs part, in ms: the earlier of `a` and `b`.
        gid: The cell.
        number: Which of that cell's spikes it is, from 0.
        a: Its time in the first run, or None if the cell fires no more there.
        b: The same in the second run.
    """

    time: float
    gid: int
    number: int
    a: float | None
    b: float | None

    def __str__(self) -> str:
        a, b = ("missing" if time is None else f"at {time} ms" for time in (self.a, self.b))
        return f"spike {self.number} of gid {self.gid} is {a} in the first run and {b} in the second"


def first_difference(a: Run, b: Run, tolerance: float = 0.0) -> SpikeDifference | None:
    """Finds the first spike at which two runs differ.

    Each cell's spikes are matched in their order. Of those that lie too far apart or have no match, the earliest is
    taken, and of several at one time that of the lowest gid. Traces are not compared.

    Args:
        a: A run's `Spikes`, its `Recording`, the name of a saved one, or a pair of times and gids in any order.
        b: The other run, in any of these forms.
        tolerance: By how many ms the two times of a spike may differ.

    Returns:
        A `SpikeDifference`, or None if the runs agree.

    Raises:
        TypeError: A run is none of these.
        ValueError: `tolerance` is negative, times and gids do not fit together, or a file is no recording.
        OSError: A file cannot be read.
    """
    if not (isinstance(tolerance, Real) and tolerance >= 0):
        raise ValueError(f"tolerance must be a number of ms from 0 up, not {tolerance!r}")
    runs = _spikes_of(a), _spikes_of(b)
    gids, (first, second), starts = _side_by_side(*runs)
    differing = np.flatnonzero(~(abs(first - second) <= tolerance))
    if not len(differing):
        return None
    times = np.fmin(first[differing], second[differing])
    row = differing[times.argmin()]
    cell = starts.searchsorted(row, "right") - 1
    in_a, in_b = (None if np.isnan(column[row]) else float(column[row]) for column in (first, second))
    return SpikeDifference(float(times.min()), int(gids[cell]), int(row - starts[cell]), in_a, in_b)


def _spikes_of(run: Run) -> Spikes:
    if isinstance(run, str | PathLike):
        run = Recording.load(run)
    if isinstance(run, Recording):
        return run.spikes
    if isinstance(run, Trace) or not isinstance(run, tuple | list | np.ndarray) or len(run) != 2:
        raise TypeError(f"a run is its Spikes, a Recording, a file's name or (times, gids), not {run!r:.80}")
    times, gids = run
    if (np.asarray(gids) % 1 != 0).any():
        raise ValueError("gids are whole numbers; a pair is the times and then the gids")
    return Spikes.sorted(times, gids)


def _side_by_side(*runs: Spikes) -> tuple[NDArray[np.int64], NDArray[np.float64], NDArray[np.int64]]:
    """The gids; each run's times, cell after cell and NaN where a spike has no match; and where each cell's start."""
    gids = np.unique(np.concatenate([run.gids for run in runs]))
    cells = [gids.searchsorted(run.gids) for run in runs]
    most = np.max([np.bincount(own, minlength=len(gids)) for own in cells], axis=0)
    starts = most.cumsum() - most
    columns = np.full((len(runs), most.sum()), np.nan)
    for column, run, own in zip(columns, runs, cells):
        order = np.argsort(own, kind="stable")
        ordered = own[order]
        numbers = np.arange(len(ordered)) - ordered.searchsorted(ordered)
        column[starts[ordered] + numbers] = run.times[order]
    return gids, columns, starts

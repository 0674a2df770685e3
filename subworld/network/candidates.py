"""Which sources a target need look at, and a random share of them at a cost that follows the share."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ..kernel.tables import Integers, Reals
from .chance import Chance, Purpose
from .space import Reach

# Into how many bins the reach is cut along each axis. A target has a run for each pair of bins of the first two, so
# only the last can be fine for free. These decide which sources a seed draws, so stored results depend on them.
_CUTS = np.array([[3], [3], [64]])
_MOST_BINS = 1 << 20  # along one axis, so that a bin's number fits 64 bits
_MARGIN = 1e-3  # of a bin, against rounding
_BATCH = 1 << 15  # draws at a time, which then stay in the processor's cache


Indices = Iterator[tuple[Integers, Integers]]  # of sources and of their targets, for some targets at a time


class Runs(NamedTuple):
    """[target, run]: stretches of a list of sources."""

    starts: Integers
    lengths: Integers


class Grid:
    """Sorts points into bins, so that those which reach a target lie in a few runs. `order` tells which each was."""

    def __init__(self, points: Reals, reach: Reach) -> None:
        lowest = points.min(axis=1, keepdims=True)
        extent = points.max(axis=1, keepdims=True) - lowest
        span = np.clip(reach.high - reach.low, extent / _MOST_BINS * _CUTS.max(), extent)
        span[span == 0] = 1
        axes = np.argsort((extent / span).ravel(), kind="stable")  # the fine bins go where they rule out most
        self._axes, self._reach, self._lowest, self._size = axes, reach, lowest, span[axes] / _CUTS
        bins = self._scaled(points).astype(np.int64)
        self._counts = bins.max(axis=1, keepdims=True) + 1
        numbers = self._number(*bins)
        self.order = np.argsort(numbers, kind="stable")
        self.points = points.take(self.order, axis=1)
        self._numbers = numbers[self.order]

    def _scaled(self, points: Reals) -> Reals:
        return (points - self._lowest)[self._axes] / self._size

    def _number(self, first: Integers, second: Integers, third: Integers) -> Integers:
        return (first * self._counts[1] + second) * self._counts[2] + third

    def runs(self, targets: Reals) -> Runs:
        """They hold every point that reaches each of the targets, and some near it."""
        low = np.clip(self._scaled(targets - self._reach.high) - _MARGIN, 0, self._counts).astype(np.int64)
        ends = np.clip(self._scaled(targets - self._reach.low) + _MARGIN + 1, 0, self._counts).astype(np.int64)
        starts, lengths = [], []
        for across, along in product(*map(range, (ends - low)[:2].max(axis=1, initial=1))):
            first, second = low[0] + across, low[1] + along
            start, end = (self._numbers.searchsorted(self._number(first, second, third)) for third in (low[2], ends[2]))
            starts.append(start)
            lengths.append(np.where((first < ends[0]) & (second < ends[1]) & (start < end), end - start, 0))
        return Runs(np.stack(starts, axis=1), np.stack(lengths, axis=1))


def sample(runs: Runs, targets: Integers, probability: float, chance: Chance) -> Indices:
    """Takes each item of the runs with that probability."""
    totals = runs.lengths.sum(axis=1)
    firsts = totals.cumsum() - totals  # with all runs of all targets laid end to end
    ends = runs.lengths.cumsum()
    shifts = (runs.starts + runs.lengths).ravel() - ends
    batches = (totals * probability + 1).cumsum() // _BATCH
    for start, end in pairwise([0, *(np.flatnonzero(np.diff(batches)) + 1), len(targets)]):
        whose, hits = _hits(totals[start:end], targets[start:end], probability, chance)
        whose += start
        hits += firsts[whose]
        yield hits + shifts[ends.searchsorted(hits, "right")], whose


def _hits(trials: Integers, targets: Integers, probability: float, chance: Chance) -> tuple[Integers, Integers]:
    """The successes among each target's trials: whose, and which trial. What is drawn is the gap to the next one."""
    if probability == 1:
        return _counted(trials)
    found = []
    last, drawn = np.full(len(trials), -1), np.zeros(len(trials), np.int64)
    unfinished = np.arange(len(trials))
    while len(unfinished):
        # Too few draws only cost another turn, in which the target's stream goes on.
        expected = (trials - last)[unfinished] * probability
        counts = (expected + np.sqrt(expected)).astype(np.int64) + 1
        among, draws = _counted(counts)
        whose = unfinished[among]
        logs = np.log(chance.uniform(Purpose.PAIRS, targets[whose], drawn[whose] + draws))
        with np.errstate(over="ignore"):
            gaps = np.minimum(logs / math.log1p(-probability), trials[whose]).astype(np.int64) + 1
        sums, ends = gaps.cumsum(), counts.cumsum()
        hits = sums + (last[unfinished] - (sums - gaps)[ends - counts])[among]
        is_inside = hits < trials[whose]
        found.append((whose[is_inside], hits[is_inside]))
        last[unfinished] = hits[ends - 1]
        drawn[unfinished] += counts
        unfinished = unfinished[is_inside[ends - 1]]
    whose, hits = map(np.concatenate, zip(*found))
    return whose, hits


def _counted(counts: Integers) -> tuple[Integers, Integers]:
    """For [2, 3]: the owners [0, 0, 1, 1, 1], and the numbers [0, 1, 0, 1, 2]."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts)[owners]

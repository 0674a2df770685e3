"""How far a model's spikes are from a target's. All measures are defined for silent cells."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from subworld import Spikes
from subworld.checks import check_positive

Array = NDArray[np.float64]
Firing = Spikes | Collection[float]  # the spikes of any cells, or the times of one train


def _as_spikes(model: Firing, target: Firing) -> list[Spikes]:
    """A plain train stands for the other side's one cell."""
    known = [np.unique(side.gids) for side in (model, target) if isinstance(side, Spikes)]
    if len(known) == 1 and len(known[0]) > 1:
        raise ValueError("one train cannot be compared with the spikes of several cells; pick one with .of(gid)")
    gid = known[0][0] if known and len(known[0]) else 0
    return [x if isinstance(x, Spikes) else Spikes.sorted(np.asarray(x), np.full(len(x), gid)) for x in (model, target)]


def _trains(model: Firing, target: Firing) -> Iterator[tuple[Array, Array]]:
    ours, theirs = _as_spikes(model, target)
    return ((np.sort(ours.of(gid)), np.sort(theirs.of(gid))) for gid in np.union1d(ours.gids, theirs.gids))


def _paired(model: Firing, target: Firing, until: float) -> tuple[Array, NDArray[np.int64]]:
    """The difference between each cell's k-th spikes, and k. A missing spike counts as one at `until`."""
    ours, theirs = _as_spikes(model, target)
    gids = np.union1d(ours.gids, theirs.gids)
    places = []
    for spikes in (ours, theirs):
        order = np.lexsort((spikes.times, spikes.gids))
        cells = gids.searchsorted(spikes.gids[order])
        places.append((cells, np.arange(len(cells)) - cells.searchsorted(cells), spikes.times[order]))
    counts = np.maximum(*(np.bincount(cells, minlength=len(gids)) for cells, _, _ in places))
    firsts = np.cumsum(counts) - counts
    times = np.full((2, counts.sum()), float(until))
    for row, (cells, ranks, values) in zip(times, places):
        row[firsts[cells] + ranks] = values
    return times[0] - times[1], 1 + np.arange(counts.sum()) - np.repeat(firsts, counts)


def spike_time_error(model: Firing, target: Firing, until: float) -> float:
    """The root-mean-square difference in ms between each cell's k-th spikes; 0 if both sides are silent.

    Args:
        model: `Spikes`, which are compared gid by gid, or the times of one train in ms.
        target: The same for the target.
        until: The end of the run in ms. A spike that one side lacks counts as one at this time.

    Raises:
        ValueError: One side is a train and the other has several cells.
    """
    differences, _ = _paired(model, target, until)
    return float(np.sqrt(np.mean(differences**2))) if len(differences) else 0.0


def early_spike_error(model: Firing, target: Firing, until: float) -> float:
    """A typical difference in ms between k-th spikes, in which early spikes and small differences count most.

    Late spikes jump as the parameters change, and early ones move smoothly, so this leads a search from afar.
    It is the square of the mean of `sqrt(abs(difference))`, weighted by 1/k².

    Args:
        model: `Spikes`, which are compared gid by gid, or the times of one train in ms.
        target: The same for the target.
        until: The end of the run in ms. A spike that one side lacks counts as one at this time.

    Raises:
        ValueError: One side is a train and the other has several cells.
    """
    differences, k = _paired(model, target, until)
    return float(np.average(np.sqrt(np.abs(differences)), weights=1 / k**2) ** 2) if len(k) else 0.0


def van_rossum(model: Firing, target: Firing, tau: float) -> float:
    """The distance between the smoothed trains, over all cells. It has no unit: one spike against none gives 1.

    Args:
        model: `Spikes`, which are compared gid by gid, or the times of one train in ms.
        target: The same for the target.
        tau: The time constant in ms with which each spike decays.

    Raises:
        ValueError: `tau` is not above zero, or one side is a train and the other has several cells.
    """
    check_positive(tau=tau)
    total = 0.0
    for ours, theirs in _trains(model, target):
        level, last = 0.0, -math.inf  # the difference of the smoothed trains, just after each spike
        for time, sign in sorted([(t, 1) for t in ours.tolist()] + [(t, -1) for t in theirs.tolist()]):
            total -= level**2 * math.expm1(2 * (last - time) / tau)
            level, last = level * math.exp((last - time) / tau) + sign, time
        total += level**2
    return math.sqrt(total)


def victor_purpura(model: Firing, target: Firing, cost: float) -> float:
    """The cost of the cheapest edit from one train to the other, summed over cells: 1 to add or remove a spike.

    Args:
        model: `Spikes`, which are compared gid by gid, or the times of one train in ms.
        target: The same for the target.
        cost: The cost of moving a spike by 1 ms.

    Raises:
        ValueError: `cost` is negative, or one side is a train and the other has several cells.
    """
    if not 0 <= cost < math.inf:
        raise ValueError(f"cost must be a finite number from 0 up, not {cost!r}")
    total = 0.0
    for ours, theirs in _trains(model, target):
        row = counts = np.arange(len(theirs) + 1.0)
        for time in ours:
            best = np.minimum(row + 1, np.append(np.inf, row[:-1] + cost * np.abs(theirs - time)))
            row = np.minimum.accumulate(best - counts) + counts
        total += row[-1]
    return float(total)


def coincidence_factor(model: Firing, target: Firing, precision: float, duration: float) -> float:
    """Kistler's Γ, averaged over cells: 1 if all spikes pair up, and about 0 by chance. More is better.

    Args:
        model: `Spikes`, which are compared gid by gid, or the times of one train in ms.
        target: The same for the target.
        precision: The most ms between two spikes that count as a pair.
        duration: The length of the run in ms, which gives the rate of chance pairs.

    Raises:
        ValueError: A time is not above zero, or one side is a train and the other has several cells.
    """
    check_positive(precision=precision, duration=duration)
    factors = []
    for ours, theirs in _trains(model, target):
        pairs = used = 0
        for time in theirs:
            used = max(used, int(ours.searchsorted(time - precision)))
            if used < len(ours) and ours[used] <= time + precision:
                pairs, used = pairs + 1, used + 1
        chance = 2 * precision * len(ours) / duration
        # A model that fires in every window coincides with anything, which is no better than chance.
        factors.append(
            2 * (pairs - chance * len(theirs)) / (len(ours) + len(theirs)) / (1 - chance) if chance < 1 else 0
        )
    return float(np.mean(factors)) if factors else 1.0

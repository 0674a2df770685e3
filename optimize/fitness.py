"""How far a model's activity is from a target's."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from subworld import Spikes


def _paired(model: Spikes, target: Spikes, until: float) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The difference between each cell's k-th spikes, and k. A missing spike counts as one at `until`."""
    gids = np.union1d(model.gids, target.gids)
    places = []
    for spikes in (model, target):
        order = np.lexsort((spikes.times, spikes.gids))
        cells = gids.searchsorted(spikes.gids[order])
        places.append((cells, np.arange(len(cells)) - cells.searchsorted(cells), spikes.times[order]))
    counts = np.maximum(*(np.bincount(cells, minlength=len(gids)) for cells, _, _ in places))
    firsts = np.cumsum(counts) - counts
    times = np.full((2, counts.sum()), float(until))
    for row, (cells, ranks, values) in zip(times, places):
        row[firsts[cells] + ranks] = values
    return times[0] - times[1], 1 + np.arange(counts.sum()) - np.repeat(firsts, counts)


def spike_time_error(model: Spikes, target: Spikes, until: float) -> float:
    """The root-mean-square difference in ms between each cell's k-th spikes. Missing ones count as `until`."""
    differences, _ = _paired(model, target, until)
    return float(np.sqrt(np.mean(differences**2))) if len(differences) else 0.0


def early_spike_error(model: Spikes, target: Spikes, until: float) -> float:
    """A typical difference in ms between k-th spikes, in which early spikes and small differences count most.

    Late spikes jump as the parameters change, and early ones move smoothly, so this leads a search from afar.
    It is the square of the mean of sqrt(|difference|), weighted by 1/k².
    """
    differences, k = _paired(model, target, until)
    return float(np.average(np.sqrt(np.abs(differences)), weights=1 / k**2) ** 2) if len(k) else 0.0

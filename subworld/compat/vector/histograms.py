"""A vector's calls that count values and spikes."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .elements import Array, Elements, floats


def _check_positive(**numbers: float) -> None:
    for name, number in numbers.items():
        if not number > 0:
            raise ValueError(f"the {name} must be above zero, not {number}")


def _counted(bins: Array, size: int, weights: ArrayLike = 1.0) -> Array:
    is_inside = (bins >= 0) & (bins < size)
    each = np.broadcast_to(np.asarray(weights), bins.shape)
    return np.bincount(bins[is_inside].astype(int), each[is_inside], size).astype(float)


def _in_groups(values: Array, size: float) -> Array:
    """A row for each whole group."""
    _check_positive(size=int(size))
    return values[: len(values) - len(values) % int(size)].reshape(-1, int(size))


class Histograms(Elements):
    def histogram(self, low: float, high: float, width: float) -> Self:
        """A new vector that counts its elements in bins of the `width`, from one bin below `low` to that of `high`."""
        _check_positive(width=width, range=high - low)
        bins = np.floor((self.as_numpy() - low) / width) + 1
        return self._new(_counted(bins, math.floor((high - low) / width) + 2))

    def hist(self, source: ArrayLike, low: float, size: int, width: float) -> Self:
        """Makes it count the elements of `source` in `size` bins of the `width`, from `low` on. Returns the vector."""
        _check_positive(width=width)
        return self.from_python(_counted(np.floor((floats(source) - low) / width), int(size)))

    def sumgauss(self, low: float, high: float, width: float, variance: float, weights: ArrayLike = 1.0) -> Self:
        """A new vector that sums a Gaussian of the `variance` for each element, times its one of the `weights`.

        It is sampled every `width` from `low` to `high`, and each Gaussian is moved to the start of its bin.
        """
        _check_positive(width=width, variance=variance, range=high - low)
        total = np.zeros(int((high - low) / width + 0.5))
        centres = np.trunc((self.as_numpy() - low) / width)
        for centre, weight in zip(centres, np.broadcast_to(np.asarray(weights), centres.shape)):
            exponents = -((np.arange(len(total)) - centre) ** 2) / (2 * (variance / (width * width)))
            total += weight * np.exp(exponents) * (exponents > -20)
        return self._new(total / math.sqrt(2 * math.pi * variance))

    def smhist(
        self, source: ArrayLike, low: float, size: int, width: float, variance: float, weights: ArrayLike = 1.0
    ) -> Self:
        """As `hist` of `source` in `size` bins of the `width` from `low`, smoothed by a Gaussian of the `variance`.

        Each element counts as its one of the `weights`. Returns the vector.
        """
        _check_positive(width=width, variance=variance)
        spread = 2 * variance / (width * width)
        reach = int(math.sqrt(10 * spread))
        period = 1 << (int(size) + 2 * reach).bit_length()  # NEURON's smoothing wraps round after so many bins
        counts = _counted(np.floor((floats(source) - low) / width), period, weights)
        bell = np.exp(-(np.arange(-reach, reach + 1) ** 2) / spread) / math.sqrt(2 * math.pi * variance)
        smooth = np.convolve(np.pad(counts, reach, "wrap"), bell, "valid")[: int(size)]
        return self.from_python(np.where(smooth > 1e-9, smooth, 0))

    def spikebin(self, source: ArrayLike, threshold: float, size: int = 1) -> Self:
        """Makes it 1 for each `size` elements of `source` in which that comes up to the `threshold`, and else 0.

        Returns the vector.
        """
        rises = np.diff((floats(source) >= threshold).astype(float), prepend=0).clip(0)
        return self.from_python(_in_groups(rises, size).any(axis=1))

    def rebin(self, *args: ArrayLike) -> Self:
        """Sums the elements in groups. The `args` are the size of a group, or a source and that. Returns the vector."""
        values, (size,) = self._source(args, most=1)
        return self.from_python(_in_groups(values, size).sum(axis=1))

    def psth(self, source: ArrayLike, dt: float, trials: float, size: float) -> Self:
        """Makes it the rate in Hz from `source`, which counts the spikes of so many `trials` in bins of `dt` ms.

        Each bin's window widens until it holds `size` spikes. Returns the vector. Raises ValueError if there are fewer.
        """
        _check_positive(dt=dt, trials=trials)
        counts, rates = floats(source).tolist(), []
        for middle, spikes in enumerate(counts):
            first = last = middle
            while spikes < size:
                if last - first + 1 == len(counts):
                    raise ValueError(f"a window is to hold {size:g} spikes, but there are only {spikes:g}")
                if last + 1 < len(counts):
                    last += 1
                    spikes += counts[last]
                if first > 0 and spikes < size:
                    first -= 1
                    spikes += counts[first]
            rates.append(1000 * spikes / trials / ((last - first + 1) * dt))
        return self.from_python(rates)

    def trigavg(self, source: ArrayLike, triggers: ArrayLike, before: int, after: int) -> float:
        """Makes it the mean of `source` from `before` each of the indices `triggers` to just short of `after` it.

        Returns how many of them were far enough from the ends to count. With none, the elements are NaN.
        """
        values, indices, offsets = floats(source), floats(triggers).astype(int), np.arange(-int(before), int(after))
        indices = indices[(indices >= int(before)) & (indices < len(values) - int(after))]
        self.from_python(values[indices[:, None] + offsets].mean(axis=0) if len(indices) else offsets * np.nan)
        return float(len(indices))

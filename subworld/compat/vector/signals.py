"""A vector as a sampled signal: derivatives, integrals and Fourier transforms."""

from __future__ import annotations

import math
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..base import unsupported
from .elements import Elements, floats


def _power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


class Signals(Elements):
    def deriv(self, *args: ArrayLike) -> Self:
        """Makes it its derivative. Returns the vector. Raises ValueError if there are fewer than two elements.

        The `args` are `([source,] [dx, [method]])`. Method 2, the default, takes central differences. Method 1 takes
        forward ones, of which there is one fewer.
        """
        values, numbers = self._source(args, most=2)
        dx, method = numbers + (1.0, 2)[len(numbers) :]
        if method not in (1, 2):
            raise ValueError(f"the method is 1 or 2, not {method}")
        if len(values) < 2:
            raise ValueError(f"a derivative needs two elements, not {len(values)}")
        return self.from_python(np.gradient(values, dx) if method == 2 else np.diff(values) / dx)

    def integral(self, *args: ArrayLike) -> Self:
        """Makes it its running sum. Returns the vector.

        The `args` are `([source,] [dx])`. As in NEURON, all elements but the first are multiplied by `dx`.
        """
        values, numbers = self._source(args, most=1)
        values[1:] *= numbers[0] if numbers else 1
        return self.from_python(values.cumsum())

    def resample(self, source: ArrayLike, rate: float) -> Self:
        """Makes it `source` at `rate` times the sampling rate, by repeating or skipping. Returns the vector."""
        if not rate > 0:
            raise ValueError(f"the rate must be above zero, not {rate}")
        values = floats(source)
        return self.from_python(values[(np.arange(int(len(values) * rate)) / rate).astype(int)])

    def fft(self, *args: ArrayLike) -> Self:
        """Makes it its Fourier transform, after filling it with zeros to a power of two. Returns the vector.

        The `args` are `([source,] [sign])`. The result holds the terms of the frequency 0 and of the highest, and then
        those of the cosine and the sine for each between. The sign -1 goes back, to half the size times the signal.
        """
        values, numbers = self._source(args, most=1)
        size = _power_of_two(max(len(values), 2))
        if numbers not in ((), (1,), (-1,)):
            raise ValueError(f"the sign is 1 or -1, not {numbers[0]}")
        if numbers == (-1,):
            terms = np.pad(values, (0, size - len(values)))
            spectrum = np.hstack([terms[0], terms[2::2] - 1j * terms[3::2], terms[1]])
            return self.from_python(np.fft.irfft(spectrum) * size / 2)
        spectrum = np.fft.rfft(values, size)
        between = np.column_stack([spectrum.real, -spectrum.imag])[1:-1].ravel()
        return self.from_python(np.hstack([spectrum[[0, -1]].real, between]))

    def correl(self, first: ArrayLike, second: ArrayLike | None = None) -> Self:
        """Makes it the circular correlation of `first` with `second`, or with itself. Returns the vector.

        Both are filled with zeros to a power of two. Negative lags are at the end.
        """
        a, b = floats(first), floats(first if second is None else second)
        size = _power_of_two(max(len(a), len(b)))
        return self.from_python(np.fft.irfft(np.fft.rfft(a, size) * np.fft.rfft(b, size).conj(), size))

    def convlv(self, source: ArrayLike, response: ArrayLike, sign: int = 1) -> Self:
        """Makes it the circular convolution of `source`, filled with zeros to a power of two. Returns the vector.

        The `response` has an odd size, with the negative times at its end. The `sign` must be 1.
        """
        if sign != 1:
            unsupported("Vector.convlv with any sign but 1")
        values, given = floats(source), floats(response)
        size, reach = _power_of_two(max(len(values), len(given))), (len(given) - 1) // 2
        wrapped = np.hstack([given[: reach + 1], np.zeros(size - 2 * reach - 1), given[len(given) - reach :]])
        return self.from_python(np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(wrapped), size))

    def spctrm(self, source: ArrayLike, size: int | None = None) -> Self:
        """Makes it the power spectrum of `source`, from overlapping triangular windows. Returns the vector.

        It has `size` frequencies, by default an eighth of the source's size, rounded up to a power of two.
        """
        values = floats(source)
        half = _power_of_two(len(values) // 8 if size is None else int(size))
        if (pairs := math.ceil((len(values) / half - 1) / 2)) < 1:
            raise ValueError(f"{half} frequencies need more than {len(values)} elements")
        values = np.pad(values, (0, (2 * pairs + 1) * half - len(values)))
        window = 1 - np.abs(np.arange(2 * half) / half - 1)
        pieces = np.lib.stride_tricks.sliding_window_view(values, 2 * half)[::half] * window
        power = (np.abs(np.fft.rfft(pieces)[:, :half]) ** 2).sum(axis=0) / (window @ window * 2 * half * pairs)
        power[0] /= 2
        return self.from_python(power)

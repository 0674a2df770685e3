"""`h.Random`: NEURON's counter-based generators and its distributions, draw for draw."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from ..kernel import philox
from .base import Strict, unsupported

_MASK = 0xFFFFFFFF
_Uniform = Callable[[], float]


class Indices:
    """The parts of the keys that all streams share."""

    random123 = 0
    mcell = 0


def mcell_ran4_init(low: int | None = None) -> int:
    """Sets the `low` index that `MCellRan4` streams have by default. Returns the one before."""
    before = Indices.mcell
    Indices.mcell = before if low is None else int(low)
    return before


def _mcell_ran4(high: int, low: int) -> float:
    """Two Feistel rounds on the two indices."""
    left, right = low & _MASK, high & _MASK
    for first, second in (0xBAA96887, 0x4B0F3B58), (0x1E17D32C, 0xE874F0C3):
        upper, lower = divmod(right ^ first, 1 << 16)
        mixed = (lower * lower + ~(upper * upper)) & _MASK
        left, right = right, left ^ ((((mixed >> 16 | mixed << 16) & _MASK) ^ second) + lower * upper) & _MASK
    return right / 2**32


def _normals(uniform: _Uniform) -> Iterator[float]:
    """Marsaglia's polar method, which yields two at a time."""
    while True:
        a, b = 2 * uniform() - 1, 2 * uniform() - 1
        if (square := a * a + b * b) <= 1:
            scale = math.sqrt(-2 * math.log(square) / square)
            yield from (a * scale, b * scale)


class _Generator:
    """Apart from `Random`, so that a distribution can refer to it without a cycle."""

    draw: Callable[[int], float]
    position: int

    def __call__(self) -> float:
        self.position += 1
        return self.draw(self.position - 1)


class Random(Strict):
    """A stream of random numbers, which are NEURON's draw for draw. Choose it with `Random123` or `MCellRan4`.

    Each distribution's method selects it and returns a first draw, and `repick` returns the next. A `seed` of up to
    two numbers chooses the Random123 stream that starts with them; the second is 55 by default, as in NEURON 9.
    """

    def __init__(self, *seed: float) -> None:
        self._generator = _Generator()
        self._ids: tuple[int, int, int] | None = None
        self._distribution: tuple[object, ...] = ()  # named for those that a mechanism can draw from
        self._pick: Callable[[], float] = _normals(self._generator).__next__
        if len(seed) > 2:
            raise TypeError(f"h.Random takes up to two numbers, not {len(seed)}")
        self.Random123(*map(int, seed), *(0, 55)[len(seed) :])

    def Random123(self, id1: int = 0, id2: int = 0, id3: int = 0) -> None:
        """Chooses the stream with the numbers `id1`, `id2` and `id3`, from its start. Use the gid for one."""
        ids = self._ids = int(id1), int(id2), int(id3)
        self._generator.draw = lambda n: philox.uniform(Indices.random123, *ids, n)
        self._generator.position = 0

    def Random123_globalindex(self, index: int | None = None) -> int:
        """Sets the `index` that keys all Random123 streams, those of `NetStim` too. Returns it."""
        Indices.random123 = Indices.random123 if index is None else int(index)
        return Indices.random123

    def MCellRan4(self, high: int = 0, low: int | None = None) -> int:
        """Chooses the stream with the index `low`, by default that of `h.mcell_ran4_init`, from the position `high`.

        Returns `high`. If that is 0, it raises NotImplementedError.
        """
        if not high:
            unsupported("MCellRan4 without a first index")
        self._ids = None
        self._generator.draw = lambda n: _mcell_ran4(n, Indices.mcell if low is None else int(low))
        self._generator.position = int(high)
        return int(high)

    def seq(self, position: float | None = None) -> float:
        """Moves the stream to the `position`, which counts its uniform draws. Returns the position."""
        if position is not None:
            self._generator.position = int(position)
        return float(self._generator.position)

    def repick(self) -> float:
        """The next draw from the distribution that was selected last: at first, the standard normal."""
        return self._pick()

    def _select(self, pick: Callable[[], float], *distribution: object) -> float:
        vars(self).update(_pick=pick, _distribution=distribution)  # scripts select for each draw, and `Strict` is slow
        return pick()

    def uniform(self, low: float, high: float) -> float:
        """Selects numbers spread evenly from `low` to `high`, and returns a draw."""
        u = self._generator
        return self._select(lambda: low + (high - low) * u(), "uniform", low, high)

    def discunif(self, low: int, high: int) -> float:
        """Selects whole numbers from `low` to `high`, both included, and returns a draw."""
        u = self._generator
        return self._select(lambda: float(int(low) + int((int(high) - int(low) + 1) * u())))

    def normal(self, mean: float, variance: float) -> float:
        """Selects the normal distribution with this `mean` and `variance`, and returns a draw."""
        normals = _normals(self._generator)
        return self._select(lambda: next(normals) * math.sqrt(variance) + mean)

    def lognormal(self, mean: float, variance: float) -> float:
        """Selects the log-normal distribution whose values have this `mean` and `variance`, and returns a draw."""
        normals, spread = _normals(self._generator), math.log((variance + mean**2) / mean**2)
        return self._select(lambda: math.exp(next(normals) * math.sqrt(spread) + math.log(mean) - spread / 2))

    def negexp(self, mean: float) -> float:
        """Selects the exponential distribution with this `mean`, and returns a draw."""
        u = self._generator
        return self._select(lambda: -mean * math.log(u()), "negexp", mean)

    def poisson(self, mean: float) -> float:
        """Selects the Poisson distribution with this `mean`, and returns a draw."""
        u = self._generator

        def pick() -> float:
            count, product = 0, u()
            while product >= math.exp(-mean) and product:
                count, product = count + 1, product * u()
            return float(count)

        return self._select(pick)

    def binomial(self, count: int, probability: float) -> float:
        """Selects the number of successes in `count` tries of this `probability`, and returns a draw."""
        u = self._generator
        return self._select(lambda: float(sum(u() < probability for _ in range(int(count)))))

    def geometric(self, probability: float) -> float:
        """Selects the number of tries up to the first failure, at this `probability` of success. Returns a draw."""
        u = self._generator
        return self._select(lambda: 1.0 + sum(1 for _ in iter(lambda: u() < probability, False)))

    def erlang(self, mean: float, variance: float) -> float:
        """Selects the Erlang distribution nearest to this `mean` and `variance`, and returns a draw."""
        u, stages = self._generator, max(int(mean**2 / variance + 0.5), 1)
        return self._select(lambda: -math.log(math.prod(u() for _ in range(stages))) * mean / stages)

    def weibull(self, alpha: float, beta: float) -> float:
        """Selects numbers whose power `alpha` is exponential with the mean `beta`, and returns a draw."""
        u = self._generator
        return self._select(lambda: (-beta * math.log(1 - u())) ** (1 / alpha))

"""The search of "Large-Scale Simulation Using Parallel GENESIS" (The Book of GENESIS, section 21.7)."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from subworld.checks import whole_number

from ..space import Dimension
from .base import Position
from .operators import Breeding

_PLACES = 2 ** np.arange(16)
_LARGEST = 2**16 - 1


@dataclass
class Genesis(Breeding):
    """The method of Parallel GENESIS. Each parameter is a 16-bit gene.

    A child is a random member with bits flipped, and replaces the worst member if it is better.

    Args:
        population: From 1 up.
        mutation: The probability that a bit flips: above 0, and up to 1.

    Raises:
        ValueError: A setting is outside its range.
    """

    population: int = 100
    mutation: float = 0.02

    def __post_init__(self) -> None:
        self.population = whole_number(self.population, "population", 1)
        if not 0 < self.mutation <= 1:
            raise ValueError(f"mutation is a probability above 0, not {self.mutation!r}")

    def start(self, space: Mapping[str, Dimension], rng: np.random.Generator) -> None:
        super().start(space, rng)
        self._members: list[tuple[float, Position]] = []
        self._asked = 0

    def ask(self, rng: np.random.Generator) -> Position:
        self._asked += 1
        if self._asked <= self.population or not self._members:
            return rng.integers(_LARGEST + 1, size=self.dimensions) / _LARGEST
        _, parent = self._members[rng.integers(len(self._members))]
        bits = (np.rint(parent * _LARGEST).astype(int)[:, None] & _PLACES) > 0
        (flipped,) = self._operators.bit_flips(bits.ravel().tolist(), indpb=self.mutation)
        return np.reshape(flipped, bits.shape) @ _PLACES / _LARGEST

    def tell(self, point: Position, cost: float | None) -> None:
        if cost is not None:
            self._members.append((cost, point))
            self._members.sort(key=itemgetter(0))
            del self._members[self.population :]

"""The random numbers of a search. Each step has its own, keyed by its purpose, its trial and the search's seed."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import permutations
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

START, ASK, TELL, EVALUATE = range(4)
_BLOCK = 512  # trials whose seeds are worked out together
_POOL = 4

Words = NDArray[np.uint32]


@contextmanager
def seeded(purpose: int, number: int, seed: int) -> Iterator[Generator]:
    """A generator for one step. A method may draw from the `random` module, so that is seeded too, and put back."""
    rng, users_state = np.random.default_rng([purpose, number, seed]), random.getstate()
    random.seed(rng.random())
    try:
        yield rng
    finally:
        random.setstate(users_state)


def _folded(words: Words) -> Words:
    return words ^ (words >> np.uint32(16))


def _hasher(factor: int, growth: int) -> Callable[[Words], Words]:
    def hashed(words: Words) -> Words:
        nonlocal factor
        words = words ^ np.uint32(factor)
        factor = factor * growth % 2**32
        words *= np.uint32(factor)
        return _folded(words)

    return hashed


def _mixed(a: Words, b: Words) -> Words:
    return _folded(a * np.uint32(0xCA01F9DD) - b * np.uint32(0x4973F715))


def seed_words(purpose: int, numbers: range, seed: int, count: int) -> Words:
    """A row for each number, with what `SeedSequence([purpose, number, seed]).generate_state(count)` gives.

    numpy takes longer over one such row than the search over a trial. It has fixed the hash for good (O'Neill's
    seed_seq_fe), so that can be applied to many numbers at once.
    """
    parts = [(seed >> shift) % 2**32 for shift in range(0, max(seed.bit_length(), 64), 32)]
    entropy = [np.broadcast_to(np.array(part, np.uint32), len(numbers)) for part in (purpose, numbers, *parts)]
    hashed = _hasher(0x43B0D7E5, 0x931E8875)
    pool = [hashed(words) for words in entropy[:_POOL]]
    for source, target in permutations(range(_POOL), 2):
        pool[target] = _mixed(pool[target], hashed(pool[source]))
    for words in entropy[_POOL:]:
        pool = [_mixed(old, hashed(words)) for old in pool]
    hashed = _hasher(0x8B51F9DD, 0x58F38DED)
    return np.stack([hashed(pool[k % _POOL]) for k in range(count)], axis=1)


class TrialSeeds(ISeedSequence):
    """Each trial's seed, and the generator with which it is proposed. Quick for trials that come in order."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._numbers = range(0)

    def _place(self, number: int) -> int:
        if number not in self._numbers:
            self._numbers = numbers = range(number, number + _BLOCK)
            self._seeds: list[int] = seed_words(EVALUATE, numbers, self._seed, 1).ravel().tolist()
            self._states = seed_words(ASK, numbers, self._seed, 8).astype("<u4").view("<u8").astype(np.uint64)
        return number - self._numbers.start

    def of_objective(self, number: int) -> int:
        """What `trial_seed` gives in this trial."""
        place = self._place(number)
        return self._seeds[place]

    def generator(self, number: int) -> Generator:
        """Draws what that of `seeded(ASK, number, seed)` does from its very start, but cannot spawn others."""
        place = self._place(number)
        self._state = self._states[place]
        return Generator(PCG64(self))  # type: ignore[arg-type]

    def generate_state(self, n_words: int, dtype: Any = np.uint64) -> NDArray[np.uint64]:
        """PCG64 asks for its four words here."""
        return self._state

"""Random numbers that follow from what they are drawn for, and not from who draws them or when."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.tables import Integers, Reals

_STEP = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """Stored results depend on these values, and on those of `Call`."""

    PAIRS = 0
    FALLOFF = 1
    WEIGHT = 2
    DELAY = 3


class Call(IntEnum):
    CONNECT = 0
    CONNECT_GROUPS = 1
    WITH_OWN_SEED = 2


class Chance(NamedTuple):
    """The streams of one call: one for each purpose and target.

    They are SplitMix64's, since numpy's generators cannot give the k-th numbers of many streams at once.
    """

    seed: int
    call: Call
    earlier_calls: int = 0  # of that kind

    def uniform(self, purpose: Purpose, targets: Integers, draws: Integers) -> Reals:
        """For each target, the number of its stream that `draws` names, in the open interval from 0 to 1."""
        words = [int(self.seed) % 2**64, int(self.call), self.earlier_calls, int(purpose)]
        key = np.random.SeedSequence(np.array(words, np.uint64).view(np.uint32)).generate_state(1, np.uint64)
        bits = _advanced(_advanced(key.astype(np.uint64), targets), draws)
        return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def _advanced(state: NDArray[np.uint64], steps: Integers) -> NDArray[np.uint64]:
    bits = state + steps.astype(np.uint64) * _STEP
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))

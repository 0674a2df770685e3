"""NEURON's Random123 streams: Philox4x32-10. `streams.py` has the same for compiled code."""

from __future__ import annotations

from functools import lru_cache


def uniform(global_index: int, id1: int, id2: int, id3: int, draw: int) -> float:
    """The stream's draw number `draw`, in the open interval from 0 to 1."""
    return (_block(global_index, id1, id2, id3, draw >> 2)[draw & 3] + 1) / (2.0**32 + 1)


@lru_cache(maxsize=16)
def _block(global_index: int, id1: int, id2: int, id3: int, number: int) -> tuple[int, int, int, int]:
    """It serves four draws in a row."""
    mask = 0xFFFFFFFF
    a, b, c, d = number & mask, id3 & mask, id1 & mask, id2 & mask
    key0, key1 = global_index & mask, 0
    for _ in range(10):
        first, second = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = (
            ((second >> 32) ^ b ^ key0) & mask,
            second & mask,
            ((first >> 32) ^ d ^ key1) & mask,
            first & mask,
        )
        key0, key1 = (key0 + 0x9E3779B9) & mask, (key1 + 0xBB67AE85) & mask
    return a, b, c, d

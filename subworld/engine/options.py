"""Settings of a run that only `h` offers. They are apart from the rest, as `import bbs` must not import numba."""

from __future__ import annotations

from typing import NamedTuple


class Compression(NamedTuple):
    """Of the spikes that go to other ranks."""

    spikes: int = 0  # 0 for none; else so many fit into a letter of an allgather at first
    packs_gids: bool = True


class Options(NamedTuple):
    second_order: int = 0  # as in NEURON
    compression: Compression = Compression()
    spins: bool = False  # whether a thread that waits keeps its core
    counts_spikes: bool = False  # of all ranks, period by period


DEFAULTS = Options()

"""What all formats of a recording share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from .results import Pair, Spikes, Trace

VERSION = 1

Part = tuple[Pair, Mapping[tuple[int, str], Pair]]  # the arguments of Recording


class Contents(Protocol):
    spikes: Spikes
    traces: dict[tuple[int, str], Trace]


def check_version(version: ArrayLike, latest: int = VERSION) -> None:
    if int(np.ravel(version)[0]) > latest:
        raise ValueError(f"it has version {np.ravel(version)[0]}, and this bbsfarm reads up to {latest}")

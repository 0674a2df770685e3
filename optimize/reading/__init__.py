"""Reading recordings."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path

import numpy as np

from subworld import Spikes


def read_spikes(path: str | PathLike[str]) -> Spikes:
    """Rows of time (ms) and gid, under an optional header."""
    rows: list[tuple[float, float]] = []
    for number, line in enumerate(Path(path).read_text("utf-8-sig", "replace").splitlines(), 1):
        fields = line.partition("#")[0].replace(",", " ").split()
        if not fields or (not rows and [field.lower() for field in fields] == ["time", "gid"]):
            continue
        try:
            time, gid = map(float, fields)
            if not (math.isfinite(time) and gid.is_integer() and gid >= 0):
                raise ValueError
        except ValueError:
            raise ValueError(f"{path}, line {number}: expected a time and a gid, not {line[:60]!r}") from None
        rows.append((time, gid))
    if not rows:
        raise ValueError(f"{path} holds no spikes")
    times, gids = np.array(sorted(rows)).T
    return Spikes(times, gids.astype(np.int64))

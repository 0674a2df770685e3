"""The spike files of GENESIS's parameter searches: a line CURR for each current, and a line SPK for each spike."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from .decoding import blocks_of
from .dialect import COMMENT
from .names import Column
from .refusals import ReadError
from .table import Table

_ENTRY = re.compile(r"\s*(CURR|SPK)\s+([-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)\s*")


def spike_table(path: Path) -> Table:
    """The k-th current gives the train with the gid k. Times are in s."""
    spikes, gid = [], -1
    for number, text in enumerate("".join(blocks_of(path)).split("\n"), 1):
        if not text.strip("- \t") or COMMENT.match(text):
            continue
        if not (entry := _ENTRY.fullmatch(text)):
            raise ReadError(f"{path}, line {number}: expected CURR or SPK and a number, not {text[:60]!r}")
        if entry[1] == "CURR":
            gid += 1
        else:
            spikes.append((float(entry[2]), gid))
    return Table(path, np.array(spikes).reshape(-1, 2).T, named=[Column("SPK", "time", "s"), Column("CURR", "gid")])

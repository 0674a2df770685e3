"""Chooses which cells are computed side by side, and gives them their memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from operator import attrgetter

import numpy as np

from ..kernel.anatomy import Anatomy
from ..kernel.labels import LANES
from ..kernel.layout import Layout
from ..kernel.programs import Programs
from ..kernel.tables import Reals
from .cohort import Cohort

# These count the numbers that a step touches, as `Anatomy.hot_rows` does.
_FIRST_LEVEL = 3072  # three quarters of a 32 kB cache
_SECOND_LEVEL = 32_768  # half of one of 512 kB
_SHARED_BLOCK = 8192  # so many do cells of different shapes gather in one block
_CALLS = 400  # take as long as a step's calls of its routines
_ARTIFICIAL_TILES = 32


def _new_programs(anatomies: tuple[Anatomy, ...], width: int) -> Programs:
    return Programs(Layout(anatomies, width))


_programs_of: Callable[..., Programs] = lru_cache(maxsize=128)(_new_programs)


class Bundle:
    """Blocks with one layout: those of one cohort, or a single block of several small ones."""

    def __init__(self, cohorts: list[Cohort], width: int) -> None:
        self.cohorts, self.width = cohorts, width
        self.programs = _programs_of(tuple(cohort.anatomy for cohort in cohorts), width)
        self.copies = max(cohort.count for cohort in cohorts)
        layout = self.programs.layout
        self.memory = _aligned((-(-self.copies // width), layout.rows, width))
        for cohort, stored_at in zip(cohorts, layout.stored_at):
            cohort.move_to(self.memory, stored_at)
        self.pad()

    def pad(self) -> None:
        """What fills up the vectors takes the values of a real cell or segment."""
        for cohort in self.cohorts:
            cohort.pad()
        layout = self.programs.layout
        if len(layout.spare_rows):
            self.memory[:, layout.spare_rows] = self.memory[:, layout.original_rows]


def _aligned(shape: tuple[int, ...]) -> Reals:
    """Each vector fills exactly one cache line."""
    size = math.prod(shape)
    raw = np.zeros(size + LANES)
    start = -raw.ctypes.data // 8 % LANES
    return raw[start : start + size].reshape(shape)


def width_for(anatomy: Anatomy, count: int) -> int:
    """How many copies a block holds. The choice changes no result."""
    tiles = -(-count // LANES)
    if anatomy.artificial:
        return LANES * min(tiles, _ARTIFICIAL_TILES)
    # Each call has a price, so it pays to outgrow the first-level cache a little.
    tile = LANES * anatomy.hot_rows
    most = max(_FIRST_LEVEL // tile, min(_SECOND_LEVEL // tile, 4), 1)
    whole_tiles = LANES * -(-tiles // -(-tiles // most))

    def cost(width: int) -> float:
        """Each pass through the cable has a price too, and copies that fill up a vector count like real ones."""
        lanes = min(width, LANES)
        return -(-count // width) * _CALLS + -(-count // lanes) * (5 * anatomy.nodes + lanes * anatomy.hot_rows)

    return min((1, 2, 4, whole_tiles), key=cost)


def bundled(cohorts: list[Cohort], apart: bool) -> list[Bundle]:
    """With `apart`, each cell has a block of its own."""
    if apart:
        return [Bundle([cohort], 1) for cohort in cohorts]
    groups: list[tuple[list[Cohort], int]] = []
    filling: dict[object, tuple[list[Cohort], int]] = {}  # for each thread, family and width: a group, and its size
    for cohort in sorted(cohorts, key=attrgetter("thread")):
        width = width_for(cohort.anatomy, cohort.count)
        key, size = (cohort.thread, cohort.anatomy.family, width), width * cohort.anatomy.hot_rows
        if cohort.count > width or width > LANES:
            groups.append(([cohort], width))
            continue
        group, used = filling.get(key, ([], 0))
        if not group or used + size > _SHARED_BLOCK:
            group, used = [], 0
            groups.append((group, width))
        group.append(cohort)
        filling[key] = group, used + size
    return [Bundle(group, width) for group, width in groups]

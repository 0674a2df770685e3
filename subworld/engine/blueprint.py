"""One rank's share of a network, as it was described. `Network` and `h` both fill one, and `Simulation` runs it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.tables import Integers, Reals, Records
from .population import Population
from .wiring import Namer, Wiring, name_by_gid


class Tap(NamedTuple):
    """A variable of a cell on this rank."""

    number: int
    path: str


class Play(NamedTuple):
    """Values that a variable takes in time: in jumps, or along straight lines that go on past the last point."""

    tap: Tap
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    interpolate: bool

    def at(self, times: NDArray[np.float64], reached: NDArray[np.float64], dt: float) -> NDArray[np.float64]:
        """`reached` is the middle of each time's step, up to which points count as passed. NaN means no change."""
        passed = self.times.searchsorted(reached, "right")
        if not self.interpolate:
            is_new = (passed > self.times.searchsorted(reached - dt * 1.001, "right")) & (times == reached)
            return np.where(is_new, self.values[passed - 1], np.nan)
        if len(self.times) == 1:
            return np.full(len(times), self.values[0])
        high = np.clip(passed, 1, len(self.times) - 1)
        t0, span = self.times[high - 1], self.times[high] - self.times[high - 1]
        share = np.divide(times - t0, span, out=np.full(len(times), 0.5), where=span > 0)
        line = self.values[high - 1] + (self.values[high] - self.values[high - 1]) * share
        return np.where(passed > 0, line, self.values[0])


class Blueprint:
    def __init__(self, rate_tables: bool, name: Namer = name_by_gid) -> None:
        self.name = name
        self.population = Population(rate_tables)
        self.wiring = Wiring(self.population, name)
        self.probes: list[Tap] = []
        self.plays: list[Play] = []
        # A transfer copies a source's value to its targets before each step. A key joins them across ranks.
        self.transfer_sources: dict[Hashable, Tap] = {}
        self.transfer_targets: list[tuple[Hashable, Tap]] = []
        self.links: list[tuple[Tap, Tap]] = []  # each source and a pointer to it from another cell of this rank
        self.joints: dict[int, list[int]] = {}  # for each piece of a split cell, the sids of its shape's joints
        self.wakes: dict[int, Reals] = {}  # for some artificial cells, the times at which they are woken
        self.members = 1  # in an ensemble, so many gids in a row are copies of one
        self.keeps_going = False  # whether a run goes on when a cell has diverged
        self.replayed: Records | None = None  # spikes of cells that need not exist
        self.never_fire: list[int] = []  # sources of connections whose events are scheduled directly
        self.elsewhere: list[Integers] = []  # gids that were used here, and must be owned by another rank

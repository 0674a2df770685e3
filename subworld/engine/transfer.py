"""Copies variables between cells at every step, as gap junctions need."""

from __future__ import annotations

import time
from collections.abc import Hashable

import numpy as np

from ..kernel import driver
from ..kernel.tables import COPY, Integers, Records
from ..model.mechanism import ModelError
from ..ranks.group import Group, Overdue
from ..timers import Part, timers
from .blueprint import Blueprint
from .tabulation import Tabulation


class Transfer:
    """On one rank the driver makes the copies itself, from `local_copies`."""

    def __init__(self, group: Group, blueprint: Blueprint, tabulation: Tabulation, keys: list[list[Hashable]]) -> None:
        """`keys` lists each rank's sources."""
        self._group = group
        position: dict[Hashable, int] = {}
        for key in (key for own in keys for key in own):
            if key in position:
                raise ModelError(f"the transfer source {key} is defined twice")
            position[key] = len(position)
        for key, _ in blueprint.transfer_targets:
            if key not in position:
                raise ModelError(f"the transfer source {key} has a target, but no rank defines it")
        sources = tabulation.addresses(list(blueprint.transfer_sources.values()), written=False)
        targets = tabulation.addresses([tap for _, tap in blueprint.transfer_targets], written=True)
        wanted = np.array([position[key] for key, _ in blueprint.transfer_targets], np.int64)
        self._mine, self._all = np.zeros(len(sources)), np.zeros(len(position))
        self._gather = copies(sources, self._mine.ctypes.data + 8 * np.arange(len(sources)))
        self._scatter = copies(self._all.ctypes.data + 8 * wanted, targets)
        self.local_copies = copies(sources[wanted], targets) if group.size == 1 else np.zeros(0, COPY)

    def run(self, overdue: Overdue | None = None) -> None:
        start = time.perf_counter()
        driver.copy_values(self._gather)
        self._all[:] = np.frombuffer(b"".join(self._group.exchange("voltage transfer", self._mine.tobytes(), overdue)))
        self.scatter()
        timers.kernel[Part.TRANSFER] += time.perf_counter() - start

    def scatter(self) -> None:
        driver.copy_values(self._scatter)


def copies(sources: Integers, targets: Integers) -> Records:
    records = np.empty(len(sources), COPY)
    records["source"], records["target"] = sources, targets
    return records

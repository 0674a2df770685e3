"""Copies variables between cells at every step, as gap junctions need."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from .blueprint import Blueprint
from .group import Group
from .kernel import driver
from .kernel.state import TRANSFER_TIME
from .model.mechanism import ModelError
from .tables import Tabulation
from .timers import timers


class Transfer:
    """On one rank the driver makes the copies itself, from `local_pairs`."""

    def __init__(self, group: Group, blueprint: Blueprint, tabulation: Tabulation, keys: list[list[Any]]) -> None:
        """`keys` lists each rank's sources."""
        self._group = group
        position: dict[Any, int] = {}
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
        self._gather = _pairs(sources, self._mine.ctypes.data + 8 * np.arange(len(sources)))
        self._scatter = _pairs(self._all.ctypes.data + 8 * wanted, targets)
        self.local_pairs = _pairs(sources[wanted], targets) if group.size == 1 else np.zeros(0, np.int64)

    def run(self, overdue: Any = None) -> None:
        start = time.perf_counter()
        driver.copy_values(self._gather)
        self._all[:] = np.frombuffer(b"".join(self._group.exchange("voltage transfer", self._mine.tobytes(), overdue)))
        self.scatter()
        timers.kernel[TRANSFER_TIME] += time.perf_counter() - start

    def scatter(self) -> None:
        driver.copy_values(self._scatter)


def _pairs(sources: Any, targets: Any) -> Any:
    return np.column_stack([sources, targets]).ravel()

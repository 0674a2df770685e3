"""The voltages from which a run starts by itself."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..engine.population import Population


class Start(NamedTuple):
    v: float = -65.0
    exceptions: Mapping[int, Mapping[str, float]] = {}  # by gid and path

    def apply(self, population: Population) -> None:
        for cohort in population.cohorts:
            cohort.set_voltages(self.v)
        numbers = population.numbers(np.array(list(self.exceptions), np.int64))
        for number, voltages in zip(numbers.tolist(), self.exceptions.values()):
            if number >= 0:
                cohort, slot = population.find(number)
                for path, v in voltages.items():
                    cohort.put(slot, path, v)

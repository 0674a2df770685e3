"""What the calls that describe a `Network` share."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ..engine.blueprint import Blueprint
from ..engine.population import distinct
from ..engine.simulation import Simulation
from ..engine.wiring import Namer, unowned
from ..kernel.tables import Integers
from ..ranks import group as groups


class Holding:
    def __init__(self, rate_tables: bool, name: Namer) -> None:
        self._name = name
        self._group = groups.current()
        self._blueprint = Blueprint(bool(rate_tables), self._name)
        self._population = self._blueprint.population
        self._only: Integers | None = None  # the gids that a replay builds
        self._simulation: Simulation | None = None
        self._settings: object = None  # those with which the simulation was last configured

    @property
    def rank(self) -> int:
        """This rank's number among those that hold the network, from 0."""
        return self._group.rank

    @property
    def size(self) -> int:
        """The number of ranks that hold the network."""
        return self._group.size

    def _locate(self, gids: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        """The numbers of the cells that are on this rank, and which of the gids those are."""
        numbers = self._population.numbers(gids)
        here = numbers >= 0
        if here.all():
            return numbers, here
        if self._only is None:
            if self.size == 1:
                raise unowned(self._name(gids[~here][0]))
            self._blueprint.elsewhere.append(distinct(gids[~here]))
        return numbers[here], here

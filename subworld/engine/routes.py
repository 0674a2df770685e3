"""Which ranks write to which, about what, and how often. Every rank works that out alike, from all ranks' reports."""

from __future__ import annotations

import math
from collections.abc import Hashable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..kernel.tables import Integers
from ..model.mechanism import ModelError
from .wiring import Census, among

NONE = np.zeros(0, np.int64)


class Route(NamedTuple):
    """One way, between this rank and the `peer`."""

    peer: int
    period: int  # in steps
    gids: Integers = NONE  # sorted
    values: Integers = NONE  # positions among the values of all ranks


class Pace(NamedTuple):
    """How far ranks and cells may go without news of each other."""

    dt: float
    margin: float  # ms that are taken off each delay
    longest: float  # ms
    chunk: int  # the steps of one compiled call
    interval: int = 1  # the steps within which no cell can affect another

    def steps_within(self, delay: float) -> int:
        """A multiple of the interval."""
        steps = max(math.floor(min(min(delay - self.margin, self.longest) / self.dt + 1e-9, self.chunk)), 1)
        return steps - steps % self.interval


class Planner:
    """`wanted` has, for each rank, the keys of the values that it takes."""

    def __init__(self, censuses: list[Census], wanted: list[list[Hashable]], pace: Pace) -> None:
        self._censuses, self._pace = censuses, pace
        self._public = [np.sort(census.owned[census.owned >= 0]) for census in censuses]
        self.firsts = list(accumulate((len(census.transfer_keys) for census in censuses), initial=0))
        self.positions: dict[Hashable, int] = {}
        for position, key in enumerate(key for census in censuses for key in census.transfer_keys):
            if self.positions.setdefault(key, position) != position:
                raise ModelError(f"the transfer source {key} is defined twice")
        try:
            self._wanted = [np.unique(np.array([self.positions[key] for key in keys], np.int64)) for keys in wanted]
        except KeyError as error:
            raise ModelError(f"the transfer source {error.args[0]} has a target, but no rank defines it") from None

    def _route(self, sender: int, receiver: int, peer: int) -> Route | None:
        """Its period is the receiver's lookahead: the shortest delay from any of the sender's cells."""
        listening, owned, wanted = self._censuses[receiver], self._public[sender], self._wanted[receiver]
        gids = owned[among(owned, listening.sources)]
        values = wanted[slice(*wanted.searchsorted(self.firsts[sender : sender + 2]))]
        if sender == receiver or not (len(gids) or len(values)):
            return None
        prompted = np.setdiff1d(gids, self._censuses[sender].unprompted)  # the others fire ahead
        delay = listening.shortest[listening.sources.searchsorted(prompted)].min(initial=math.inf)
        return Route(peer, 1 if len(values) else self._pace.steps_within(delay), gids, values)

    def outgoing(self, rank: int) -> list[Route]:
        return [route for peer in range(len(self._censuses)) if (route := self._route(rank, peer, peer))]

    def incoming(self, rank: int) -> list[Route]:
        return [route for peer in range(len(self._censuses)) if (route := self._route(peer, rank, peer))]

    def for_all(self, period: int) -> list[Route]:
        """Each rank's letter in an allgather, which has all that it could tell."""
        period = 1 if self.positions else period
        return [
            Route(rank, period, owned, np.arange(*self.firsts[rank : rank + 2]))
            for rank, owned in enumerate(self._public)
        ]

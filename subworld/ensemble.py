"""Many parameter sets of one model, as one simulation."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import alike, as_gids, as_numbers, spread
from .checks import whole_number
from .model.cell import Cell
from .model.mechanism import ArtificialCell, ModelError
from .network import Network
from .results import Spikes, Trace

P = ParamSpec("P")
R = TypeVar("R")


def _in_members_terms(method: Callable[Concatenate[Ensemble, P], R]) -> Callable[Concatenate[Ensemble, P], R]:
    """The network's errors name its own gids, which the user never sees."""

    @wraps(method)
    def translated(self: Ensemble, /, *args: P.args, **kwargs: P.kwargs) -> R:
        try:
            return method(self, *args, **kwargs)
        except (ModelError, FloatingPointError) as error:
            text = re.sub(
                r"gid (\d+)", lambda m: "gid {} of member {}".format(*divmod(int(m[1]), self.members)), str(error)
            )
            error.args = (text,)
            raise

    return translated


class Ensemble:
    """Built like a `Network`, once for all members. Each member is bit-identical to the same network alone.

    The copies of a cell lie side by side in the vector lanes, which one small network would leave mostly empty.
    """

    def __init__(self, members: int, **options: Any) -> None:
        """The options are those of `Network`."""
        self.members = whole_number(members, "the number of members", 1)
        self._net = Network(**options)

    def _copies(self, gids: ArrayLike) -> NDArray[np.int64]:
        """The network's gids, gid by gid and then member by member."""
        return (as_gids(gids)[:, None] * self.members + np.arange(self.members)).ravel()

    def _by_member(self, values: NDArray[Any], count: int, what: str) -> NDArray[Any]:
        """From [member, item or 1, ...] to the order of `_copies`."""
        if len(values) != self.members or values.shape[1] not in (1, count):
            raise ModelError(f"{what} has the shape {values.shape}, for {self.members} members of {count} items")
        whole = np.broadcast_to(values, (self.members, count, *values.shape[2:]))
        return whole.swapaxes(0, 1).reshape(count * self.members, *values.shape[2:])

    @_in_members_terms
    def add_cells(self, cell: Cell | ArtificialCell, gids: ArrayLike) -> None:
        own = as_gids(gids)
        self._net.add_cells(cell, self._copies(own))
        if cell.values.get("id1") == -1:
            self.set(own, "id1", own)

    @_in_members_terms
    def add_spike_source(self, gid: int, times: ArrayLike) -> None:
        for copy in self._copies(gid).tolist():
            self._net.add_spike_source(copy, times)

    @_in_members_terms
    def add_outputs(self, gids: ArrayLike, point: str, new_gids: ArrayLike) -> None:
        cells, outputs = alike(gids=as_gids(gids), new_gids=as_gids(new_gids))
        self._net.add_outputs(self._copies(cells), point, self._copies(outputs))

    @_in_members_terms
    def connect(
        self, sources: ArrayLike, targets: ArrayLike, synapse: str | None = None, *, weight: ArrayLike, delay: ArrayLike
    ) -> None:
        """A `weight` or `delay` with two axes is [member, connection], and the second may have length 1."""
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))

        def each(values: ArrayLike, what: str) -> NDArray[Any]:
            array = as_numbers(values, what)
            if array.ndim == 2:
                return self._by_member(array, len(source), what)
            return np.repeat(spread(array, len(source), what), self.members)

        weights, delays = each(weight, "weight"), each(delay, "delay")
        self._net.connect(self._copies(source), self._copies(target), synapse, weight=weights, delay=delays)

    @_in_members_terms
    def transfer(self, sources: ArrayLike, source_path: str, targets: ArrayLike, target_path: str) -> None:
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))
        self._net.transfer(self._copies(source), source_path, self._copies(target), target_path)

    @_in_members_terms
    def play(self, gids: ArrayLike, path: str, times: ArrayLike, values: ArrayLike, interpolate: bool = False) -> None:
        self._net.play(self._copies(gids), path, times, values, interpolate)

    @_in_members_terms
    def record(self, gids: ArrayLike, path: str) -> None:
        self._net.record(self._copies(gids), path)

    def set(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """As `Network.set`, the same in every member."""
        array = as_numbers(values, path, infinite=True)
        self.vary(gids, path, np.broadcast_to(array, (self.members, *array.shape)))

    @_in_members_terms
    def vary(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """For each member, what `Network.set` takes: usually one number."""
        own, array = as_gids(gids), np.atleast_1d(as_numbers(values, path, infinite=True))
        self._net.set(
            self._copies(own), path, self._by_member(array[:, None] if array.ndim == 1 else array, len(own), path)
        )

    @_in_members_terms
    def initialize(self, v: float | None = -65.0) -> None:
        self._net.initialize(v)

    @_in_members_terms
    def run(self, until: float) -> None:
        self._net.run(until)

    @_in_members_terms
    def get(self, gids: ArrayLike, path: str) -> NDArray[np.float64]:
        """For each member, what `Network.get` gives."""
        values = self._net.get(self._copies(gids), path)
        return values.reshape(-1, self.members, *values.shape[1:]).swapaxes(0, 1)

    def spikes(self) -> list[Spikes]:
        """Each member's."""
        times, copies = self._net.spikes()
        gids, members = np.divmod(copies, self.members)
        order = np.argsort(members, kind="stable")
        times, gids, ends = times[order], gids[order], np.bincount(members, minlength=self.members).cumsum().tolist()
        return [Spikes(times[start:end], gids[start:end]) for start, end in zip([0, *ends], ends)]

    @_in_members_terms
    def traces(self, gid: int, path: str) -> list[Trace]:
        """Each member's."""
        return self._net.traces(self._copies(gid), path)

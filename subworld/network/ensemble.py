"""Many parameter sets of one model, as one simulation."""

from __future__ import annotations

from functools import partial
from typing import Any, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import whole_number
from ..engine.arguments import alike, as_gids, as_numbers, spread
from ..engine.wiring import Namer, narrow
from ..kernel.tables import Integers, Reals
from ..model.cell import Cell
from ..model.mechanism import ArtificialCell, ModelError
from ..recording.results import ConnectionTable, Spikes, Trace
from .chance import Purpose
from .network import Network
from .pairs import OfDistance, Pairs, Quantity, given, is_formula


class _Rule(TypedDict, total=False):
    probability: float
    radius: float | None
    box: ArrayLike | None
    falloff: OfDistance | None
    autapses: bool
    seed: int | None


class _Copies(Network):
    """The network of all members. The user never sees its gids, so its messages do not name them."""

    def __init__(self, members: int, keep_going: bool, **options: Any) -> None:
        self._members = members
        super().__init__(**options)
        self._blueprint.members = members
        self._blueprint.keeps_going = keep_going

    def diverged(self) -> NDArray[np.int64]:
        mine = self._simulation.diverged() if self._simulation else np.zeros(0, np.int64)
        return np.concatenate(self._group.allgather(mine, "Ensemble.diverged"))

    def listed_pairs(self, sources: Integers, targets: Integers) -> Pairs:
        """As a member alone would see them in the next call of `connect`."""
        return Pairs(sources, targets, np.arange(len(sources)), self._positions, self._next_chance())

    def _are_here(self, gids: Integers) -> NDArray[np.bool_]:
        copies = super()._are_here(_copies(gids, self._members))
        return copies.reshape(-1, self._members).sum(axis=1) > 0

    def _add_drawn(self, pairs: Pairs, synapse: str | None, weight: Quantity, delay: Quantity) -> slice:
        numbers = self._population.numbers(_copies(pairs.targets, self._members))
        here = numbers >= 0

        def each(quantity: Quantity, purpose: Purpose) -> Reals:
            values = pairs.values(quantity, purpose)
            return _for_copies(values, self._members, len(pairs.sources), purpose.name.lower())[here]

        sources = narrow(_copies(pairs.sources, self._members)[here])
        return self._add(sources, numbers[here], synapse, each(weight, Purpose.WEIGHT), each(delay, Purpose.DELAY))

    def _namer(self) -> Namer:
        return partial(_name_in_ensemble, self._members)


def _name_in_ensemble(members: int, copy: int) -> str:
    gid, member = divmod(copy, members)
    return f"gid {gid} of member {member}"


def _copies(gids: ArrayLike, members: int) -> Integers:
    """The network's gids, gid by gid and then member by member."""
    return (as_gids(gids)[:, None] * members + np.arange(members)).ravel()


def _by_member(values: Reals, members: int, count: int, what: str) -> Reals:
    """From [member, item or 1, ...] to the order of `_copies`."""
    if len(values) != members or values.shape[1] not in (1, count):
        raise ModelError(f"{what} has the shape {values.shape}, for {members} members of {count} items")
    whole = np.broadcast_to(values, (members, count, *values.shape[2:]))
    return whole.swapaxes(0, 1).reshape(count * members, *values.shape[2:])


def _for_copies(values: Reals, members: int, count: int, what: str) -> Reals:
    """Weights or delays, alike in all members or with a row for each, in the order of `_copies`."""
    if values.ndim == 2:
        return _by_member(values, members, count, what)
    return np.repeat(spread(values, count, what), members)


class Ensemble:
    """Many parameter sets of one model, as one simulation. Each member is bit-identical to the same network alone.

    It is built like a `Network`, once for all members, and `vary` makes them differ. The copies of a cell lie side by
    side in the vector lanes, which one small network would leave mostly empty. This is what `batch=` in a search is
    for. Errors are those of `Network`, and name the member. If the number of members is a multiple of that of the
    ranks, each rank gets whole members, and need not wait for the others' spikes.

    Args:
        members: How many there are.
        keep_going: Whether a run goes on when a member has diverged, and leaves the others as they are; see `diverged`.
        **options: Those of `Network`, such as `dt` and `celsius`.

    Raises:
        ValueError: `members` is not a whole number from 1 up.
    """

    def __init__(self, members: int, *, keep_going: bool = False, **options: Any) -> None:
        self.members = whole_number(members, "the number of members", 1)
        self._net = _Copies(self.members, bool(keep_going), **options)

    def _copies(self, gids: ArrayLike) -> Integers:
        return _copies(gids, self.members)

    def add_cells(self, cell: Cell | ArtificialCell, gids: ArrayLike) -> None:
        """Adds to every member one `cell` of this type for each of the `gids`, as `Network.add_cells` does."""
        own = as_gids(gids)
        self._net.add_cells(cell, self._copies(own))
        if isinstance(cell, ArtificialCell) and cell.values.get("id1") == -1:
            self.set(own, "id1", own)

    def add_spike_source(self, gid: int, times: ArrayLike) -> None:
        """Adds to every member a `gid` that fires at the given `times`, in ms."""
        for copy in self._copies(gid).tolist():
            self._net.add_spike_source(copy, times)

    def add_outputs(self, gids: ArrayLike, point: str, new_gids: ArrayLike) -> None:
        """Gives `new_gids` to the spikes of a further `point` of the cells `gids`, as `Network.add_outputs` does."""
        cells, outputs = alike(gids=as_gids(gids), new_gids=as_gids(new_gids))
        self._net.add_outputs(self._copies(cells), point, self._copies(outputs))

    def set_positions(self, gids: ArrayLike, positions: ArrayLike) -> None:
        """Gives the `gids` these `positions` in µm, alike in every member, as `Network.set_positions` does."""
        self._net.set_positions(gids, positions)

    def positions(self, gids: ArrayLike) -> Reals:
        """A row (x, y, z) in µm for each of the `gids`, which holds in every member."""
        return self._net.positions(gids)

    def connect(
        self, sources: ArrayLike, targets: ArrayLike, synapse: str | None = None, *, weight: Quantity, delay: Quantity
    ) -> None:
        """Connects each of the `sources` to the `synapse` of its one of the `targets`, within every member.

        It works as `Network.connect` does. In addition, a `weight` or a `delay` (ms) with two axes is
        [member, connection], and the second axis may have length 1. A function of the distance may return two axes.
        """
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))
        pairs = self._net.listed_pairs(source, target)

        def each(quantity: Quantity, purpose: Purpose) -> Reals:
            values = pairs.values(quantity, purpose) if is_formula(quantity) else given(quantity, purpose)
            return _for_copies(values, self.members, len(source), purpose.name.lower())

        weights, delays = each(weight, Purpose.WEIGHT), each(delay, Purpose.DELAY)
        self._net.connect(self._copies(source), self._copies(target), synapse, weight=weights, delay=delays)

    def connect_groups(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        synapse: str | None = None,
        *,
        weight: Quantity,
        delay: Quantity,
        **rule: Unpack[_Rule],
    ) -> None:
        """Connects the group `sources` to the `synapse` of the group `targets`, with the same pairs in every member.

        It works as `Network.connect_groups` does, and `rule` stands for its `probability`, `radius`, `box`, `falloff`,
        `autapses` and `seed`. In addition, a `weight` or a `delay` (ms) may have the shape [member, 1], and a function
        of the distance may return [member, distance].
        """
        self._net.connect_groups(sources, targets, synapse, weight=weight, delay=delay, **rule)

    def connections(
        self, *, sources: ArrayLike | None = None, targets: ArrayLike | None = None
    ) -> list[ConnectionTable]:
        """For each member, what `Network.connections` gives: all, or those from `sources` to `targets`. Collective."""
        senders, receivers = (None if gids is None else self._copies(gids) for gids in (sources, targets))
        table = self._net.connections(sources=senders, targets=receivers)
        order = np.argsort(table.targets % self.members, kind="stable")
        own = table._replace(sources=table.sources // self.members, targets=table.targets // self.members)
        return [ConnectionTable._make(column[rows] for column in own) for rows in np.split(order, self.members)]

    def transfer(self, sources: ArrayLike, source_path: str, targets: ArrayLike, target_path: str) -> None:
        """At each step, copies `source_path` of the `sources` to `target_path` of the `targets`, in every member."""
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))
        self._net.transfer(self._copies(source), source_path, self._copies(target), target_path)

    def play(self, gids: ArrayLike, path: str, times: ArrayLike, values: ArrayLike, interpolate: bool = False) -> None:
        """Drives the variable `path` of the `gids` with `values` at `times` in ms, alike in every member.

        With `interpolate` it follows straight lines through them, as in `Network.play`.
        """
        self._net.play(self._copies(gids), path, times, values, interpolate)

    def record(self, gids: ArrayLike, path: str) -> None:
        """Samples the variable `path` of the `gids` at every step, in every member; see `traces`.

        A region of several segments gives a trace for each, under its own path, as in `Network.record`.
        """
        self._net.record(self._copies(gids), path)

    def set(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """Gives the variable `path` of the `gids` these `values`, as `Network.set` does, alike in every member."""
        array = as_numbers(values, path, infinite=True)
        self.vary(gids, path, np.broadcast_to(array, (self.members, *array.shape)))

    def vary(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """Gives a variable other values in each member.

        Args:
            gids: The cells.
            path: The variable, named as in `Network.set`: in a section, a point or a region.
            values: For each member, what `Network.set` takes: usually one number.

        Raises:
            ModelError: There is no such cell or variable, or the shape does not fit.
        """
        own, array = as_gids(gids), np.atleast_1d(as_numbers(values, path, infinite=True))
        rows = array[:, None] if array.ndim == 1 else array
        self._net.set(self._copies(own), path, _by_member(rows, self.members, len(own), path))

    def initialize(self, v: float | None = -65.0) -> None:
        """Goes back to t = 0, with every voltage at `v` mV, as `Network.initialize` does. Collective."""
        self._net.initialize(v)

    def run(self, until: float) -> None:
        """Advances all members to the time `until` in ms, as `Network.run` does. Collective.

        Raises FloatingPointError if a voltage in any member is no longer finite, unless `keep_going` was given.
        """
        self._net.run(until)

    def diverged(self) -> NDArray[np.bool_]:
        """An array that tells for each member whether a voltage is not finite or a mechanism has failed. Collective."""
        return np.isin(np.arange(self.members), self._net.diverged() % self.members)

    def get(self, gids: ArrayLike, path: str) -> NDArray[np.float64]:
        """The variable `path` of the `gids`: an array with, for each member, what `Network.get` gives. Collective."""
        values = self._net.get(self._copies(gids), path)
        return values.reshape(-1, self.members, *values.shape[1:]).swapaxes(0, 1)

    def spikes(self) -> list[Spikes]:
        """A list of each member's `Spikes`, in ms. Collective."""
        times, copies = self._net.spikes()
        gids, members = np.divmod(copies, self.members)
        order = np.argsort(members, kind="stable")
        times, gids = times[order], gids[order]
        ends = np.bincount(members, minlength=self.members).cumsum().tolist()
        return [Spikes(times[start:end], gids[start:end]) for start, end in zip([0, *ends], ends)]

    def traces(self, gid: int, path: str) -> list[Trace]:
        """A list of each member's `Trace` of the variable `path` in the cell `gid`. Collective.

        Raises ModelError if it was not recorded.
        """
        return self._net.traces(self._copies(gid), path)

"""The calls of `Network` that give cells their positions, connect them, and list the connections."""

from __future__ import annotations

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import whole_number
from ..engine.arguments import alike, as_gids, spread
from ..engine.population import distinct
from ..engine.wiring import Namer, narrow
from ..kernel.tables import Integers, Reals
from ..model.mechanism import ModelError
from ..recording import ConnectionTable
from .chance import Call, Chance, Purpose
from .holding import Holding
from .pairs import OfDistance, Pairs, Quantity, given, is_formula
from .projections import Projection, drawn_here, ends, listing
from .rules import Rule
from .space import Positions


class Connecting(Holding):
    seed = 0

    def __init__(self, rate_tables: bool, name: Namer) -> None:
        super().__init__(rate_tables, name)
        self._positions = Positions()
        self._projections: list[Projection] = []
        self._rules = 0  # how many of them are drawn

    def set_positions(self, gids: ArrayLike, positions: ArrayLike) -> None:
        """Says where cells are, for connections, weights and delays by distance. Those made earlier do not change.

        Args:
            gids: Cells, spike sources or further outputs. They may be added later.
            positions: For each gid a row (x, y, z), (x, y) or just x, in µm. What is left out is 0.

        Raises:
            ModelError: The shape does not fit, or a number is not finite.
        """
        self._positions.set(as_gids(gids), positions)

    def positions(self, gids: ArrayLike) -> Reals:
        """A row (x, y, z) in µm for each of the `gids`. Raises ModelError if `set_positions` has given one none."""
        return self._positions.of(as_gids(gids)).T

    def connect(
        self, sources: ArrayLike, targets: ArrayLike, synapse: str | None = None, *, weight: Quantity, delay: Quantity
    ) -> int:
        """Makes a connection from each source to its target. A single value stands for all connections.

        `weight` and `delay` may also be functions of the distance or distributions, as in `connect_groups`.

        Args:
            sources: The gids that fire. They may be added later.
            targets: The gids that get the events. They must have been added.
            synapse: The name of the targets' point process. It may be left out where there is only one synapse.
            weight: What the synapse gets with each event: µS for `ExpSyn` and `Exp2Syn`.
            delay: In ms. Between cells it is at least `dt`; from a source with no input it may be 0.

        Returns:
            A number for `set_connections` and `connections`.

        Raises:
            ModelError: The lengths differ, a value is not finite, or there is no such target or synapse. A source
                that does not exist, and a delay that is too short, are found when the run starts.
        """
        source, target, weights, delays = alike(
            sources=as_gids(sources, "sources"),
            targets=as_gids(targets, "targets"),
            weight=np.zeros(()) if is_formula(weight) else given(weight, Purpose.WEIGHT),
            delay=np.zeros(()) if is_formula(delay) else given(delay, Purpose.DELAY),
        )
        numbers, here = self._locate(target)
        source, weights, delays, chance = narrow(source[here]), weights[here], delays[here], self._next_chance()
        for values, quantity, purpose in (weights, weight, Purpose.WEIGHT), (delays, delay, Purpose.DELAY):
            if is_formula(quantity):
                pairs = Pairs(source, target[here], np.flatnonzero(here), self._positions, chance)
                values[:] = _one_for_each(pairs, quantity, purpose)
        made = self._add(source, numbers, synapse, weights, delays)
        self._projections.append(Projection(made, here, chance))
        return len(self._projections) - 1

    def connect_groups(
        self,
        sources: ArrayLike,
        targets: ArrayLike,
        synapse: str | None = None,
        *,
        weight: Quantity,
        delay: Quantity,
        probability: float = 1.0,
        radius: float | None = None,
        box: ArrayLike | None = None,
        falloff: OfDistance | None = None,
        autapses: bool = False,
        seed: int | None = None,
    ) -> int:
        """Connects each source to each target: all pairs, those that lie near each other, or a random share of them.

        The connections are the same for any ranks and placement. Each rank draws only those that end on it, in a time
        that follows their number, before `falloff` thins them::

            net.connect_groups(cells, cells, "syn", radius=200, probability=0.1,
                               weight=0.01, delay=lambda distance: 0.5 + distance / 300)

        Args:
            sources: The gids that fire, as a set: order and repeats do not count. They may be added later.
            targets: The gids that get the events, as a set. They must have been added.
            synapse: The name of the targets' point process. It may be left out where there is only one synapse.
            weight: One number; or a function that takes an array of distances in µm and gives a number for each; or a
                distribution to draw from, such as `scipy.stats.uniform(0, 0.01)`.
            delay: The same for the delays, in ms.
            probability: That with which each pair connects.
            radius: The greatest distance in µm; see `set_positions`.
            box: The lower and the upper corner in µm, relative to the source, of where its targets lie, such as
                [(-50, -10), (50, 10)]. An axis that is left out has no limit. Edges count as inside.
            falloff: A function of the distances that gives a factor from 0 to 1 on `probability`. It needs a
                `radius` or a `box`.
            autapses: Whether a cell may connect to itself.
            seed: Calls with the same seed, groups and rule draw the same pairs. By default each call draws anew, from
                the network's `seed` and the number of such calls before it.

        Returns:
            A number for `set_connections` and `connections`.

        Raises:
            ModelError: A value is out of range, a position is missing, or there is no such target or synapse.
            ValueError: `seed` is not a whole number from 0 up.
        """
        rule = Rule(probability, radius, box, falloff, autapses)
        if seed is None:
            chance = Chance(self.seed, Call.CONNECT_GROUPS, self._rules)
        else:
            chance = Chance(whole_number(seed, "seed"), Call.WITH_OWN_SEED)
        senders, receivers = distinct(as_gids(sources, "sources")), distinct(as_gids(targets, "targets"))
        pairs = rule.draw(senders, receivers[self._are_here(receivers)], self._positions, chance)
        self._projections.append(Projection(self._add_drawn(pairs, synapse, weight, delay), None, chance))
        self._rules += 1
        return len(self._projections) - 1

    def set_connections(self, number: int, *, weight: Quantity | None = None, delay: Quantity | None = None) -> None:
        """Changes the connections of one call of `connect` or `connect_groups`, also in the middle of a run.

        Args:
            number: What that call returned.
            weight: One for all, one for each in the order of `connections(number)`, a function of the distance or a
                distribution. None leaves them. After `connect_groups`, one for each makes this call collective.
            delay: The same for the delays, in ms. Events that are under way keep their times.

        Raises:
            ModelError: There was no such call, the length does not fit, or a value is not finite. Nothing changes then.
        """
        projection = self._projection(number)
        weights = None if weight is None else self._new_values(projection, weight, Purpose.WEIGHT)
        delays = None if delay is None else self._new_values(projection, delay, Purpose.DELAY)
        connections, part = self._blueprint.wiring.connections, self._blueprint.wiring.where(projection.made)
        if weights is not None:
            connections.weight[part] = weights
        if delays is not None:
            connections.delay[part] = delays
            self._settings = None

    def connections(
        self, number: int | None = None, *, sources: ArrayLike | None = None, targets: ArrayLike | None = None
    ) -> ConnectionTable:
        """Lists the connections of all ranks, on every rank, with their present weights and delays. Collective.

        They come call by call: those of `connect` as they were given, and those of `connect_groups` by target and then
        by source. After `replay` there are only those that end on its cells.

        Args:
            number: Only those of the call that returned this.
            sources: Only those from these gids.
            targets: Only those to these gids.

        Raises:
            ModelError: No call has returned `number`.
        """
        projections = self._projections if number is None else [self._projection(number)]
        senders = None if sources is None else as_gids(sources, "sources")
        receivers = None if targets is None else as_gids(targets, "targets")
        return listing(self._blueprint, projections, senders, receivers, self._group)

    def _projection(self, number: int) -> Projection:
        count = len(self._projections)
        if not (isinstance(number, Integral) and -count <= number < count):
            raise ModelError(f"no call of connect() or connect_groups() has returned {number!r:.80}")
        return self._projections[number]

    def _new_values(self, projection: Projection, quantity: Quantity, purpose: Purpose) -> Reals:
        here, what = projection.here, purpose.name.lower()
        if is_formula(quantity):
            sources, targets = ends(self._blueprint, projection)
            draws = sources if here is None else np.flatnonzero(here)
            return _one_for_each(Pairs(sources, targets, draws, self._positions, projection.chance), quantity, purpose)
        values = given(quantity, purpose)
        if values.shape in ((), (1,)):
            return values
        if here is None:
            if self._only is not None:
                raise ModelError(f"a replay draws only some connections of a rule, so it takes no {what} for each")
            here = drawn_here(ends(self._blueprint, projection)[1], self._group)
        return spread(values, len(here), what)[here]

    def _next_chance(self) -> Chance:
        """That of the next call of `connect`."""
        return Chance(self.seed, Call.CONNECT, len(self._projections) - self._rules)

    def _add(self, sources: Integers, numbers: Integers, synapse: str | None, weights: Reals, delays: Reals) -> slice:
        wiring = self._blueprint.wiring
        first = wiring.count
        wiring.add(sources, numbers, synapse, weights, delays)
        self._simulation = None
        return slice(first, wiring.count)

    # An ensemble draws for its members' gids, and so replaces these two.

    def _are_here(self, gids: Integers) -> NDArray[np.bool_]:
        return self._locate(gids)[1]

    def _add_drawn(self, pairs: Pairs, synapse: str | None, weight: Quantity, delay: Quantity) -> slice:
        weights, delays = _one_for_each(pairs, weight, Purpose.WEIGHT), _one_for_each(pairs, delay, Purpose.DELAY)
        return self._add(pairs.sources, self._population.numbers(pairs.targets), synapse, weights, delays)


def _one_for_each(pairs: Pairs, quantity: Quantity, purpose: Purpose) -> Reals:
    values = pairs.values(quantity, purpose)
    if values.ndim > 1:
        raise ModelError(f"{purpose.name.lower()} has the shape {values.shape}; only an Ensemble takes several rows")
    return values

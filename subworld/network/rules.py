"""Which pairs of two groups of cells get a connection."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arguments import as_number
from ..engine.wiring import narrow
from ..kernel.tables import Integers
from ..model.mechanism import ModelError
from .candidates import Grid, Indices, Runs, sample
from .chance import Chance, Purpose
from .pairs import OfDistance, Pairs, at_distances
from .space import Positions, Reach

_TARGETS = 1 << 13  # whose runs are held at a time


class Rule:
    """The arguments are those of `Network.connect_groups`.

    A target's sources follow from its own gid and position and from the group of sources, so no rank needs to draw
    for another's cells.
    """

    def __init__(
        self,
        probability: float,
        radius: float | None,
        box: ArrayLike | None,
        falloff: OfDistance | None,
        autapses: bool,
    ) -> None:
        if callable(probability):
            raise ModelError("probability is one number; give a function of the distance as falloff=, which scales it")
        self._probability = as_number(probability, "probability", 0, 1)
        self._reach = None if radius is None and box is None else Reach(radius, box)
        if falloff is not None and not callable(falloff):
            raise ModelError(f"falloff is a function of the distance, not {falloff!r:.80}")
        if falloff is not None and self._reach is None:
            raise ModelError("falloff needs a radius or a box, beyond which no pair is tried; radius=inf tries all")
        self._falloff, self._autapses = falloff, autapses

    def draw(self, sources: Integers, targets: Integers, positions: Positions, chance: Chance) -> Pairs:
        """Both groups are sorted and have no gid twice. The pairs are in order by target and then by source."""
        sources, targets = narrow(sources), narrow(targets)
        parts = [(sources[:0], targets[:0])]
        if len(sources) and len(targets) and self._probability:
            if self._reach is None:
                drawn = self._anywhere(sources, targets, chance)
            else:
                drawn = self._within(self._reach, sources, targets, positions, chance)
            for which, whose in drawn:
                is_allowed = (sources[which] != targets[whose]) | bool(self._autapses)
                whose, which = np.divmod(np.sort((whose * len(sources) + which)[is_allowed]), len(sources))
                parts.append((sources[which], targets[whose]))
        chosen_sources, chosen_targets = map(np.concatenate, zip(*parts))
        return Pairs(chosen_sources, chosen_targets, chosen_sources, positions, chance)

    def _anywhere(self, sources: Integers, targets: Integers, chance: Chance) -> Indices:
        everyone = Runs(np.zeros((len(targets), 1), np.int64), np.full((len(targets), 1), len(sources)))
        return sample(everyone, targets, self._probability, chance)

    def _within(
        self, reach: Reach, sources: Integers, targets: Integers, positions: Positions, chance: Chance
    ) -> Indices:
        grid = Grid(positions.of(sources), reach)
        for start in range(0, len(targets), _TARGETS):
            some = targets[start : start + _TARGETS]
            points = positions.of(some)
            for items, whose in sample(grid.runs(points), some, self._probability, chance):
                kept, distances = reach.inside(points.take(whose, axis=1) - grid.points.take(items, axis=1))
                which, whose = grid.order[items[kept]], whose[kept] + start
                if self._falloff is not None:
                    factors = at_distances(self._falloff, distances, "falloff", 0, 1)
                    if factors.ndim > 1:
                        raise ModelError(f"falloff must give one number for each distance, not {len(factors)} rows")
                    passes = chance.uniform(Purpose.FALLOFF, targets[whose], sources[which]) < factors
                    which, whose = which[passes], whose[passes]
                yield which, whose

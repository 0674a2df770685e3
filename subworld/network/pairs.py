"""Pairs of cells, and the weights and delays that follow from their distances or by chance."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arguments import as_numbers
from ..kernel.tables import Integers, Reals
from ..model.mechanism import ModelError
from .chance import Chance, Purpose
from .space import Positions, lengths

_PIECE = 1 << 16  # pairs at a time, to keep the temporary arrays small


class Distribution(Protocol):
    """Such as `scipy.stats.norm(13, 1.2)`."""

    def ppf(self, quantiles: Reals, /) -> ArrayLike: ...


class RandomVariable(Protocol):
    """Such as `scipy.stats.Normal(mu=13, sigma=1.2)`, of scipy's newer interface."""

    def icdf(self, quantiles: Reals, /) -> ArrayLike: ...


OfDistance: TypeAlias = Callable[[Reals], ArrayLike]
Quantity: TypeAlias = ArrayLike | OfDistance | Distribution | RandomVariable


def _quantile_function(quantity: Quantity) -> Callable[[Reals], ArrayLike] | None:
    return getattr(quantity, "ppf", None) or getattr(quantity, "icdf", None)


def is_formula(quantity: Quantity) -> bool:
    is_vector = hasattr(quantity, "as_numpy")  # NEURON's can be called
    return not is_vector and (callable(quantity) or _quantile_function(quantity) is not None)


def given(quantity: Quantity, purpose: Purpose) -> Reals:
    """The numbers of a quantity that is no formula."""
    return as_numbers(quantity, purpose.name.lower(), _lowest(purpose))  # type: ignore[arg-type]


def _lowest(purpose: Purpose) -> float:
    return 0 if purpose is Purpose.DELAY else -math.inf


class Pairs(NamedTuple):
    sources: Integers
    targets: Integers
    draws: Integers  # what tells the pairs of one target apart, on whichever rank they are
    positions: Positions
    chance: Chance

    def values(self, quantity: Quantity, purpose: Purpose) -> Reals:
        """A weight or a delay for each pair, along the last axis."""
        if not is_formula(quantity):
            values = given(quantity, purpose)
            if values.shape[-1:] not in ((), (1,)):
                raise ModelError(
                    f"{purpose.name.lower()} has the shape {values.shape}, but how many connections a rule makes is not"
                    " known beforehand; give one number, a function of the distance or a distribution"
                )
            return np.repeat(np.atleast_1d(values), len(self.sources), axis=-1)
        starts = range(0, len(self.sources), _PIECE)
        pieces = [self._values(quantity, purpose, slice(start, start + _PIECE)) for start in starts]
        return np.concatenate(pieces, axis=-1) if pieces else np.zeros(0)

    def _values(self, formula: Quantity, purpose: Purpose, part: slice) -> Reals:
        what, lowest, targets = purpose.name.lower(), _lowest(purpose), self.targets[part]
        if quantile := _quantile_function(formula):
            drawn = quantile(self.chance.uniform(purpose, targets, self.draws[part]))
            return as_numbers(drawn, f"a {what} from this distribution", lowest)
        assert callable(formula)
        distances = lengths(self.positions.of(targets) - self.positions.of(self.sources[part]))
        return at_distances(formula, distances, what, lowest)


def at_distances(function: OfDistance, distances: Reals, what: str, lowest: float, highest: float = math.inf) -> Reals:
    """The values of a user's function, along the last axis."""
    if not len(distances):
        return distances
    values = _called(function, distances, what)
    is_valid = np.isfinite(values) & (lowest <= values) & (values <= highest)
    if not is_valid.all():
        wrong = tuple(np.argwhere(~is_valid)[0])
        bounds = f"; it lies from {lowest:g} to {highest:g}" if highest < math.inf else ""
        raise ModelError(f"{what} cannot be {values[wrong]}, as it is at the distance {distances[wrong[-1]]:g}{bounds}")
    # Each rank passes other distances, so a function that looks at them all, or draws, would make another network.
    for k in distances.argmin(), distances.argmax():
        alone, among_all = _called(function, distances[[k]], what), values[..., [k]]
        if not (abs(alone - among_all) <= 1e-6 * abs(among_all)).all():
            raise ModelError(
                f"{what} must follow from each distance alone, or it would depend on the ranks."
                " For random weights or delays, give a distribution such as scipy.stats.uniform(1, 2)"
            )
    return values


def _called(function: OfDistance, distances: Reals, what: str) -> Reals:
    try:
        values = np.asarray(function(distances.copy()), float)
    except Exception as error:
        error.add_note(f"The function for {what} gets an array of distances, and returns a number for each.")
        raise
    if values.shape[-1:] not in ((), (1,), distances.shape):
        raise ModelError(f"{what} gives the shape {values.shape} for {len(distances)} distances")
    return np.broadcast_to(values, values.shape[:-1] + distances.shape)

"""A cheap stand-in for the objective, from the results near a search's present place."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .base import Position

Array = NDArray[np.float64]

_SMOOTHING = 0.1


class Known(NamedTuple):
    point: Position
    cost: float  # infinite if the trial failed
    residuals: Sequence[float]  # their absolute values sum to the cost; empty if there are none


def residuals_in(outputs: dict[str, object], cost: float) -> list[float]:
    """Those that an objective has given beside its value, if they make up that value. They may be rounded."""
    given = outputs.get("residuals")
    if not isinstance(given, list) or not all(isinstance(each, int | float) for each in given):
        return []
    return given if math.isclose(sum(map(abs, given)), cost, rel_tol=1e-3, abs_tol=1e-4 * len(given)) else []


class Surrogate:
    """Interpolates each residual, or else the cost. A residual passes smoothly through zero, where the cost has a kink.

    Raises LinAlgError if the points do not span the space.
    """

    def __init__(self, known: Sequence[Known], cloud: Array, count: int) -> None:
        """It takes the `count` results that lie nearest to the `cloud`, in coordinates in which that is round."""
        from scipy.interpolate import RBFInterpolator

        self._centre = cloud.mean(axis=0)
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(cloud.T)))
        self._rounding = axes / np.sqrt(len(axes) * (variances.clip(0) + 1e-4 * variances.mean() + 1e-30))
        points = self._rounded(np.array([each.point for each in known]))
        nearest = np.argsort(np.square(points).sum(axis=1), kind="stable")[:count]
        values, self._is_signed = _values([known[k] for k in nearest])
        self._scales = np.median(np.abs(values), axis=0) + 1e-6 * np.abs(values).mean() + 1e-300
        tamed = np.arcsinh(values / self._scales)  # so that a few wild results do not bend the rest
        self._interpolate = RBFInterpolator(points[nearest], tamed, kernel="cubic", smoothing=_SMOOTHING)

    def _rounded(self, points: Array) -> Array:
        return (points - self._centre) @ self._rounding

    def costs(self, points: Array) -> Array:
        """Apart from a constant."""
        values = self._scales * np.sinh(self._interpolate(self._rounded(points)).clip(-50, 50))
        return (np.abs(values) if self._is_signed else values).sum(axis=1)


def _values(known: list[Known]) -> tuple[Array, bool]:
    """A row for each, and whether those are residuals. A failure counts as the worst of the others."""
    finite = [each for each in known if each.cost < math.inf]
    if not finite:
        return np.zeros((len(known), 1)), False
    worst = max(finite, key=lambda each: each.cost)
    known = [each if each.cost < math.inf else worst for each in known]
    if worst.residuals and all(len(each.residuals) == len(worst.residuals) for each in known):
        return np.array([each.residuals for each in known]).clip(-1e100, 1e100), True
    costs = np.array([[each.cost] for each in known]).clip(-1e100, 1e100)
    return costs - costs.min(), False

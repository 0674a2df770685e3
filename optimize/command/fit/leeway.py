"""How well each parameter is determined: how far it can move before the fit gets worse."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...fitting.problem import Fit, Fitting
from ...space import Choice, Integer, Real
from ...trial import Trial, values_of

TOLERANCE = 0.05  # the share by which the score of an equally good fit is worse
_OFFSETS = 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.6, 1.0  # shares of a range
_EDGE = 0.02


class Leeway(NamedTuple):
    name: str
    dimension: Real | Integer
    best: float
    scan: list[tuple[float, float]]  # values and their scores, with the other parameters at their best
    rivals: list[tuple[float, float]]  # the same for the search's equally good trials, in which those differ too
    low: float  # of all that are equally good
    high: float

    @property
    def is_at_edge(self) -> bool:
        return not _EDGE < self.dimension.to_unit(self.best) < 1 - _EDGE

    @property
    def grade(self) -> str:
        share = self.dimension.to_unit(self.high) - self.dimension.to_unit(self.low)
        grade = "well" if share < 0.1 else "loosely" if share < 0.4 else "hardly"
        return f"{grade}, at the edge of its range" if self.is_at_edge else grade


def _score(trial: Trial) -> float:
    return values_of(trial.value)[0]


def leeways(fitting: Fitting, fit: Fit) -> list[Leeway]:
    ordered = {name: each for name, each in fitting.space.items() if not isinstance(each, Choice)}
    moves = [(name, value) for name, each in ordered.items() for value in _around(fit.params[name], each)]
    if not moves:
        return []
    points = [fit.params | {name: value} for name, value in moves]
    trials = fitting.run(method="random", start=points, evaluations=len(points), progress=False).result.trials
    limit = fit.value * (1 + TOLERANCE) + 0.01
    equals = [trial for trial in fit.result.trials if trial.value is not None and _score(trial) <= limit]
    found = []
    for name, dimension in ordered.items():
        scan = [(value, _score(t)) for (moved, value), t in zip(moves, trials) if moved == name and not t.error]
        rivals = [(trial.params[name], _score(trial)) for trial in equals]
        good = [fit.params[name], *(value for value, score in scan + rivals if score <= limit)]
        found.append(Leeway(name, dimension, fit.params[name], scan, rivals, min(good), max(good)))
    return found


def _around(best: float, dimension: Real | Integer) -> list[float]:
    places = np.clip(dimension.to_unit(best) + np.outer([-1, 1], _OFFSETS).ravel(), 0, 1)
    return sorted({best, *map(dimension.from_unit, places.tolist())})

"""A cell, its free parameters and its targets, as a search."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from subworld import Cell, Place
from subworld.checks import check_positive
from subworld.ranks import group

from ..methods import Method, method_from
from ..search.minimize import minimize
from ..search.runner import SearchError
from ..space import Dimension, Params, Space
from ..trial import Result
from .bench import Bench, Values, firing_point
from .protocols import Protocol
from .targets import FeatureTarget, Response, Target, TraceTarget
from .trace_measures import WORST_SCORE

_FINE, _COARSE = 0.1, 0.5  # ms between samples: eFEL's own, and enough for what lies between spikes


@dataclass(frozen=True)
class Fit:
    """The best that `Fitting.run` has found.

    Attributes:
        params: The parameters by name.
        value: The sum of their scores.
        scores: Each score, by the target's name and its own, such as "step.AP_height".
        cell: The `Cell` with those values. `cell.save` keeps it.
        result: The search's `Result`, with all trials.
    """

    params: Params
    value: float
    scores: dict[str, float] = field(repr=False)
    cell: Cell = field(repr=False)
    result: Result = field(repr=False)


class Fitting:
    """A cell, its free parameters, and what it should do. All protocols of many candidates are simulated at once::

        step = Protocol(Step(0.2, 100, 600), until=700)
        targets = {"step": FeatureTarget(step, {"mean_frequency": (20, 2), "AP_height": (30, 3)})}
        fit = Fitting(cell, {"soma.hh.gnabar": Real(0.05, 0.4)}, targets).run(journal="fit.db")

    `cell`, `space` and `targets` are kept as attributes.

    Args:
        cell: A `Cell`. If one of its points can fire, a `TraceTarget` takes that for the spikes.
        space: As in `minimize`. The names are paths as in `Cell.with_values`, such as "apical.Ih.gbar".
        targets: `FeatureTarget` and `TraceTarget` objects: a dict by name, or a list, which names them by position.
        values: For names that are no paths: a function from the parameters to a dict for `Cell.with_values`. So one
            parameter can serve several regions, or shape a function of the distance. It must always give the same
            paths.
        v_init: The starting voltage in mV. By default it is the mean of those of the recorded sweeps, or else -65.
        settle: For how many ms each protocol's first current flows before its time starts. The cell's own
            `IClamp` points wait for that; other mechanisms find `t` that much later.
        dt: The time step in ms.
        celsius: The temperature in °C.
        **options: Further ones of `Network`, such as `max_dt`, which speeds a large cell up.

    Raises:
        ModelError: The cell lacks a path or a place, or later paths override one.
        ValueError: The space, a target or a number is invalid.
    """

    def __init__(
        self,
        cell: Cell,
        space: Mapping[str, Dimension],
        targets: Mapping[str, Target] | Iterable[Target],
        *,
        values: Callable[[Params], Values] = dict,
        v_init: float | None = None,
        settle: float = 0.0,
        dt: float = 0.025,
        celsius: float = 6.3,
        **options: Any,
    ) -> None:
        if not isinstance(cell, Cell):
            raise ValueError(f"expected a Cell, not {cell!r:.80}")
        check_positive(dt=dt)
        if not 0 <= settle < math.inf:
            raise ValueError(f"settle is a time in ms from 0 up, not {settle!r}")
        self.cell, self.space, self.targets, self._values = cell, Space(space), _by_name(targets), values
        sweeps = [target for target in self.targets.values() if isinstance(target, TraceTarget)]
        if v_init is None:
            v_init = sum(sweep.v_init for sweep in sweeps) / len(sweeps) if sweeps else -65.0
        needs_shape = len(sweeps) < len(self.targets) or firing_point(cell) is None
        options = {"record_dt": max(_FINE if needs_shape else _COARSE, dt), **options}
        self._bench = Bench(cell, _places(self.targets.values()), v_init, settle, dt=dt, celsius=celsius, **options)
        self._names = [f"{name}.{score}" for name, target in self.targets.items() for score in target.names]
        self._bench.check(values(self.space.params([0.5] * len(self.space))))

    def _simulate(self, candidates: Sequence[Params]) -> list[dict[Protocol, Response] | None]:
        if isinstance(candidates, Mapping):
            raise TypeError("expected a list of dicts of parameters; for one, write [params]")
        return self._bench.run([self._values(params) for params in candidates]) if candidates else []

    def responses(self, params: Params) -> dict[str, Response]:
        """A dict of what the cell does with these `params`, by the name of each target.

        Each item has `traces`, a `Trace` in mV for each `Place`, and `spikes`, the cell's own in ms, or None if it has
        no point that can fire. Raises FloatingPointError if the cell diverges.
        """
        (found,) = self._simulate([params])
        if found is None:
            raise FloatingPointError(f"the cell diverges with {params}")
        return {name: found[target.protocol] for name, target in self.targets.items()}

    def scores(self, candidates: Sequence[Params]) -> list[dict[str, float]]:
        """A list with a dict of scores for each of the `candidates`, which are dicts of parameters.

        One that diverges scores 250 throughout, and changes nothing for the others. Within a subworld it is collective.
        """
        return [dict(zip(self._names, map(abs, row))) for row in self._residuals(candidates)]

    def _residuals(self, candidates: Sequence[Params]) -> list[list[float]]:
        """Each rank measures a share of the candidates."""
        ranks, responses = group.current(), self._simulate(candidates)
        shares = ranks.allgather(list(map(self._measure, responses[ranks.rank :: ranks.size])), "Fitting.scores")
        return [shares[k % ranks.size][k // ranks.size] for k in range(len(candidates))]

    def _measure(self, responses: dict[Protocol, Response] | None) -> list[float]:
        residuals = []
        for target in self.targets.values():
            own = target.residuals(responses[target.protocol]) if responses else [WORST_SCORE] * len(target.names)
            residuals += [target.weight * residual for residual in own]
        return residuals

    def _all_scores(self, candidates: list[Params]) -> list[tuple[float, ...]]:
        return [(math.fsum(map(abs, row)), *map(abs, row)) for row in self._residuals(candidates)]

    def _sums(self, candidates: list[Params]) -> list[tuple[float, dict[str, list[float]]]]:
        rows = self._residuals(candidates)
        return [(math.fsum(map(abs, row)), {"residuals": [round(x, 4) for x in row]}) for row in rows]

    def run(self, *, method: str | Method = "guided", evaluations: int = 2000, batch: int = 16, **options: Any) -> Fit:
        """Searches for the least sum of scores. It gives the same answer on any number of ranks.

        Args:
            method: As in `minimize`. With "ibea" or "nsga2", a trial's value is the sum and then every score.
            evaluations: How many candidates are tried.
            batch: The most that one subworld simulates at once.
            **options: Further ones of `minimize`, such as `journal`, `seed`, `pc` and `window`.

        Returns:
            A `Fit`.

        Raises:
            SearchError: As in `minimize`, whose other errors it raises too; or no trial has finished.
        """
        objective = self._all_scores if method_from(method).several_objectives else self._sums
        result = minimize(objective, self.space, method=method, evaluations=evaluations, batch=batch, **options)
        if result.best is None:
            raise SearchError("the search has ended before any trial", result.trials)
        params = result.best.params
        (scores,) = self.scores([params])
        return Fit(params, math.fsum(scores.values()), scores, self.cell.with_values(self._values(params)), result)


def _by_name(targets: Mapping[str, Target] | Iterable[Target]) -> dict[str, Target]:
    listed = targets if isinstance(targets, Iterable) else [targets]
    named = {str(name): each for name, each in (listed.items() if isinstance(listed, Mapping) else enumerate(listed))}
    if not named or not all(isinstance(each, FeatureTarget | TraceTarget) for each in named.values()):
        raise ValueError(f"targets is a list or a dict of FeatureTarget and TraceTarget objects, not {targets!r:.80}")
    return named


def _places(targets: Iterable[Target]) -> dict[Protocol, list[Place]]:
    places: dict[Protocol, list[Place]] = {}
    for target in targets:
        places[target.protocol] = list(dict.fromkeys([*places.get(target.protocol, target.protocol.record), target.at]))
    return places

"""Trials, and the result of a search."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from .space import Params

Score = float | tuple[float, ...]  # with several objectives, a value for each


@dataclass(frozen=True)
class Trial:
    """One evaluation. Only the first four fields take part in comparisons.

    Attributes:
        number: Its place in the search, from 0.
        params: What the objective was given, by name.
        value: What it returned: a float, or with several objectives a tuple of them. None if it failed.
        error: Why it failed, or None.
        traceback: Where it raised, or None.
        subworld: The number of the subworld that ran it.
        started: A Unix time in seconds.
        ended: The same.
        outputs: The dict that the objective returned beside its value, as JSON keeps it; else an empty one.
    """

    number: int
    params: Params
    value: Any = None
    error: str | None = None
    traceback: str | None = field(default=None, compare=False, repr=False)
    subworld: int | None = field(default=None, compare=False, repr=False)
    started: float | None = field(default=None, compare=False, repr=False)
    ended: float | None = field(default=None, compare=False, repr=False)
    outputs: dict[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"outputs": {}} | state)  # the pickles of release 1 have none


def values_of(value: Score) -> tuple[float, ...]:
    return value if isinstance(value, tuple) else (value,)


def cost_of(trial: Trial, maximize: bool) -> Any:
    """The value turned so that less is better; None for a failed trial."""
    if trial.value is None or not maximize:
        return trial.value
    return tuple(-x for x in trial.value) if isinstance(trial.value, tuple) else -trial.value


@dataclass(frozen=True)
class Result:
    """What a search has found.

    Attributes:
        trials: Every `Trial`, in order, the failed ones too.
        maximize: Whether greater values are the better ones.
    """

    trials: list[Trial]
    maximize: bool = False

    def __repr__(self) -> str:
        return f"Result({len(self.trials)} trials, best={self.best})"

    @cached_property
    def _ranked(self) -> list[Trial]:
        succeeded = (trial for trial in self.trials if trial.value is not None)
        return sorted(succeeded, key=lambda trial: cost_of(trial, self.maximize))

    @property
    def best(self) -> Trial | None:
        """The first trial with the best value, or None if all failed. Of several objectives, the first counts."""
        return self._ranked[0] if self._ranked else None

    @cached_property
    def front(self) -> list[Trial]:
        """A list of the trials that no other beats in every objective, in the order of the first objective."""
        if not self._ranked:
            return []
        from moocore import is_nondominated

        costs = np.array([np.atleast_1d(cost_of(trial, self.maximize)) for trial in self._ranked])
        if costs.shape[1] == 1:
            kept = costs[:, 0] == costs[0, 0]
        else:
            kept = is_nondominated(np.nan_to_num(costs), keep_weakly=True)
        return [trial for trial, keep in zip(self._ranked, kept) if keep]

"""The order of asking and telling, which alone decides a search's history. No ranks, files or clocks."""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..methods import Method
from ..space import Params, Space
from ..trial import Trial, cost_of

DEFAULT_WINDOW = 24
_START, _ASK, _TELL, _EVALUATE = range(4)


class Candidate(NamedTuple):
    number: int
    point: tuple[float, ...]
    params: Params
    seed: int


class Study:
    """Trial k is proposed when trials 0 to k - window have been told, in order, and no later one.

    Unless `ordered`, results are told as they come.
    """

    def __init__(
        self,
        space: Space,
        method: Method,
        seed: int,
        maximize: bool,
        starts: Sequence[Params] = (),
        window: int | None = None,
        ordered: bool = True,
    ) -> None:
        self.space, self.method, self.seed, self.maximize, self.ordered = space, method, seed, maximize, ordered
        self._starts = [(space.point(params), space.plain(params)) for params in starts]
        method.starts = [np.array(point) for point, _ in self._starts]
        method.window = window or method.window
        with self._seeded(_START, 0) as rng:
            method.start(space, rng)
        self.window = method.window = window or method.window or DEFAULT_WINDOW
        self.limit: int | None = None  # the number of trials
        self.proposed = 0
        self.told: list[Trial] = []
        self._arrived: dict[int, tuple[Candidate, Trial]] = {}

    @contextmanager
    def _seeded(self, purpose: int, number: int) -> Iterator[np.random.Generator]:
        """DEAP draws from the `random` module, so that is seeded too, and then put back."""
        rng, users_state = np.random.default_rng([purpose, number, self.seed]), random.getstate()
        random.seed(rng.random())
        try:
            yield rng
        finally:
            random.setstate(users_state)

    @property
    def can_ask(self) -> bool:
        return self.proposed < len(self.told) + self.window and self.proposed != self.limit

    def ask(self) -> Candidate | None:
        number = self.proposed
        if number < len(self._starts):
            point, params = self._starts[number]
        else:
            with self._seeded(_ASK, number) as rng:
                proposal = self.method.ask(rng)
            if proposal is None:
                self.limit = number
                return None
            point = tuple(np.ravel(np.asarray(proposal, float)).tolist())
            if len(point) != len(self.space) or not all(0 <= u <= 1 for u in point):
                kind = type(self.method).__name__
                raise ValueError(f"{kind}.ask must give {len(self.space)} numbers from 0 to 1, not {proposal!r}")
            params = self.space.params(point)
        self.proposed += 1
        seed = np.random.SeedSequence([_EVALUATE, number, self.seed]).generate_state(1)[0]
        return Candidate(number, point, params, int(seed))

    def arrive(self, candidate: Candidate, trial: Trial) -> None:
        self._arrived[trial.number] = candidate, trial

    def tell_next(self) -> Trial | None:
        """Tells the method one result, if its turn has come."""
        if not self.ordered:
            number = next(iter(self._arrived), None)
        else:
            number = None if self.can_ask else len(self.told)
        if number not in self._arrived:
            return None
        candidate, trial = self._arrived.pop(number)
        with self._seeded(_TELL, number):
            self.method.tell(np.array(candidate.point), cost_of(trial, self.maximize))
        self.told.append(trial)
        return trial

    def untold(self) -> list[Trial]:
        return [trial for _, trial in self._arrived.values()]

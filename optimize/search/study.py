"""The order of asking and telling, which alone decides a search's history. No ranks, files or clocks."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..methods import METHODS, Method
from ..methods.base import Position
from ..methods.operators import Breeding, own_generator
from ..space import Params, Space
from ..trial import Trial, cost_of
from .randomness import ASK, START, TELL, TrialSeeds, seeded

DEFAULT_WINDOW = 24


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
        with seeded(START, 0, seed) as rng:
            method.start(space, rng)
        self._seeds = TrialSeeds(seed)
        # What our own methods draw is known, so they get the same numbers by a quicker way. A subclass may draw more.
        self._is_ours = type(method) in METHODS.values()
        self._random = own_generator(method) if self._is_ours and isinstance(method, Breeding) else None
        self.window = method.window = window or method.window or DEFAULT_WINDOW
        self.limit: int | None = None  # the number of trials
        self.proposed = 0
        self.told: list[Trial] = []
        # Nobody can see when our own methods learn, so that waits until they are next asked.
        self.may_lag = self._is_ours and ordered
        self._lessons: deque[tuple[Candidate, Trial]] = deque()  # told, but not yet passed on to the method
        self._arrived: dict[int, tuple[Candidate, Trial]] = {}

    @property
    def can_ask(self) -> bool:
        return self.proposed < len(self.told) + self.window and self.proposed != self.limit

    def ask(self) -> Candidate | None:
        number = self.proposed
        while self._lessons and self._lessons[0][0].number <= number - self.window:
            self._teach(*self._lessons.popleft())
        if number < len(self._starts):
            point, params = self._starts[number]
        else:
            proposal = self._proposal(number)
            if proposal is None:
                self.limit = number
                return None
            point = tuple(np.asarray(proposal, float).ravel().tolist())
            if len(point) != len(self.space) or not all(0 <= u <= 1 for u in point):
                kind = type(self.method).__name__
                raise ValueError(f"{kind}.ask must give {len(self.space)} numbers from 0 to 1, not {proposal!r}")
            params = self.space.params(point)
        self.proposed += 1
        return Candidate(number, point, params, self._seeds.of_objective(number))

    def _proposal(self, number: int) -> Position | Sequence[float] | None:
        if not self._is_ours:
            with seeded(ASK, number, self.seed) as rng:
                return self.method.ask(rng)
        rng = self._seeds.generator(number)
        first = rng.random()
        if self._random:
            self._random.seed(first)
        return self.method.ask(rng)

    def arrive(self, candidate: Candidate, trial: Trial) -> None:
        self._arrived[trial.number] = candidate, trial

    def tell_next(self) -> Trial | None:
        """Tells the method one result, if its turn has come."""
        if not self.ordered:
            number = next(iter(self._arrived), None)
        else:
            number = None if not self.may_lag and self.can_ask else len(self.told)
        if number not in self._arrived:
            return None
        candidate, trial = self._arrived.pop(number)
        if self.may_lag:
            self._lessons.append((candidate, trial))
        else:
            self._teach(candidate, trial)
        self.told.append(trial)
        return trial

    def _teach(self, candidate: Candidate, trial: Trial) -> None:
        point, cost = np.array(candidate.point), cost_of(trial, self.maximize)
        if self._is_ours:
            self.method.tell(point, cost)
        else:
            with seeded(TELL, trial.number, self.seed):
                self.method.tell(point, cost)

    def untold(self) -> list[Trial]:
        return [trial for _, trial in self._arrived.values()]

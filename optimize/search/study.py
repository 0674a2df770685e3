"""The order of asking and telling, which alone decides a search's history. No ranks, files or clocks."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..methods import METHODS, Method
from ..methods.base import Position
from ..methods.guided import Guided
from ..methods.operators import Breeding, own_generator
from ..methods.sweeps import size_of
from ..space import Params, Space
from ..trial import Trial, cost_of
from .randomness import ASK, START, TELL, TrialSeeds, seeded
from .screening import Screen

DEFAULT_WINDOW = 24
MOST_DRAWS = 100_000  # for one trial
_OWN_DRAWS = 30  # after so many, a method of ours is stuck where nothing is allowed, and random points take over

Proposal = tuple[tuple[float, ...], Params]  # a point, and its parameters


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
        screen: Screen | None = None,
    ) -> None:
        self.space, self.method, self.seed, self.maximize, self.ordered = space, method, seed, maximize, ordered
        self.screen = screen
        self.has_given_up = False  # no further point could be found that the screen accepts
        self._is_finite = size_of(method, space) is not None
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
            if (proposal := self._proposal(number)) is None:
                self.limit = number
                return None
            point, params = proposal
        if self.screen:
            self.screen.note(params)
        self.proposed += 1
        return Candidate(number, point, params, self._seeds.of_objective(number))

    def seed_of(self, number: int) -> int:
        return self._seeds.of_objective(number)

    def _proposal(self, number: int) -> Proposal | None:
        if not self._is_ours:
            with seeded(ASK, number, self.seed) as rng:
                return self._draw(rng)
        rng = self._seeds.generator(number)
        first = rng.random()
        if self._random:
            self._random.seed(first)
        return self._draw(rng)

    def _draw(self, rng: np.random.Generator) -> Proposal | None:
        method, screen = self.method, self.screen
        if screen and screen.is_exhausted:
            return None
        proposal, draws = self._checked(method.ask(rng)), 1
        while screen and proposal and not screen.accepts(proposal[1]):
            if draws == MOST_DRAWS and not self._is_finite:
                self.has_given_up = True
                return None
            is_stuck = draws >= _OWN_DRAWS and self._is_ours and method.learns
            proposal = self._checked(rng.random(len(self.space)) if is_stuck else method.ask_again(rng))
            draws += 1
        return proposal

    def _checked(self, position: Position | Sequence[float] | None) -> Proposal | None:
        if position is None:
            return None
        point = tuple(np.asarray(position, float).ravel().tolist())
        if len(point) != len(self.space) or not all(0 <= u <= 1 for u in point):
            kind = type(self.method).__name__
            raise ValueError(f"{kind}.ask must give {len(self.space)} numbers from 0 to 1, not {position!r}")
        return point, self.space.params(point)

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
        if isinstance(self.method, Guided):
            self.method.outputs = trial.outputs
        if self._is_ours:
            self.method.tell(point, cost)
        else:
            with seeded(TELL, trial.number, self.seed):
                self.method.tell(point, cost)

    def untold(self) -> list[Trial]:
        return [trial for _, trial in self._arrived.values()]

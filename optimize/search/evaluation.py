"""Evaluating candidates as tasks on the board."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from bbs.context.farm import Accord, Failure, Farm, GlobalDiffers, Parcel, Span

from ..storage.rows import Row
from ..storage.tail import Address
from ..trial import Trial
from .bundles import Bundling, Delivery, objectives
from .calls import Objective, Report, local_objectives, objective, storable
from .study import Candidate
from .verdicts import Verdict

Finished = tuple[Candidate, Trial]


class Calling(NamedTuple):
    """How the objective is called."""

    copied: bool  # else the search calls the user's own object
    batched: bool
    several: bool  # whether it may return several values
    timeout: float | None
    isolate: bool


class Evaluator:
    """`commit` gets each result as it arrives, possibly in the serving thread. Then it appears in `finished`."""

    def __init__(self, farm: Farm, function: Objective, calling: Calling, bundling: Bundling) -> None:
        self._farm = farm
        self.calling = calling
        self.bundling = bundling
        self.finished: deque[Finished] = deque()
        self.returned: deque[Candidate] = deque()  # from failed batches and unfinished bundles, to be tried one by one
        self.commit: Callable[[list[Finished], list[Row] | None], None] = lambda results, rows: None
        self.deadline = math.inf  # a Unix time after which no evaluation starts
        self.stopped_at = math.inf  # what ends after this Unix time may have been cut short, so it does not count
        self.problem: Exception | None = None  # why the search cannot go on
        self._accord = Accord(function)
        self._parcel: Parcel | None = None
        if calling.copied:
            try:
                self._parcel = Parcel(function)
            except Exception as error:
                raise TypeError(f"the objective cannot be sent to other ranks: {error}") from error
        else:
            local_objectives[id(self)] = function
        self._function = self._parcel.label if self._parcel else id(self)

    def close(self) -> None:
        local_objectives.pop(id(self), None)
        self._accord.close()
        if self._parcel:
            self._parcel.close()

    def submit(self, candidates: list[Candidate]) -> None:
        self._submit(candidates, False, partial(self._take_report, candidates), partial(self._take_failure, candidates))

    def submit_suspect(self, candidate: Candidate) -> None:
        """Runs it in a child process. If it raises there, that may be for want of the board, so it runs again."""

        def on_failure(failure: Failure) -> None:
            if isinstance(failure.exception(), ChildProcessError | TimeoutError):
                self._take_failure([candidate], failure)
            else:
                self.returned.append(candidate)

        self._submit([candidate], True, partial(self._take_report, [candidate]), on_failure)

    def _submit(
        self,
        candidates: list[Candidate],
        isolate: bool,
        on_value: Callable[[Report | None], None],
        on_failure: Callable[[Failure], None],
    ) -> None:
        calling, terms = self.calling, self._accord.terms
        params, seeds = [c.params for c in candidates], [c.seed for c in candidates]
        how = calling.batched, calling.several, isolate or calling.isolate, self.deadline
        self._farm.submit(
            objective, (self._function, terms, params, seeds, *how), calling.timeout, on_value, on_failure
        )

    def try_again(self, candidate: Candidate) -> Trial | None:
        """Evaluates a candidate that has had its turn, for no record. Returns the trial if it raises this time."""
        endings: list[Trial | None] = []

        def on_failure(failure: Failure) -> None:
            _, trial = self._trial(candidate, (None, failure.summary, {}), failure.trace, failure.span)
            endings.append(trial)

        self._submit([candidate], False, lambda report: endings.append(None), on_failure)
        while not endings and self._farm.busy:
            self._farm.wait()
        return endings[0] if endings else None

    def submit_bundle(self, candidates: list[Candidate], tail: Address | None) -> None:
        """One task evaluates them one after another, and writes each result to the journal's `tail`."""
        self._farm.submit(
            objectives,
            (
                self._function,
                self._accord.terms,
                list(map(tuple, candidates)),
                self.calling.several,
                self.deadline,
                tail,
            ),
            None,
            on_value=partial(self._take_delivery, candidates),
            on_failure=partial(self._take_failure, candidates),
        )

    def _take_delivery(self, candidates: list[Candidate], delivery: Delivery) -> None:
        reports, rows = delivery
        trials = [Trial(c.number, c.params, *report) for c, report in zip(candidates, reports)]
        if results := [(c, t) for c, t in zip(candidates, trials) if t.ended and t.ended <= self.stopped_at]:
            self.record(results, rows[: len(results)])
        if unstarted := candidates[len(trials) :]:
            self.bundling.pause()
            self.returned.extend(unstarted)

    def _take_report(self, candidates: list[Candidate], report: Report | None) -> None:
        if report is None:  # it came after the deadline
            return
        verdicts, times = report
        span = Span(*times)
        if span.ended <= self.stopped_at:
            self.record([self._trial(c, verdict, None, span) for c, verdict in zip(candidates, verdicts)])

    def _take_failure(self, candidates: list[Candidate], failure: Failure) -> None:
        if failure.span and failure.span.ended > self.stopped_at:
            return
        if self._accord.terms and isinstance(error := failure.exception(), GlobalDiffers):
            self.problem = self.problem or error
        elif len(candidates) > 1:
            self.returned.extend(candidates)
        else:
            self.record([self._trial(candidates[0], (None, failure.summary, {}), failure.trace, failure.span)])

    def _trial(self, candidate: Candidate, verdict: Verdict, trace: str | None, span: Span | None) -> Finished:
        value, error, outputs = verdict
        return candidate, Trial(
            number=candidate.number,
            params=candidate.params,
            value=value,
            error=storable(error),
            traceback=storable(trace),
            subworld=self._farm.subworld_of(span.rank) if span else None,
            started=span.started if span else None,
            ended=span.ended if span else None,
            outputs=outputs,
        )

    def record(self, results: list[Finished], rows: list[Row] | None = None) -> None:
        """`rows` are the same results as the journal keeps them, if the task has written those out."""
        try:
            self.commit(results, rows)
        except Exception as error:
            self.problem = self.problem or error
        self.finished.extend(results)

"""One run of a search: replays the journal, keeps the window full, and decides when to stop."""

from __future__ import annotations

import json
import math
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NoReturn

from bbs.context.farm import Farm, GlobalDiffers
from subworld.errors import BbsfarmError
from subworld.ranks import inheritance
from subworld.ranks.mpi import report

from ..storage.contents import FINISHED, GAVE_UP, STOPPED
from ..storage.errors import JournalError
from ..storage.journal import Journal, refusal
from ..storage.rows import Row, row_of
from ..trial import Result, Trial, cost_of, values_of
from .evaluation import Evaluator, Finished
from .failures import Streak, Tally, exception_of
from .progress import Progress
from .resuming import Resumption
from .study import MOST_DRAWS, Candidate, Study
from .suspects import Suspects

_SIGNAL_SPREAD = 0.05  # seconds by which a signal may reach an objective's own processes before this one


class SearchError(BbsfarmError, RuntimeError):
    """The search cannot go on.

    Its first trials all failed; there is an outage; the objective's number of values does not fit, or it reads a
    global that differs among the ranks; or no point meets the constraints.

    Args:
        message: Why, with the traceback of the first failure.
        trials: What the search had. They are kept as the attribute `trials`.
    """

    def __init__(self, message: str, trials: list[Trial] | None = None) -> None:
        super().__init__(message)
        self.trials = trials or []


@dataclass
class Runner:
    farm: Farm
    study: Study
    evaluator: Evaluator
    journal: Journal | None
    resumption: Resumption | None
    suspects: Suspects
    batch: int
    target: float | None
    callback: Callable[[Trial], object] | None
    progress: Progress | None

    def __post_init__(self) -> None:
        self._waiting: deque[Candidate] = deque()
        # With no other host to feed, a whole window can be proposed at once, which finds the processor's caches warm.
        self._asks_in_bursts = self.farm.hosts == 1 and self.study.may_lag and not self.evaluator.calling.batched
        self._replayed = self.resumption.replayed if self.resumption else set()
        self._tally, self._streak = Tally(), Streak()
        self._called_back = self.journal.told if self.journal else 0
        self._unsaved: list[Trial] = []
        self._best: Trial | None = None
        self._done = self._failed = self._signal = 0
        self.evaluator.commit = self._commit

    def run(self) -> Result:
        with self._stopping_on_signals():
            try:
                decided = self._search()
            finally:
                self._drain()
                if self.journal:
                    self.journal.stopped_at = self.evaluator.stopped_at
        # Once a trial has decided the end, those after it must not count: which of them exist depends on timing.
        trials = self.study.told + ([] if decided else self.study.untold())
        result = Result(sorted(trials, key=lambda trial: trial.number), self.study.maximize)
        self._tally.sum_up(result.trials)
        self._show(last=True)
        if self._done > len(self._replayed):
            self.suspects.close()
        if self.evaluator.problem:
            self._raise_problem(self.evaluator.problem)
        if self._signal:
            self._exit_on_signal(result)
        if not trials and self.study.limit == 0 and self.study.screen:
            raise SearchError("the search has found no point in the space that meets the constraints")
        if self.study.has_given_up:
            report(
                f"the search ends after {len(trials)} trials: none of {MOST_DRAWS:,} more points was allowed and new"
            )
        if self.resumption and self._done == len(self._replayed):
            self.resumption.conclude(len(trials))
        if self.journal:
            self.journal.state = FINISHED if decided or len(trials) == self.study.limit else STOPPED
        return result

    def _raise_problem(self, problem: Exception) -> NoReturn:
        if self._unsaved:
            lines = [
                json.dumps({"number": t.number, "params": t.params, "value": t.value}, default=repr)
                for t in self._unsaved
            ]
            report("\n".join(["these results are not in the journal:", *lines]))
        if isinstance(problem, GlobalDiffers):
            raise SearchError(str(problem), self.study.told) from None
        raise problem

    def _exit_on_signal(self, result: Result) -> NoReturn:
        kept = f"the best is {result.best}"
        if self.journal:
            kept = f"they are in {self.journal.path}, and the same command resumes"
        report(f"stopped by {signal.Signals(self._signal).name} after {self._done} evaluations; {kept}")
        interactive = hasattr(sys, "ps1") and self._signal == signal.SIGINT
        raise KeyboardInterrupt if interactive else SystemExit(128 + self._signal)

    def _search(self) -> bool:
        """Returns whether a trial has ended the search."""
        study, evaluator = self.study, self.evaluator
        while not (self._signal or evaluator.problem):
            if study.can_ask and not (self._asks_in_bursts and study.proposed > len(study.told)):
                while study.can_ask and not self._signal and (candidate := study.ask()):
                    self._place(candidate)
            elif trial := study.tell_next():
                if self._ends_search(trial):
                    return True
            elif evaluator.finished:
                self._take_finished()
            else:
                self._dispatch()
                if self.farm.busy:
                    self.farm.wait()
                elif not evaluator.finished:
                    break
        return False

    def _place(self, candidate: Candidate) -> None:
        trial = None
        if self.resumption:
            candidate, trial = self.resumption.recall(candidate)
        if trial:
            self._arrive(candidate, trial)
        else:
            self._waiting.append(candidate)
            # A host may be waiting. But until there is a new result, the journal may yet turn out to end the search.
            if self.farm.hosts > 1 and len(self._waiting) >= self._task_size and self._done > len(self._replayed):
                self._dispatch()

    @property
    def _task_size(self) -> int:
        return self.batch if self.evaluator.calling.batched else self.evaluator.bundling.size

    def _dispatch(self) -> None:
        evaluator, waiting = self.evaluator, self._waiting
        if time.time() > evaluator.deadline:
            return
        while evaluator.returned:
            evaluator.submit([evaluator.returned.popleft()])
        if self.suspects.count and waiting:
            if not self.farm.busy:
                self.suspects.try_(waiting.popleft())
            return
        no_more_to_come = self.study.proposed == self.study.limit
        size = self._task_size
        while len(waiting) >= size or (waiting and (no_more_to_come or not self.farm.busy)):
            candidates = [waiting.popleft() for _ in range(min(size, len(waiting)))]
            if len(candidates) == 1 or evaluator.calling.batched:
                evaluator.submit(candidates)
            else:
                evaluator.submit_bundle(candidates, self.journal.tail() if self.journal else None)

    def _commit(self, results: list[Finished], rows: list[Row] | None) -> None:
        for _, trial in results:
            if self.journal and self.resumption and (why := self.resumption.misfit(trial)):
                self.journal.unwanted.update(trial.number for _, trial in results)
                raise refusal(self.journal.path, why)
            if trial.error:
                self._tally.announce(trial)
        if self.journal:
            try:
                self.journal.add(rows or [row_of(candidate.point, trial) for candidate, trial in results])
            except JournalError:
                self._unsaved += [trial for _, trial in results]
                raise

    def _take_finished(self) -> None:
        while self.evaluator.finished:
            candidate, trial = self.evaluator.finished.popleft()
            self._arrive(candidate, trial)
            self.evaluator.bundling.note(trial)
            if self.progress:
                self.progress.pace.add(trial)
        self._show()

    def _arrive(self, candidate: Candidate, trial: Trial) -> None:
        self._done += 1
        if trial.value is None:
            self._failed += 1
        else:
            self._check_shape(trial)
            maximize = self.study.maximize
            if self._best is None or cost_of(trial, maximize) < cost_of(self._best, maximize):
                self._best = trial
        self.study.arrive(candidate, trial)

    def _check_shape(self, trial: Trial) -> None:
        if self._best:
            counts = [len(values_of(t.value)) for t in (self._best, trial)]
            if counts[0] != counts[1]:
                raise SearchError(
                    f"the objective returned {counts[0]} values in trial {self._best.number}, "
                    f"and {counts[1]} in trial {trial.number}",
                    self.study.told,
                )

    def _ends_search(self, trial: Trial) -> bool:
        told = self.study.told
        if len(told) in (self.study.method.patience, self.study.limit) and all(
            earlier.value is None for earlier in told
        ):
            if self.journal:
                self.journal.state = GAVE_UP
            first = told[0]
            raise SearchError(
                f"the first {len(told)} trials all failed. Trial {first.number}, with {first.params}:\n"
                f"{first.traceback or first.error}",
                told,
            )
        is_new = trial.number not in self._replayed
        if self._streak.is_suspicious(trial, is_new):
            self._check_for_outage(trial)
        is_due = is_new or len(told) > self._called_back
        stop = self.callback is not None and is_due and bool(self.callback(trial))
        if self.journal and not stop:  # a callback that has stopped the search gets to do so again
            self.journal.told = max(self.journal.told, len(told))
        if self.target is None or trial.value is None:
            return stop
        if isinstance(trial.value, tuple):
            raise SearchError("target needs an objective with one value; stop from a callback instead", told)
        return stop or (trial.value >= self.target if self.study.maximize else trial.value <= self.target)

    def _check_for_outage(self, failed: Trial) -> None:
        """If a trial that has succeeded now raises the same exception, the fault is not in the parameters."""
        good, name = self._streak.last_success, exception_of(failed)
        assert good and name
        again = self.evaluator.try_again(Candidate(good.number, (), dict(good.params), self.study.seed_of(good.number)))
        if self._signal or not again or exception_of(again) != name:
            return
        self._drain()
        new = [trial for trial in self.study.told + self.study.untold() if trial.number not in self._replayed]
        victims = {trial.number for trial in self._streak.victims(new, name)}
        afterwards = "."
        if self.journal:
            self.journal.unwanted = victims
            self.journal.told = min(self.journal.told, *victims)
            self.journal.circumstances["outage"] = failed.error
            afterwards = f"; they are not kept in {self.journal.path}, so the same command runs them again."
        raise SearchError(
            f"an outage: every new trial raises {name}, and so does trial {good.number}, which had succeeded. "
            f"The search has stopped after {len(victims)} such failures{afterwards}\n{failed.traceback}",
            self.study.told,
        )

    def _drain(self) -> None:
        """What has started may finish, and goes into the journal."""
        self.farm.cancel_queued()
        while self.farm.busy:
            self.farm.wait()
        while self.evaluator.finished:
            self._done += 1
            self.study.arrive(*self.evaluator.finished.popleft())

    def _show(self, last: bool = False) -> None:
        if self.progress:
            new, best = self._done - len(self._replayed), self._best.value if self._best else None
            self.progress.show(self._done, new, self._failed, self.study.limit, best, last)

    @contextmanager
    def _stopping_on_signals(self) -> Iterator[None]:
        """The handler only stops the running tasks. The loop then ends where it safely can."""

        def stop(number: int, _: object) -> None:
            self._signal = self._signal or number
            self.evaluator.stopped_at = min(self.evaluator.stopped_at, time.time() - _SIGNAL_SPREAD)
            self.evaluator.deadline = -math.inf
            self.farm.stop_tasks(f"the search was stopped by {signal.Signals(number).name}")

        ours = not self.farm.in_task and threading.current_thread() is threading.main_thread()
        defaults = signal.SIG_DFL, signal.default_int_handler
        numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if ours and signal.getsignal(n) in defaults]
        before = {number: inheritance.handle_signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)
            if self._signal:
                self.farm.stop_tasks(None)

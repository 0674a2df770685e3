"""What a run takes over from its journal, and what it tells the user about that."""

from __future__ import annotations

import math
import platform
import re
import sys
from dataclasses import replace
from functools import cache

import numpy as np
from threadpoolctl import threadpool_info

from subworld.ranks.mpi import report

from ..storage.journal import Journal, refusal
from ..trial import Trial, values_of
from .study import Candidate, Study

_TIMEOUT = re.compile(r"^TimeoutError: .* passed its timeout of (\S+) s$")


@cache
def _arithmetic() -> str:
    """What the last bits of numpy's results depend on."""
    module = sys.modules.get("numpy._core._multiarray_umath") or sys.modules["numpy.core._multiarray_umath"]
    paths = [name for name in module.__cpu_dispatch__ if module.__cpu_features__[name]]
    kernels = {pool.get("architecture") for pool in threadpool_info() if "numpy" in pool["filepath"]} - {None}
    return " ".join([platform.machine(), *paths[-1:], *sorted(kernels), "with numpy", np.__version__])


class Resumption:
    """Raises JournalError if the journal's trials do not belong to this search."""

    def __init__(
        self, journal: Journal, study: Study, signatures: dict[str, int], timeout: float | None, retry_failed: bool
    ) -> None:
        self._journal, self._study, self._retry_failed = journal, study, retry_failed
        self.replayed: set[int] = set()
        trials = [trial for _, trial in journal.entries.values()]
        self._values = next((len(values_of(t.value)) for t in trials if t.value is not None), None)
        earlier = [run.circumstances for run in journal.earlier_runs]
        # A method that is told other results proposes other points, in this run and in every replay of it.
        has_retried = any(each.get("has_retried") for each in earlier) or (
            retry_failed and any(t.error for t in trials)
        )
        self._expects_same_points = study.ordered and study.method.learns and not has_retried
        journal.circumstances.update(
            objective=signatures, python=sys.implementation.cache_tag, arithmetic=_arithmetic(), has_retried=has_retried
        )
        if trials:
            self._check_constraints()
            self._compare(max(t.ended or 0 for t in trials))
            self._tell_of_timeouts(trials, timeout)

    def _check_constraints(self) -> None:
        screen, space = self._study.screen, self._study.space
        if not (screen and screen.constraints):
            return
        for point, trial in self._journal.entries.values():
            if name := screen.broken_by(space.restored(point, trial.params)):
                raise refusal(self._journal.path, f"its trial {trial.number} breaks the constraint {name}")

    def _compare(self, last_ended: float) -> None:
        """With the run that made the last trial: one that has only replayed the journal changes nothing."""
        path, now = self._journal.path, self._journal.circumstances
        runs = self._journal.earlier_runs
        then = next((run for run in reversed(runs) if run.started <= last_ended), runs[-1]).circumstances
        old, new = then.get("objective", {}), now["objective"]
        changed = [name for name in new if old.get(name, new[name]) != new[name]]
        codes = [{name for name in each if name.startswith("the code of ")} for each in (old, new)]
        if then.get("python") == now["python"]:
            changed += sorted(codes[1] - codes[0] or codes[0] - codes[1])
        else:  # another Python has other bytecode
            changed = [name for name in changed if name not in codes[1]]
        if changed:
            report(
                f"the objective seems to have changed since {path} was written: {', '.join(changed[:5])}. Its "
                f"{len(self._journal.entries)} trials keep their old values; if those are wrong now, use a new journal"
            )
        if then.get("arithmetic", now["arithmetic"]) != now["arithmetic"]:
            self._expects_same_points = False
            report(
                f"{path} was written on {then['arithmetic']}, and this is {now['arithmetic']}. They may round "
                "differently, so the history may not be that of an unbroken search"
            )

    def _tell_of_timeouts(self, trials: list[Trial], timeout: float | None) -> None:
        limits = [float(match[1]) for trial in trials if trial.error and (match := _TIMEOUT.match(trial.error))]
        others = [limit for limit in limits if not math.isclose(limit, timeout or math.inf, rel_tol=1e-5)]
        if others and not self._retry_failed:
            report(
                f"{len(others)} trials in {self._journal.path} passed an earlier timeout of {max(others):g} s, and "
                "stay failed under the new one; give retry_failed=True to run them again"
            )

    def recall(self, candidate: Candidate) -> tuple[Candidate, Trial | None]:
        """The candidate as the journal has it, and its trial unless that is yet to run."""
        if (entry := self._journal.entries.pop(candidate.number, None)) is None:
            return candidate, None
        point, trial = entry
        params = self._study.space.restored(point, trial.params)
        if point != candidate.point and self._expects_same_points:
            self._expects_same_points = False
            report(
                f"trial {trial.number} in {self._journal.path} is not the one that the method proposes now, as on "
                "another processor or with other constraints. Its trials all count, but the history will not be that "
                "of an unbroken search"
            )
        if self._study.screen:
            self._study.screen.note(params)
        candidate = candidate._replace(point=point, params=params)
        if trial.error and self._retry_failed:
            return candidate, None
        self.replayed.add(trial.number)
        return candidate, replace(trial, params=params)

    def misfit(self, trial: Trial) -> str | None:
        """Why a new result cannot join the journal's, if so."""
        if self._values and trial.value is not None and (count := len(values_of(trial.value))) != self._values:
            return f"its trials have {self._values} values each, and the objective now returns {count}"
        return None

    def conclude(self, count: int) -> None:
        """For a run that has evaluated nothing."""
        if self.replayed:
            report(f"nothing was evaluated: all {count} trials come from the journal {self._journal.path}")

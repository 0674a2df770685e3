"""After `bbsfarm run` has restarted a job: finds the trial that killed its process, among those that were running."""

from __future__ import annotations

from bbs.context.farm import Farm

from ..trial import Trial
from .evaluation import Evaluator
from .study import Candidate
from .supervision import STRIKES, Notes


class Suspects:
    """`count` is the number of those still to be tried: the first that the journal lacks."""

    def __init__(self, farm: Farm, evaluator: Evaluator, notes: Notes | None, batch: int, window: int) -> None:
        self._farm, self._evaluator, self._notes = farm, evaluator, notes
        self.count = 0
        if notes and notes.death and not farm.in_task:
            self.count = farm.hosts * batch
        elif notes and notes.death and farm.size == farm.hosts:
            self.count = window

    def try_(self, candidate: Candidate) -> None:
        """No other trial of this search may be running."""
        self.count -= 1
        if self._farm.in_task:  # other searches go on meanwhile, so a death of the job would not tell who caused it
            self._evaluator.submit_suspect(candidate)
        else:
            self._try_alone(candidate)

    def _try_alone(self, candidate: Candidate) -> None:
        """The strike stands if the job dies again."""
        notes, key = self._notes, str(candidate.number)
        assert notes is not None
        if notes.strikes.get(key, 0) >= STRIKES:
            error = f"it killed its process each time that it ran ({notes.death})"
            if self._evaluator.calling.timeout and notes.death == "exit status 1":
                error += ", or passed its timeout and could not be stopped"
            self._evaluator.record([(candidate, Trial(candidate.number, candidate.params, error=error))])
        else:
            notes.strikes[key] = notes.strikes.get(key, 0) + 1
            notes.save()
            self._evaluator.submit([candidate])

    def close(self) -> None:
        """For a run that has got on."""
        if self._notes:
            self._notes.death = None

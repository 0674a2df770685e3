"""`minimize` and `maximize`: a study, evaluated over the board."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

from bbs import ParallelContext
from subworld.checks import whole_number

from .methods import Method, method_from
from .progress import Progress
from .space import Dimension, Params, Space
from .study import Candidate, Study
from .trial import Result, Trial


def _search(
    maximize: bool,
    objective: Callable[[Params], Any],
    space: Mapping[str, Dimension],
    *,
    pc: ParallelContext | None = None,
    method: str | Method = "genetic",
    evaluations: int = 1000,
    seed: int = 0,
    progress: bool = True,
) -> Result:
    whole_number(evaluations, "evaluations", 1)
    whole_number(seed, "seed", 0)
    study = Study(Space(space), method_from(method), seed, maximize)
    study.limit = evaluations
    running: dict[Future[Any], Candidate] = {}
    line, best, failed = Progress(), None, 0
    with (pc or ParallelContext()).executor() as pool:
        while len(study.told) < evaluations:
            if study.can_ask and (candidate := study.ask()):
                running[pool.submit(objective, candidate.params)] = candidate
            elif trial := study.tell_next():
                best, failed = (Result([*filter(None, [best]), trial], maximize).best, failed + bool(trial.error))
                if progress:
                    done = len(study.told)
                    line.show(done, done, failed, evaluations, best and best.value, done == evaluations)
            else:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    candidate, value = running.pop(future), float(future.result())
                    outcome = (None, "the objective returned NaN") if math.isnan(value) else (value, None)
                    study.arrive(candidate, Trial(candidate.number, candidate.params, *outcome))
    return Result(study.told, maximize)


def minimize(objective: Callable[[Params], Any], space: Mapping[str, Dimension], **options: Any) -> Result:
    """Searches the space for the parameters with the least value of the objective."""
    return _search(False, objective, space, **options)


def maximize(objective: Callable[[Params], Any], space: Mapping[str, Dimension], **options: Any) -> Result:
    """Like `minimize`, for the greatest value."""
    return _search(True, objective, space, **options)

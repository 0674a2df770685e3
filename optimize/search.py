"""`minimize` and `maximize`: check the arguments, and put a run together."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from numbers import Real as Number
from typing import Any, Literal

from bbs import ParallelContext
from bbs.world import the_world
from subworld.checks import seconds, whole_number
from subworld.mpi import report

from .evaluation import Evaluator
from .journal import RUNNING, Journal, Run, read_journal
from .methods import Method, method_from
from .progress import Progress
from .runner import Runner
from .space import Dimension, Params, Space
from .study import DEFAULT_WINDOW, Study
from .supervision import Notes, note_normal_exit
from .trial import Result, Trial

Path = str | os.PathLike[str]


def _searcher(maximize: bool) -> Callable[..., Result]:
    def search(
        objective: Callable[..., Any],
        space: Mapping[str, Dimension],
        *,
        pc: ParallelContext | None = None,
        method: str | Method = "genetic",
        evaluations: int | None = 1000,
        seed: int = 0,
        journal: Path | None = None,
        start: Params | Path | Iterable[Params | Path] = (),
        target: float | None = None,
        wall_time: float | None = None,
        timeout: float | None = None,
        callback: Callable[[Trial], Any] | None = None,
        batch: int | None = None,
        window: int | Literal["auto"] | None = "auto",
        progress: bool = True,
    ) -> Result:
        """Searches the space for the parameters with the best value of `objective(params)`. See docs/search.md."""
        checked, strategy = Space(space), method_from(method)
        _check_types(objective, callback, pc, target)
        limit = None if evaluations is None else whole_number(evaluations, "evaluations", 1)
        size = 1 if batch is None else whole_number(batch, "batch", 1)
        wall_time, timeout = seconds(wall_time, "wall_time"), seconds(timeout, "timeout")
        world = the_world()
        if world.size > 1:
            world.runworker()
        hosts = len(world.hosts)
        starts = _starting_points(start, checked)
        settings = {
            "space": checked.description(),
            "method": {"name": type(strategy).__name__.lower(), **strategy.settings()},
            "seed": whole_number(seed, "seed"),
            "direction": "maximize" if maximize else "minimize",
            "start": starts,
        }
        study = Study(
            checked, strategy, int(seed), maximize, starts, _window(window, strategy, size, hosts), window is not None
        )
        study.limit = limit
        settings["window"] = "any" if not strategy.learns else study.window if study.ordered else None
        if study.window < size:
            report(
                f"window={study.window} limits each batch to that many; pass window={2 * hosts * size} for batch={size}"
            )
        elif study.window < hosts * size:
            report(
                f"window={study.window} keeps at most {max(study.window // size, 1)} of the {hosts} hosts busy; "
                f"pass window={2 * hosts * size}, which changes the history, or window=None"
            )

        evaluator = Evaluator(
            world, objective, pc is not None or world.size > 1, batch is not None, strategy.several_objectives, timeout
        )
        evaluator.deadline = time.time() + (wall_time or math.inf)
        with ExitStack() as stack:
            stack.enter_context(closing(evaluator))
            opened = None
            if journal is not None:
                opened = stack.enter_context(Journal.open(journal, settings, Run(time.time(), hosts, limit, RUNNING)))
            notes = None if world.in_task else stack.enter_context(_supervised(journal))
            line = Progress(wall_time) if progress else None
            return Runner(world, study, evaluator, opened, notes, size, target, callback, line).run()

    search.__name__ = search.__qualname__ = "maximize" if maximize else "minimize"
    return search


minimize, maximize = _searcher(maximize=False), _searcher(maximize=True)


def _check_types(objective: Any, callback: Any, pc: Any, target: Any) -> None:
    if not callable(objective) or not (callback is None or callable(callback)):
        raise TypeError("the objective and the callback must be functions")
    if pc is not None and not isinstance(pc, ParallelContext):
        raise TypeError(f"pc must be a bbs.ParallelContext, not {pc!r}")
    if target is not None and (not isinstance(target, Number) or math.isnan(target)):
        raise ValueError(f"target must be a number, not {target!r}")


def _window(window: Any, method: Method, batch: int, hosts: int) -> int | None:
    """None leaves it to the method. The hosts count only where the history cannot repeat or cannot change."""
    if window is None:
        return 2 * hosts * batch
    if window != "auto":
        return whole_number(window, "window", 1)
    if not method.learns:
        return max(8 * hosts * batch, DEFAULT_WINDOW)
    return batch if batch > DEFAULT_WINDOW else None


def _starting_points(start: Any, space: Space) -> list[Params]:
    points = []
    for item in [start] if isinstance(start, Mapping | str | os.PathLike) else start or ():
        if isinstance(item, str | os.PathLike):
            if (best := read_journal(item).best) is None:
                raise ValueError(f"{item} holds no successful trial to start from")
            nearest = space.nearest(best.params)
            if json.dumps(nearest, sort_keys=True) != json.dumps(best.params, sort_keys=True):
                report(f"the best of {item} is {best.params}; the nearest point in this space is {nearest}")
            item = nearest
        points.append(space.plain(item))
    return points


@contextmanager
def _supervised(journal: Path | None) -> Iterator[Notes | None]:
    """Under `bbsfarm run`, notes that a search is under way. Yields the notes if a death is to be looked into."""
    notes = Notes.load()
    if notes is None:
        yield None
        return
    path = None if journal is None else os.path.abspath(journal)
    if notes.journal != path and notes.death is None:
        notes.journal, notes.strikes = path, {}
    notes.searching = True
    note_normal_exit()
    notes.save()
    try:
        yield notes if notes.journal == path else None  # else this is an earlier search of the script, replayed
    finally:
        notes.searching = False
        notes.save()

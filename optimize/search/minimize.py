"""`minimize` and `maximize`: check the arguments, and put a run together."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from numbers import Real as Number
from typing import Literal

from bbs import ParallelContext
from bbs.context.farm import Farm, GlobalDiffers, check_isolation, signatures_of
from subworld.checks import seconds, whole_number
from subworld.ranks.mpi import report

from ..methods import Method, method_from
from ..methods.sweeps import size_of
from ..space import Dimension, Params, Space
from ..storage.contents import RUNNING, read_journal
from ..storage.database import Run
from ..storage.journal import Journal
from ..trial import Result, Trial
from .bundles import Bundling
from .calls import Objective
from .evaluation import Calling, Evaluator
from .progress import Progress
from .resuming import Resumption
from .runner import Runner, SearchError
from .screening import Constraint, Screen, constraints_from
from .study import DEFAULT_WINDOW, Study
from .supervision import supervised
from .suspects import Suspects

Path = str | os.PathLike[str]


class _Default(int):
    """A number that the user has not given."""


_USUAL = _Default(1000)


def minimize(
    objective: Objective,
    space: Mapping[str, Dimension],
    *,
    pc: ParallelContext | None = None,
    method: str | Method = "genetic",
    evaluations: int | None = _USUAL,
    seed: int = 0,
    journal: Path | None = None,
    start: Params | Path | Iterable[Params | Path] = (),
    target: float | None = None,
    wall_time: float | None = None,
    timeout: float | None = None,
    callback: Callable[[Trial], object] | None = None,
    batch: int | None = None,
    window: int | Literal["auto"] | None = "auto",
    progress: bool = True,
    constraints: Constraint | Iterable[Constraint] = (),
    unique: bool = False,
    isolate: bool = False,
    retry_failed: bool = False,
) -> Result:
    """Searches a space for the parameters with the least value of an objective.

    The same seed gives the same trials on any number of ranks. Under `mpiexec`, call it on the master; it calls
    `runworker()` if the script has not::

        result = minimize(error, {"g": Real(1e-3, 1, log=True)}, evaluations=500, journal="run.db")
        print(result.best.params, result.best.value)

    Args:
        objective: Takes a dict of parameters and returns a number; for "nsga2", "ibea" and the sweeps, also several.
            To keep other outputs with the trial, it returns `value, {"name": output}`. With subworlds it runs on all
            ranks of one, and rank 0's value counts. If it raises, times out, or returns anything but real numbers, that
            trial has failed and the search goes on. See `trial_seed` for a noisy one.
            It is copied at the start, and no trial sees what another has changed in it.
        space: By name, a `Real`, an `Integer` or a `Choice` for each parameter.
        pc: The context. Without one, a serial search calls the objective itself, not a copy.
        method: "genetic", "cmaes", "guided", "annealing", "nsga2", "ibea", "random", "sobol", "grid", "genesis", or a
            `Method`.
        evaluations: The search ends after this many trials, those in the journal included. None for no limit.
            If it is not given, a grid that has an end runs to that.
        seed: A whole number from 0 up.
        journal: A file that keeps every result as it arrives. The same call then resumes from it.
        start: Points to try first: a dict, an old journal for its best trial, or a list of either.
        target: The search ends at the first trial whose value is at least this good.
        wall_time: The seconds after which no evaluation starts. The running ones finish.
        timeout: The seconds that one evaluation, or one batch, may take.
        callback: Is called with each `Trial`, in order. If it returns a true value, the search ends.
        batch: The objective then takes a list of up to this many dicts, and returns as many values. The lists are
            shorter if the window would otherwise leave a subworld without one.
        window: The trials in flight: trial k is proposed from the results up to k - window. It changes the history,
            so "auto" does not follow the ranks; it is usually 24. Give two to four times the number of subworlds,
            times `batch`. None keeps every host busy, but such a search does not repeat.
        progress: Whether to show a progress line on standard error.
        constraints: A function, or a list of them, that takes a dict of parameters and returns whether they are
            allowed. The master checks each candidate, and draws another in place of one that is not.
        unique: Whether parameters that have had a trial are likewise drawn again. A finite space can then run out.
        isolate: Whether each evaluation runs in a forked child of its rank, so that a crash fails only that trial.
            It needs subworlds of one rank, and an objective that does not use the board.
        retry_failed: Whether the journal's failed trials run again, with their old parameters.

    Returns:
        A `Result`, with all `trials` and the `best`.

    Raises:
        SearchError: The first ten trials all failed; every new one fails alike; the objective's number of values does
            not fit, or it reads a global that differs among the ranks; or no point meets the constraints.
        JournalError: The journal holds another search, is in use, or cannot be written.
        ValueError: An argument is invalid. Nothing has run then.
        TypeError: The objective or the callback is no function, or the objective cannot be sent to other ranks.
        SystemExit: SIGTERM or Ctrl-C has stopped the search. The journal has every finished trial.
    """
    return _search(maximize=False, **locals())


def maximize(
    objective: Objective,
    space: Mapping[str, Dimension],
    *,
    pc: ParallelContext | None = None,
    method: str | Method = "genetic",
    evaluations: int | None = _USUAL,
    seed: int = 0,
    journal: Path | None = None,
    start: Params | Path | Iterable[Params | Path] = (),
    target: float | None = None,
    wall_time: float | None = None,
    timeout: float | None = None,
    callback: Callable[[Trial], object] | None = None,
    batch: int | None = None,
    window: int | Literal["auto"] | None = "auto",
    progress: bool = True,
    constraints: Constraint | Iterable[Constraint] = (),
    unique: bool = False,
    isolate: bool = False,
    retry_failed: bool = False,
) -> Result:
    """Like `minimize`, with the same arguments, result and errors, but finds the greatest value."""
    return _search(maximize=True, **locals())


maximize.__doc__ = (minimize.__doc__ or "").replace("least value", "greatest value").replace("minimize(", "maximize(")


def _search(
    *,
    maximize: bool,
    objective: Objective,
    space: Mapping[str, Dimension],
    pc: ParallelContext | None,
    method: str | Method,
    evaluations: int | None,
    seed: int,
    journal: Path | None,
    start: Params | Path | Iterable[Params | Path],
    target: float | None,
    wall_time: float | None,
    timeout: float | None,
    callback: Callable[[Trial], object] | None,
    batch: int | None,
    window: int | Literal["auto"] | None,
    progress: bool,
    constraints: Constraint | Iterable[Constraint],
    unique: bool,
    isolate: bool,
    retry_failed: bool,
) -> Result:
    checked, strategy = Space(space), method_from(method)
    _check_types(objective, callback, pc, target)
    limit = None if evaluations is None else whole_number(evaluations, "evaluations", 1)
    size = 1 if batch is None else whole_number(batch, "batch", 1)
    wall_time, timeout = seconds(wall_time, "wall_time"), seconds(timeout, "timeout")
    rules = constraints_from(constraints)
    screen = Screen(checked, rules, bool(unique)) if rules or unique else None
    farm = Farm()
    if farm.size > 1:
        farm.runworker()
    starts = _starting_points(start, checked, screen)
    if evaluations is _USUAL and (points := size_of(strategy, checked)):
        limit = len(starts) + points
    settings = {
        "space": checked.description(),
        "method": {"name": type(strategy).__name__.lower(), **strategy.settings()},
        "seed": whole_number(seed, "seed"),
        "direction": "maximize" if maximize else "minimize",
        "start": starts,
    } | ({"unique": True} if unique else {})
    in_flight = _window(window, strategy, size, farm.hosts)
    study = Study(checked, strategy, int(seed), maximize, starts, in_flight, ordered=window is not None, screen=screen)
    study.limit = limit
    settings["window"] = "any" if not strategy.learns else study.window if study.ordered else None
    # Within a task, other searches are likely to keep the other hosts busy.
    share = _batch_size(size, study.window, 1 if farm.in_task else farm.hosts)
    _report_small_window(study.window, size, share, farm.hosts)

    calling = Calling(
        copied=pc is not None or farm.size > 1,
        batched=batch is not None,
        several=strategy.several_objectives,
        timeout=timeout,
        isolate=check_isolation(isolate),
    )
    bundling = Bundling(_largest_bundle(farm, study, calling, may_end_early=callback is not None or target is not None))
    with ExitStack() as stack:
        try:
            evaluator = stack.enter_context(closing(Evaluator(farm, objective, calling, bundling)))
        except GlobalDiffers as error:
            raise SearchError(str(error)) from None
        evaluator.deadline = time.time() + (wall_time or math.inf)
        opened = resumption = None
        if journal is not None:
            opened = stack.enter_context(Journal.open(journal, settings, Run(time.time(), farm.hosts, limit, RUNNING)))
            resumption = Resumption(opened, study, signatures_of([objective, *rules]), timeout, retry_failed)
        notes = stack.enter_context(supervised(journal, farm.in_task))
        runner = Runner(
            farm=farm,
            study=study,
            evaluator=evaluator,
            journal=opened,
            resumption=resumption,
            suspects=Suspects(farm, evaluator, notes, share, study.window),
            batch=share,
            target=target,
            callback=callback,
            progress=Progress(wall_time) if progress else None,
        )
        return runner.run()


def _batch_size(batch: int, window: int, hosts: int) -> int:
    """A window with less than two full batches for each host is shared out evenly, so that no host is left over."""
    if hosts == 1 or window >= 2 * hosts * batch:
        return min(batch, window)
    turns = 1 if window <= hosts * batch else 2
    return max(window // (turns * hosts), 1)


def _largest_bundle(farm: Farm, study: Study, calling: Calling, may_end_early: bool) -> int:
    """Trials share a task only where none of them can tell."""
    if calling.batched or calling.timeout or calling.isolate:
        return 1
    if farm.in_task or farm.size > farm.hosts or not study.space.is_immutable:
        return 1
    if farm.hosts == 1:  # a serial search evaluates nothing after the trial that ends it
        return 1 if may_end_early else study.window
    return max(study.window // (2 * farm.hosts), 1)


def _report_small_window(window: int, batch: int, share: int, hosts: int) -> None:
    enough = 2 * hosts * batch
    advice = f"pass window={enough}, which changes the history, or window=None"
    if window < batch:
        report(f"window={window} limits each batch to {share}; pass window={enough} for batch={batch}")
    elif window // share < hosts:
        report(f"window={window} keeps at most {window // share} of the {hosts} hosts busy; {advice}")
    elif 4 * share < batch:
        report(f"window={window} leaves batches of {share} for each of the {hosts} hosts; {advice}")


def _check_types(objective: object, callback: object, pc: object, target: object) -> None:
    if not callable(objective) or not (callback is None or callable(callback)):
        raise TypeError("the objective and the callback must be functions")
    if pc is not None and not isinstance(pc, ParallelContext):
        raise TypeError(f"pc must be a bbs.ParallelContext, not {pc!r}")
    if target is not None and (not isinstance(target, Number) or math.isnan(target)):
        raise ValueError(f"target must be a number, not {target!r}")


def _window(window: int | str | None, method: Method, batch: int, hosts: int) -> int | None:
    """None leaves it to the method. The hosts count only where the history cannot repeat or cannot change."""
    if window is None:
        return 2 * hosts * batch
    if window != "auto":
        return whole_number(window, "window", 1)
    if not method.learns:
        return max(8 * hosts * batch, DEFAULT_WINDOW)
    return batch if batch > DEFAULT_WINDOW else None


def _starting_points(
    start: Params | Path | Iterable[Params | Path], space: Space, screen: Screen | None
) -> list[Params]:
    points = []
    for item in [start] if isinstance(start, Mapping | str | os.PathLike) else start or ():
        if isinstance(item, str | os.PathLike):
            if (best := read_journal(item).best) is None:
                raise ValueError(f"{item} holds no successful trial to start from")
            nearest = space.nearest(best.params)
            if json.dumps(nearest, sort_keys=True) != json.dumps(best.params, sort_keys=True):
                report(f"the best of {item} is {best.params}; the nearest point in this space is {nearest}")
            item = nearest
        point = space.plain(item)
        if screen and (name := screen.broken_by(point)):
            raise ValueError(f"the starting point {point} breaks the constraint {name}")
        if not (screen and screen.unique and point in points):
            points.append(point)
    return points

"""Bundles: quick trials go several to a task, as the way to a host and back would take longer than they do.

The host writes each result to the journal's tail before it starts on the next, so a kill loses no more than it would
without them.
"""

from __future__ import annotations

import time
from contextlib import closing, nullcontext, suppress
from typing import Any

from bbs.context.farm import Farm, Label, Stop, Terms, meet
from subworld.ranks import group as groups

from ..space import Params
from ..storage.rows import Row, row_of
from ..storage.tail import Address, Sheet
from ..trial import Trial
from .calls import call, resolve, storable
from .verdicts import Verdict, verdict

_SECONDS = 0.02  # that a bundle is meant to take
_OVERDUE = 5 * _SECONDS
_SAMPLE = 24  # trials that go alone first
_MEMORY = 128  # trials over which their time is averaged

Order = tuple[int, tuple[float, ...], Params, int]  # the fields of a Candidate
Delivery = tuple[list[tuple[Any, ...]], list[Row]]  # of each trial that has run: its fields from `value` on; its row


class Bundling:
    """Decides how many trials go in one task.

    Args:
        most: The largest bundle; 1 for none.
    """

    def __init__(self, most: int) -> None:
        self._most = most
        self._mean = 0.0
        self._count = 0
        self._alone_until = _SAMPLE

    def note(self, trial: Trial) -> None:
        """Learns how long a trial of this run has taken."""
        if self._most > 1 and trial.started and trial.ended:
            self._count += 1
            self._mean += (trial.ended - trial.started - self._mean) / min(self._count, _MEMORY)

    def pause(self) -> None:
        """A bundle has come back unfinished."""
        self._alone_until = self._count + _SAMPLE

    @property
    def size(self) -> int:
        """For the next task."""
        if self._count < self._alone_until:
            return 1
        return self._most if self._mean * self._most < _SECONDS else max(int(_SECONDS / self._mean), 1)


def objectives(
    function: Label | int,
    terms: Terms | None,
    orders: list[Order],
    several: bool,
    deadline: float,
    tail: Address | None,
) -> Delivery:
    """The task, for a subworld of one rank. It leaves the rest undone if it is slow, or cannot keep a result safe."""
    farm = Farm()
    if terms:
        meet(terms)
    subworld = farm.subworld_of(farm.rank)
    reports: list[tuple[Any, ...]] = []
    rows: list[Row] = []
    deadline = min(deadline, time.time() + _OVERDUE)
    # The master has had this sheet's last rows, or it would not have sent more work.
    sheet = tail and Sheet(*tail, name=f"rank{farm.rank}-{farm.depth}")
    with suppress(Stop), closing(sheet) if sheet else nullcontext():
        for number, point, params, seed in orders:
            if (started := time.time()) > deadline:
                break
            groups.task_notes().clear()  # a trial must not tell whether it shares its task
            (value, error, outputs), trace = _evaluate(farm, function, dict(params), seed, several)
            farm.check_stop()  # the objective may have swallowed it, and returned anything
            report = value, error, trace, subworld, started, time.time(), outputs
            if sheet:
                rows.append(row_of(point, Trial(number, params, *report)))
            reports.append(report)
            if (sheet and not sheet.append(rows[-1:])) or farm.has_used_board:
                break
    return reports, rows


def _evaluate(
    farm: Farm, function: Label | int, params: Params, seed: int, several: bool
) -> tuple[Verdict, str | None]:
    """The verdict, and the traceback if it has raised."""
    try:
        return verdict(call(resolve(function), params, seed), several), None
    except (Stop, KeyboardInterrupt):
        raise
    except BaseException as error:
        failure = farm.failure_of(error)
        return (None, storable(failure.summary), {}), storable(failure.trace)

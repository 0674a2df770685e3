"""After `runworker()` only the master runs the script, so its globals drift away from those of the other ranks."""

from __future__ import annotations

import os
import time
from collections.abc import Iterable
from types import FunctionType
from typing import NamedTuple

from subworld.errors import BbsfarmError
from subworld.ranks.mpi import report

from ..transport.pickling import name_of
from . import sending
from .owners import Absent
from .places import ENVIRONMENT, MODELS, Place, all_globals, models, survey, value_at
from .reach import Reach
from .readings import Mark, read, signature
from .simulators import Setting

_ADVICE = "Set it before runworker(), or on all ranks with pc.context(), or pass it with functools.partial"
_FREE_SECONDS, _SHARE = 0.05, 0.01  # that looking at submitted functions may take: at first, and of all the time
_EMPTY = {reading.mark.checksum for reading in map(read, (None, "", (), [], set()))}


class GlobalDiffers(BbsfarmError, RuntimeError):
    """A function would read other values on other ranks."""

    def __init__(self, name: str, why: str) -> None:
        super().__init__(name, why)

    def __str__(self) -> str:
        name, why = self.args
        return f"the objective reads the global `{name}`, which {why}. {_ADVICE}"


class Changes(NamedTuple):
    """What a function reads that may differ among the ranks."""

    to_send: dict[Place, object]
    to_compare: dict[Place, int]  # each with its signature here


class Drift:
    """Remembers the user's globals as they were at `runworker()`, or when a search last used them."""

    def __init__(self) -> None:
        self._known: dict[Place, dict[Place, Mark]] = {}
        self._set_by_context: set[Place] = set()  # whole globals
        self._set_by_tasks: set[Place] = set()
        self._has_had_context = False
        self.remember([*all_globals(), *models(), ENVIRONMENT])
        self._modules = {whole.module for whole in self._known}
        self._said: set[Place] = set()
        self._start = self._next_look = time.perf_counter()
        self._spent = 0.0

    def remember(self, wholes: Iterable[Place]) -> None:
        """Also at the end of a search. What its trials have changed is their own affair, on each rank."""
        self._has_had_context = False
        for whole in wholes:
            self._known[whole] = {place: reading.mark for place, reading in survey(whole).items()}
            self._set_by_context.discard(whole)

    def _was(self, place: Place) -> Mark | None:
        return self._known.get(place.whole, {}).get(place)

    def _changed(self, reach: Reach) -> list[Place]:
        """In their own order. Where a global itself has changed, its parts are left out."""
        gone = [place for whole in reach.wholes for place in self._known.get(whole, ()) if place not in reach.readings]
        changed = [place for place, reading in reach.readings.items() if reading.mark.differs_from(self._was(place))]
        rebound = {place for place in changed if place.part is None}
        return [place for place in changed + gone if place.part is None or place.whole not in rebound]

    def note_context(self, function: object) -> None:
        """With a context call, the user takes care of what it assigns."""
        self._has_had_context = True
        self._set_by_context |= Reach(function).written_globals

    def in_script(self, reach: Reach, has_followers: bool) -> Changes:
        """For a search of the master's script. Raises GlobalDiffers if something new cannot be sent."""
        if not self._has_had_context:  # which may have given each rank its own folder or device
            reach.add(ENVIRONMENT)
        if any(reading.is_simulated for reading in reach.readings.values()):  # a run depends on all of the model
            reach.add_models(place for place in models() if place in self._known)
        by_user = {place for place in self._set_by_context if place in reach.readings and not reach.is_model(place)}
        to_send = [
            place
            for place in self._changed(reach)
            if place.whole not in by_user and self._is_to_be_sent(place, reach, has_followers)
        ]
        to_compare = [place for place in reach.readings if place.whole in by_user]
        values = {place: reach.value(place) for place in sending.with_sharers(to_send, reach)}
        return Changes(values, _signatures(to_compare, reach))

    def _is_to_be_sent(self, place: Place, reach: Reach, has_followers: bool) -> bool:
        value, was = reach.value(place), self._was(place)
        is_in_place = was is not None and was.identity == id(value)
        if place.whole in MODELS:
            if was and value is not Absent and not (has_followers and isinstance(place.part, Setting)):
                return True
            if self._has_had_context:
                return False
        elif self._is_ranks_own(place, reach, has_followers):
            pass
        elif sending.can_pack(value) and not (is_in_place and _is_imported(value)):
            return True
        elif place.module not in self._modules or place.whole in self._set_by_context:
            return False  # each rank has made its own: at the import, or in that call
        elif not (is_in_place and (reach.readings[place].is_simulated or reach.writes(place))):
            raise GlobalDiffers(str(place), "has changed since runworker(), and cannot be sent to the other ranks")
        # The script may only have called the objective, and then this is harmless.
        self._say(place, f"the objective uses `{place}`, which has changed since runworker() on the master only")
        return False

    def _is_ranks_own(self, place: Place, reach: Reach, has_followers: bool) -> bool:
        """What the objective makes when it first needs it can be a folder's name, or its rank's part of a model."""
        value, was = reach.value(place), self._was(place)
        if not reach.writes(place) or isinstance(value, int | float) or (was and was.checksum not in _EMPTY):
            return False
        return has_followers or isinstance(value, str | os.PathLike) or not sending.can_pack(value)

    def in_task(self, reach: Reach) -> Changes:
        """For a search within a task. Others may be running beside it, so nothing can be sent."""
        changed = [place for place in self._changed(reach) if place.module in self._modules]
        return Changes({}, _signatures([place for place in changed if not reach.is_model(place)], reach))

    def warn(self, function: object) -> None:
        """Says once if a submitted function reads a global that has changed. It does not look every time."""
        if (start := time.perf_counter()) < self._next_look:
            return
        reach = Reach(function)
        self._set_by_tasks.update(filter(reach.writes, reach.readings))
        for place in self._changed(reach):
            is_tended = place in self._set_by_tasks or reach.writes(place) or place.whole in self._set_by_context
            if place.module in self._modules and not (is_tended or (reach.is_model(place) and self._was(place.whole))):
                name = name_of(function)  # type: ignore[arg-type]
                self._say(place, f"{name} reads the global `{place}`, which the master has set since runworker()")
        self._spent += time.perf_counter() - start
        self._next_look = self._start + (self._spent - _FREE_SECONDS) / _SHARE

    def _say(self, place: Place, words: str) -> None:
        if place.whole not in self._said:
            self._said.add(place.whole)
            report(f"{words}; the other ranks use their own. {_ADVICE}")


def _is_imported(value: object) -> bool:
    """The receiver would only look up its own."""
    return isinstance(value, FunctionType) and value.__module__ != "__main__"


def _signatures(places: list[Place], reach: Reach) -> dict[Place, int]:
    has_parts = {place.whole for place in places if place.part is not None}
    found = {
        place: signature(reach.value(place)) for place in places if not (reach.writes(place) or place in has_parts)
    }
    return {place: number for place, number in found.items() if number is not None}


def compare(expected: dict[Place, int], rank: int) -> None:
    """Raises GlobalDiffers unless this rank's values have the signatures."""
    for place, number in expected.items():
        if signature(value := value_at(place)) != number:
            why = "does not exist" if value is Absent else "has another value"
            raise GlobalDiffers(str(place), f"{why} on rank {rank}")

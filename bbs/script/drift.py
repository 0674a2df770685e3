"""After `runworker()` only the master runs the script, so its globals drift away from those of the other ranks."""

from __future__ import annotations

import os
import time
from types import FunctionType
from typing import NamedTuple

from subworld.errors import BbsfarmError
from subworld.ranks.mpi import report

from ..transport.pickling import name_of
from . import sending
from .places import Absent, Place, all_globals, survey, value_at
from .reach import Reach
from .readings import Reading, signature

_ADVICE = "Set it before runworker(), or on all ranks with pc.context(), or pass it with functools.partial"
_FREE_SECONDS, _SHARE = 0.05, 0.01  # that looking at submitted functions may take: at first, and of all the time


class GlobalDiffers(BbsfarmError, RuntimeError):
    """A function would read other values on other ranks."""

    def __init__(self, name: str, why: str) -> None:
        super().__init__(name, why)

    def __str__(self) -> str:
        name, why = self.args
        return f"the objective reads the global `{name}`, which {why}. {_ADVICE}"


class Changes(NamedTuple):
    """What a function reads that may differ among the ranks."""

    to_send: list[Place]
    to_compare: dict[Place, int]  # each with its signature here


class Drift:
    """Remembers the user's globals as they were at `runworker()`, or when a search last used them."""

    def __init__(self) -> None:
        self._known = {whole: survey(whole) for whole in all_globals()}
        self._modules = {whole.module for whole in self._known}
        self._set_by_context: set[str] = set()
        self._set_by_tasks: set[str] = set()
        self._said: set[Place] = set()
        self._start = self._next_look = time.perf_counter()
        self._spent = 0.0

    def _changed(self, reach: Reach) -> list[Place]:
        """Where a global itself has changed, its parts are left out."""
        wholes = [place for place in reach.readings if place.part is None]
        before = {place: reading for whole in wholes for place, reading in self._known.get(whole, {}).items()}
        now = reach.readings
        changed = {
            p for p in before.keys() | now.keys() if p not in before or p not in now or now[p].differs_from(before[p])
        }
        return sorted((place for place in changed if place.part is None or place.whole not in changed), key=str)

    def _was(self, place: Place) -> Reading | None:
        return self._known.get(place.whole, {}).get(place)

    def note_use(self, reach: Reach) -> None:
        """At the end of a search. What its trials have changed is their own affair, on each rank."""
        for place in reach.readings:
            if place.part is None:
                self._known[place] = survey(place)
                self._set_by_context.discard(place.name)

    def note_context(self, function: object) -> None:
        """With a context call, the user takes care of what it assigns."""
        self._set_by_context |= Reach(function).written

    def in_script(self, reach: Reach, has_followers: bool) -> Changes:
        """For a search of the master's script. Raises GlobalDiffers if something new cannot be sent."""
        by_user = [
            place
            for place in reach.readings
            if place.name in self._set_by_context and not reach.readings[place.whole].is_simulated
        ]
        to_send = []
        for place in self._changed(reach):
            if place in by_user or _is_ranks_own(place, reach, has_followers):
                continue
            if self._can_send(place):
                to_send.append(place)
            elif place.name not in self._set_by_context:
                self._object_to(place, reach)
        return Changes(sending.with_sharers(to_send, reach.readings), _signatures(by_user, reach))

    def in_task(self, reach: Reach) -> Changes:
        """For a search within a task. Others may be running beside it, so nothing can be sent."""
        changed = [place for place in self._changed(reach) if not reach.readings[place.whole].is_simulated]
        return Changes([], _signatures([place for place in changed if place.module in self._modules], reach))

    def _can_send(self, place: Place) -> bool:
        value, was = value_at(place), self._was(place)
        is_same_function = was and was.value is value and isinstance(value, FunctionType)
        if is_same_function and value.__module__ != "__main__":  # the receiver would only import its own
            return False
        return sending.can_pack(place)

    def _object_to(self, place: Place, reach: Reach) -> None:
        now, was = reach.readings[place], self._was(place)
        is_in_place = was is not None and was.value is now.value
        if place.module not in self._modules or (reach.writes(place) and not is_in_place):
            return  # each rank makes its own: at the import, or when the objective first needs it
        if not (is_in_place and (now.is_simulated or reach.writes(place))):
            raise GlobalDiffers(str(place), "has changed since runworker(), and cannot be sent to the other ranks")
        # Every run changes a model, so this may well be harmless.
        self._say(place, f"the objective uses `{place}`, which has changed since runworker() on the master only")

    def _say(self, place: Place, words: str) -> None:
        if place.whole not in self._said:
            self._said.add(place.whole)
            report(f"{words}; the other ranks use their own. {_ADVICE}")

    def warn(self, function: object) -> None:
        """Says once if a submitted function reads a global that has changed. It does not look every time."""
        if (start := time.perf_counter()) < self._next_look:
            return
        reach = Reach(function)
        self._set_by_tasks |= reach.written
        for place in self._changed(reach):
            is_tended = {place.name, place.part} & (self._set_by_context | self._set_by_tasks)
            is_model = reach.readings[place.whole].is_simulated and self._was(place.whole)
            if place.module in self._modules and not (is_tended or is_model):
                name = name_of(function)  # type: ignore[arg-type]
                self._say(place, f"{name} reads the global `{place}`, which the master has set since runworker()")
        self._spent += time.perf_counter() - start
        self._next_look = self._start + (self._spent - _FREE_SECONDS) / _SHARE


def _is_ranks_own(place: Place, reach: Reach, has_followers: bool) -> bool:
    """What the objective makes itself can be the name of its rank's folder, or its rank's part of a model."""
    value = value_at(place)
    if not reach.writes(place) or value is Absent or value is None or isinstance(value, int | float):
        return False
    is_emptied = isinstance(value, list | set) and not value
    return isinstance(value, str | os.PathLike) or (has_followers and not is_emptied)


def _signatures(places: list[Place], reach: Reach) -> dict[Place, int]:
    found = {place: signature(value_at(place)) for place in places if not reach.writes(place)}
    has_parts = {place.whole for place in places if place.part is not None}
    return {place: number for place, number in found.items() if number is not None and place not in has_parts}


def compare(expected: dict[Place, int], rank: int) -> None:
    """Raises GlobalDiffers unless this rank's values have the signatures."""
    for place, number in expected.items():
        if signature(value := value_at(place)) != number:
            why = "does not exist" if value is Absent else "has another value"
            raise GlobalDiffers(str(place), f"{why} on rank {rank}")

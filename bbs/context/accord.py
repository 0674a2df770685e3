"""Sees to it that a search's objective reads the same globals on every rank."""

from __future__ import annotations

import uuid
from typing import NamedTuple

from ..execution.world import the_world
from ..script import sending
from ..script.drift import GlobalDiffers, compare
from ..script.places import Place
from ..script.reach import Reach

_sound: set[str] = set()  # the keys of the terms that this rank has met
_troubles: dict[str, GlobalDiffers] = {}


class Terms(NamedTuple):
    """What each task of the search carries, if any global may differ."""

    key: str
    signatures: dict[Place, int]


class Accord:
    """Sends the other ranks what the script has changed. Raises GlobalDiffers where that cannot be done."""

    def __init__(self, function: object) -> None:
        self._world = world = the_world()
        self.terms: Terms | None = None
        self._wholes: list[Place] = []  # no values: what a trial lets go of must leave the model
        if world.drift is None:
            return
        reach = Reach(function)
        if world.in_task:
            to_send, to_compare = world.drift.in_task(reach)
        else:
            to_send, to_compare = world.drift.in_script(reach, has_followers=world.size > len(world.leaders))
        if to_send or to_compare:
            self.terms = Terms(uuid.uuid4().hex, to_compare)
        if self.terms and to_send:
            arguments = self.terms.key, "`, `".join(map(str, list(to_send)[:5])), sending.pack(to_send)
            world.host.submit_context("that updates an objective's globals", _adopt, arguments, {})
        if not world.in_task:
            self._wholes = reach.wholes

    def close(self) -> None:
        if self._wholes and self._world.drift:
            self._world.drift.remember(self._wholes)


def _adopt(key: str, names: str, packed: bytes) -> None:
    try:
        sending.unpack(packed)
    except Exception as error:
        _troubles[key] = GlobalDiffers(names, f"could not be set on rank {the_world().rank} ({error!r})")


def meet(terms: Terms) -> None:
    """For a task, before it calls the objective. Raises GlobalDiffers if this rank would read other values."""
    if terms.key in _troubles:
        raise _troubles[terms.key]
    world = the_world()
    if terms.key not in _sound and not world.host.group.rank:  # a follower may rightly have its own part of a model
        compare(terms.signatures, world.rank)
        _sound.add(terms.key)

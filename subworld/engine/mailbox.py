"""Owns the memory of one `Post`, and makes room for its letters."""

from __future__ import annotations

import ctypes
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .. import interruption
from ..kernel import post
from ..kernel.post import FUNCTIONS, HEADER, ROUTE, SCRATCH_WORDS, STATE, Post, Progress
from ..kernel.tables import COPY, Integers, Records
from ..ranks import mpi
from ..ranks.group import Group
from .routes import Route

interruption.protect(__name__)


@cache
def _functions() -> dict[str, int]:
    library = ctypes.CDLL(mpi.library().__file__)  # the search goes on in the MPI library that mpi4py has loaded
    return {name: ctypes.cast(library[f"MPI_{name}"], ctypes.c_void_p).value or 0 for name in FUNCTIONS}


def _copies(sources: Integers, targets: Integers) -> Records:
    copies = np.empty(len(sources), COPY)
    copies["source"], copies["target"] = sources, targets
    return copies


class Mailbox:
    """`values` are those of all ranks. Each rank fills in its own, and letters bring those that it needs."""

    def __init__(self, group: Group, tag: int, values: int) -> None:
        self.values = np.zeros(values)
        self._kept: list[Integers] = []  # compiled code knows only their addresses
        self._letters: dict[int, NDArray[np.uint8]] = {}  # by address
        self.post = Post(np.zeros(1, STATE))
        self.state = state = self.post.state[0]
        state["rank"], state["tag"], state["scratch"] = group.rank, tag, self.keep(np.zeros(SCRATCH_WORDS, np.int64))
        if group.size > 1:
            handles = {"BYTE": mpi.library().BYTE.handle, "comm": group.private.handle}
            for name, word in (_functions() | handles).items():
                self.post.state[name].view(np.uint64)[0] = word

    def keep(self, numbers: Integers) -> int:
        self._kept.append(np.ascontiguousarray(numbers, np.int64))
        return self._kept[-1].ctypes.data

    def addresses(self, positions: Integers | Sequence[int]) -> Integers:
        """Those of some values."""
        return self.values.ctypes.data + self.values.itemsize * np.array(positions, np.int64)

    def take_from(self, variables: Integers, positions: Integers | Sequence[int]) -> None:
        self.post = self.post._replace(sources=_copies(variables, self.addresses(positions)))

    def give_to(self, variables: Integers, positions: Integers | Sequence[int]) -> None:
        self.post = self.post._replace(targets=_copies(self.addresses(positions), variables))

    def connect(self, outgoing: list[Route], incoming: list[Route]) -> None:
        self.post = self.post._replace(outgoing=self._records(outgoing), incoming=self._records(incoming))
        self._make_room()

    def connect_all(self, routes: list[Route], spike_bytes: int) -> None:
        """By allgather. At first, each letter has so many bytes for its spikes."""
        self.state["gathers"] = True
        self.post = self.post._replace(outgoing=self._records([routes[self.state["rank"]]]))
        self.post = self.post._replace(incoming=self._records(routes))
        self._share_room(int(self.post.incoming["length"].max()) + spike_bytes)

    def _records(self, routes: list[Route]) -> Records:
        records = np.zeros(len(routes), ROUTE)
        for record, route in zip(records, routes):
            record["peer"], record["period"] = route.peer, route.period
            record["gids"], record["gid_count"] = self.keep(route.gids), len(route.gids)
            record["values"], record["value_count"] = self.keep(self.addresses(route.values)), len(route.values)
            record["request"] = self.keep(np.zeros(1, np.int64))
        records["length"] = HEADER + self.values.itemsize * records["value_count"]
        return records

    def _enlarge(self, route: np.void, room: int) -> None:
        """The letter is kept."""
        letter, old = np.zeros(room, np.uint8), self._letters.pop(int(route["letter"]), np.zeros(0, np.uint8))
        letter[: len(old)] = old
        self._letters[letter.ctypes.data] = letter
        route["letter"], route["room"] = letter.ctypes.data, room

    def _share_room(self, room: int) -> None:
        own, incoming = self.post.outgoing[0], self.post.incoming
        self._enlarge(incoming[0], room * len(incoming))
        incoming["letter"], incoming["room"] = incoming["letter"][0] + room * np.arange(len(incoming)), room
        self._enlarge(own, max(room, own["room"]))

    def _make_room(self) -> None:
        for routes in self.post.outgoing, self.post.incoming:
            for route in map(routes.__getitem__, np.flatnonzero(routes["length"] > routes["room"])):
                if self.state["gathers"] and routes is self.post.incoming:
                    self._share_room(2 * int(route["length"]))
                else:
                    self._enlarge(route, 2 * int(route["length"]))

    def open(self, has_letters: bool) -> None:
        """Before a chunk."""
        self.state["is_posted"] = self.state["is_leaving"] = self.state["peer_has_left"] = False
        self.post.outgoing["spikes_done"] = 0
        self.post.outgoing["is_closed"] = self.post.incoming["is_closed"] = not has_letters

    def is_served(self) -> bool:
        """Whether all letters that are due have moved, and the next have room."""
        while (progress := post.poll(self.post)) == Progress.CRAMPED:
            self._make_room()
        if progress == Progress.ARRIVED and not self.state["is_posted"]:
            self._make_room()
        return progress == Progress.ARRIVED

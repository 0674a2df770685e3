"""A group of ranks and its collectives.

A pending MPI collective cannot be cancelled. So every collective here starts with the same small exchange,
the agreement, in which each rank says what it is about to do. A rank that has failed says so there, ranks
that differ find out there, and the communicator stays usable. Small payloads travel in the agreement itself.
"""

from __future__ import annotations

import math
import os
import pickle
import struct
import time
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Protocol, TypeVar

import cloudpickle
import numpy as np

from .. import interruption
from ..errors import BbsfarmError
from . import mpi
from .backoff import pause

interruption.protect(__name__)

Item = TypeVar("Item")
Overdue = Callable[[float], None]  # is called now and then during a wait, with the seconds waited

BLOCK = 1 << 30  # the most bytes in one MPI call, whose counts are 32-bit
FAILED = "failed"  # the label of a rank whose task has raised
DETOUR = "detour"  # the label with which rank 0 takes the others into a task

_INLINE = 464
_RECORD = struct.Struct(f"<40pq{_INLINE}s")  # the label, the payload's length, and as much of it as fits
_TRANSFER = "a transfer"  # all ranks have agreed to it, and it moves on only while they poll
_PATIENCE = 60.0
_SPIN = 0.004  # a rank that sleeps keeps its peers waiting at the next exchange, until they sleep too


class Pending(Protocol):
    """An MPI request, or something like one."""

    def Test(self) -> bool: ...


class CollectiveError(BbsfarmError, RuntimeError):
    """The ranks of a subworld did not make the same collective call. The text names each rank's call."""


class PeerFailed(BaseException):
    """Another rank's part of the task has failed. Not an Exception, so that it unwinds the whole task."""


class Group:
    """Ranks that work on one thing. `comm` is their mpi4py communicator, or None with no MPI."""

    def __init__(self, comm: mpi.Communicator | None = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        self.waited = 0.0  # seconds spent waiting for the other ranks
        self.broken = False  # a wait was cut short, so an MPI call is still pending
        # The board replaces these.
        self.dumps: Callable[[object], bytes] = cloudpickle.dumps
        self.take_detour: Callable[[bytes], None] = lambda payload: None
        self.check_stop: Callable[[], None] = lambda: None
        self.meanwhile: Overdue = lambda waited: None
        if self.size > 1:
            self.private = self.duplicate()  # the user's own calls on `comm` cannot disturb ours
            self._mine, self._all = bytearray(_RECORD.size), bytearray(_RECORD.size * self.size)

    def duplicate(self) -> mpi.Communicator:
        assert self.comm is not None
        comm, request = self.comm.Idup()
        self.wait(request, "the start")
        return comm

    def wait(self, request: Pending, label: str, overdue: Overdue | None = None) -> None:
        """With no `overdue`, a long wait is reported."""
        if request.Test():
            return
        start = time.perf_counter()
        patience = _PATIENCE
        self.broken = True
        while not request.Test():
            waited = time.perf_counter() - start
            if overdue:
                overdue(waited)
            elif waited > patience:
                rank = mpi.library().COMM_WORLD.rank
                mpi.report(f"rank {rank} has waited {waited:.0f} s at {label} for the rest of its subworld")
                patience *= 4
            self.meanwhile(waited)
            pause(waited, math.inf if label == _TRANSFER else _SPIN)
        self.broken = False
        self.waited += time.perf_counter() - start

    def agree(self, label: str, payload: bytes = b"", overdue: Overdue | None = None) -> tuple[list[str], list[bytes]]:
        """Every rank's label and payload, whatever they are."""
        if self.size == 1:
            return [label], [payload]
        if mpi.is_inherited():
            raise CollectiveError(f"a forked child of a rank cannot join the other ranks at {label}")
        while True:
            _RECORD.pack_into(self._mine, 0, label.encode(), len(payload), payload)
            self.wait(self.private.Iallgather(self._mine, self._all), label, overdue)
            labels, payloads = [], []
            overflow = False
            for name, size, inline in _RECORD.iter_unpack(self._all):
                labels.append(name.decode())
                payloads.append(inline[:size])
                overflow |= size > _INLINE
            if overflow:
                sizes = [size if size > _INLINE else 0 for _, size, _ in _RECORD.iter_unpack(self._all)]
                large = self._allgather_large(payload if sizes[self.rank] else b"", sizes)
                payloads = [big or small for big, small in zip(large, payloads)]
            if labels[0] != DETOUR or self.rank == 0:
                return labels, payloads
            self.take_detour(payloads[0])

    def exchange(self, label: str, payload: bytes = b"", overdue: Overdue | None = None) -> list[bytes]:
        """Every rank's payload, provided that all have come here with the same label."""
        self.check_stop()
        labels, payloads = self.agree(label, payload, overdue)
        if labels.count(label) < self.size:
            if FAILED in labels:
                raise PeerFailed
            raise mismatch(labels)
        return payloads

    def _rounds(self, largest: int) -> list[slice]:
        step = BLOCK // self.size
        return [slice(start, start + step) for start in range(0, largest, step)]

    def _allgather_large(self, payload: bytes, sizes: list[int]) -> list[bytes]:
        pieces = []
        for part in self._rounds(max(sizes)):
            counts = [len(range(size)[part]) for size in sizes]
            received = np.empty(sum(counts), np.uint8)
            self.wait(self.private.Iallgatherv(memoryview(payload)[part], [received, counts]), _TRANSFER)
            pieces.append(np.split(received, np.cumsum(counts[:-1])))
        return [b"".join(parts) for parts in zip(*pieces)]

    def barrier(self) -> None:
        self.exchange("barrier")

    def allgather(self, value: Item, label: str = "allgather") -> list[Item]:
        return [pickle.loads(payload) for payload in self.exchange(label, self.dumps(value))]

    def broadcast(self, value: Item, root: int = 0, label: str = "broadcast") -> Item:
        self._check_root(root)
        payloads = self.exchange(f"{label} from {root}", self.dumps(value) if self.rank == root else b"")
        return pickle.loads(payloads[root])

    def alltoall(self, values: Sequence[object], label: str = "alltoall") -> list[Any]:
        if len(values) != self.size:
            raise ValueError(f"{label} takes one item for each of the {self.size} ranks, not {len(values)}")
        outgoing = [b"" if value is None else self.dumps(value) for value in values]
        largest = max(map(int, self.exchange(label, b"%d" % max(map(len, outgoing)))))
        incoming = outgoing if self.size == 1 else self._alltoall_bytes(outgoing, largest)
        return [pickle.loads(payload) if payload else None for payload in incoming]

    def _alltoall_bytes(self, outgoing: list[bytes], largest: int) -> list[bytes]:
        mine, sizes = np.array(list(map(len, outgoing)), np.int64), np.empty(self.size, np.int64)
        self.wait(self.private.Ialltoall(mine, sizes), _TRANSFER)
        pieces = []
        for part in self._rounds(max(largest, 1)):
            sent = [memoryview(payload)[part] for payload in outgoing]
            counts = [len(range(size)[part]) for size in sizes]
            received = np.empty(sum(counts), np.uint8)
            request = self.private.Ialltoallv([b"".join(sent), list(map(len, sent))], [received, counts])
            self.wait(request, _TRANSFER)
            pieces.append(np.split(received, np.cumsum(counts[:-1])))
        return [b"".join(parts) for parts in zip(*pieces)]

    def gather(self, value: Item, root: int = 0, label: str = "gather") -> list[Item] | None:
        self._check_root(root)
        values = self.alltoall([value if rank == root else None for rank in range(self.size)], f"{label} to {root}")
        return values if self.rank == root else None

    def scatter(self, values: Sequence[Item], root: int = 0, label: str = "scatter") -> Item:
        self._check_root(root)
        return self.alltoall(values if self.rank == root else [None] * self.size, f"{label} from {root}")[root]

    def _check_root(self, root: int) -> None:
        if not 0 <= root < self.size:
            raise ValueError(f"the root must be a rank from 0 to {self.size - 1}, not {root}")


def mismatch(labels: list[str]) -> CollectiveError:
    ranks: dict[str, list[str]] = {}
    for rank, label in enumerate(labels):
        ranks.setdefault(label, []).append(str(rank))
    places = "; ".join(f"rank {', '.join(who)} at {label}" for label, who in ranks.items())
    return CollectiveError(f"the ranks of a subworld are at different collectives: {places}")


@cache
def alone() -> Group:
    return Group(mpi.library() and mpi.library().COMM_SELF)


@cache
def everyone() -> Group:
    group = Group(mpi.library() and mpi.library().COMM_WORLD)
    if group.comm:
        mpi.unname_shared_memory()
    return group


os.register_at_fork(after_in_child=alone.cache_clear)
os.register_at_fork(after_in_child=everyone.cache_clear)


class Scope(Protocol):
    """Knows which ranks run the present code. The board's world is one."""

    def running_together(self) -> Group: ...

    def for_collective(self) -> Group: ...

    def task_notes(self) -> dict[str, Any] | None: ...


_scope: Scope | None = None
_notes_of_the_script: dict[str, Any] = {}


def set_scope(scope: Scope | None) -> None:
    global _scope
    _scope = scope


def current() -> Group:
    """The ranks that run this code together: those of the current task, or else all."""
    return _scope.running_together() if _scope else everyone()


def task_notes() -> dict[str, Any]:
    """A place for what lasts as long as the current task, or else as the script."""
    notes = _scope.task_notes() if _scope else None
    return _notes_of_the_script if notes is None else notes


def for_collective() -> Group:
    """The ranks that a collective of NEURON's kind spans. Raises CollectiveError if they cannot all come."""
    return _scope.for_collective() if _scope else everyone()

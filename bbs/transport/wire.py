"""Messages of any size between the master and the workers. No call here holds a core while it waits."""

from __future__ import annotations

import pickle
import time
from typing import Any

from subworld.ranks import group, mpi
from subworld.ranks.backoff import pause

_LAST, _MORE = 0, 1


class Wire:
    def __init__(self, comm: mpi.Communicator) -> None:
        self._comm = comm
        self._status = mpi.library().Status()
        self._sending: list[mpi.Pending] = []
        self._pieces: dict[int, list[bytearray]] = {}

    def send(self, message: object, rank: int) -> None:
        """Returns at once. The message moves on during later calls."""
        data = pickle.dumps(message, 5)
        if len(data) <= group.BLOCK:
            request = self._comm.Isend(data, rank, _LAST)
            if not request.Test():
                self._sending.append(request)
            return
        for start in range(0, len(data), group.BLOCK):
            end = start + group.BLOCK
            self._sending.append(
                self._comm.Isend(memoryview(data)[start:end], rank, _MORE if end < len(data) else _LAST)
            )

    def is_sending(self) -> bool:
        if self._sending:
            self._sending = [request for request in self._sending if not request.Test()]
        return bool(self._sending)

    def flush(self) -> None:
        if self._sending:
            start = time.perf_counter()
            while self.is_sending():
                pause(time.perf_counter() - start)

    def receive(self) -> tuple[int, Any] | None:
        """The sender and the message, if one has come."""
        status = self._status
        # A probe that fails may be the very one that takes the message off the network, so look twice.
        while message := self._comm.Improbe(status=status) or self._comm.Improbe(status=status):
            data, source = bytearray(status.count), status.source
            message.Recv(data)
            if status.tag == _MORE:
                self._pieces.setdefault(source, []).append(data)
            elif source in self._pieces:
                return source, pickle.loads(b"".join([*self._pieces.pop(source), data]))
            else:
                return source, pickle.loads(data)
        return None

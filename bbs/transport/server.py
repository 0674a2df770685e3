"""The two ways to the board: the master's, which also serves the others, and a worker's."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from collections.abc import Callable

from subworld.ranks import mpi
from subworld.ranks.backoff import LONGEST_SLEEP, pause

from ..core.board import Board
from ..core.messages import MASTER, Job, Outcome, Reply, Request, SetHosts, Withdraw
from .codec import flatten, restore
from .failure import capture, report_unread
from .wire import Wire

_SWITCH_INTERVAL = 0.0001  # how soon a pure Python task on the master lets the serving thread in
_LOOK_EVERY = 0.0002  # for requests, while the master is busy with the board itself
_LATE = 3 * LONGEST_SLEEP


class Client:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self.held: Outcome | None = None  # travels with the next request, which must follow at once

    def send(self, request: Request) -> None:
        batch = [flatten(request)] if self.held is None else [flatten(self.held), flatten(request)]
        self.held = None
        self._wire.send(batch, MASTER)
        self._wire.flush()

    def receive(self) -> Reply | None:
        if arrival := self._wire.receive():
            _, (code, fields) = arrival
            return restore(code, fields)
        return None


class Server:
    """The master serves whenever it uses the board itself. In between, a thread does."""

    def __init__(self, board: Board, wire: Wire | None) -> None:
        self.board = board
        self.held: Outcome | None = None  # as in Client
        self.neglect = 0.0  # an estimate of the seconds that workers have waited while nobody served
        self.watchers: dict[int, Callable[[Outcome], None]] = {}  # by task id; they must not raise
        self._wire = wire
        self._handlers = dict(board.handlers)
        self._handlers[Outcome] = self._finish
        self._finish_on_board = board.handlers[Outcome]
        self._lock = threading.Lock()
        self._reply: Reply | None = None
        self._looked = self._served = time.perf_counter()
        self._thread: threading.Thread | None = None
        self._own_requests = 0
        self._unattended = threading.Event()
        self._unattended.set()
        self._users_interval = sys.getswitchinterval()

    def send(self, request: Request) -> None:
        board = self.board
        self._own_requests += 1
        with self._lock:
            if held := self.held:
                self.held = None
                self._finish(MASTER, held)
            if self._wire and time.perf_counter() > self._looked + _LOOK_EVERY:
                self._serve(self._wire, own_turn=True)
            self._handlers[type(request)](MASTER, request)
            if board.replies or board.unread:
                self._deliver()

    def receive(self) -> Reply | None:
        if self._reply is None:
            self.poll()
        if (reply := self._reply) is not None:
            self._reply = None
        return reply

    def retract(self) -> None:
        """Gives up the master's wait, together with any answer that has come."""
        self.send(Withdraw())
        reply, self._reply = self._reply, None
        if isinstance(reply, Job):
            self.send(Outcome(reply.id, False, capture(RuntimeError("the master was interrupted"), reply.name)))

    def poll(self) -> None:
        with self._lock:
            if self._wire:
                self._serve(self._wire)

    @property
    def quiet_for(self) -> float:
        return time.perf_counter() - self._served

    def _serve(self, wire: Wire, own_turn: bool = False) -> None:
        """With `own_turn`, the master's request is waiting too, so the others get one round only."""
        now = time.perf_counter()
        gap, self._looked = now - self._looked, now
        if wire.is_sending():
            self._served = now
        for _ in range(len(self.board.seats) * (1 if own_turn else 4) - 1):
            if not (arrival := wire.receive()):
                break
            rank, batch = arrival
            for code, fields in batch:
                request = restore(code, fields)
                self._handlers[type(request)](rank, request)
            self._deliver()
            self._served = self._looked = time.perf_counter()
            if gap > _LATE:
                self.neglect += gap / 2

    def _finish(self, rank: int, outcome: Outcome) -> None:
        if self.watchers and (watcher := self.watchers.pop(outcome.id, None)):
            watcher(outcome)
        self._finish_on_board(rank, outcome)

    def _deliver(self) -> None:
        board = self.board
        for rank, reply in board.replies:
            if rank == MASTER:
                self._reply = reply
            elif self._wire:
                self._wire.send(flatten(reply), rank)
        board.replies.clear()
        while board.unread:
            report_unread(board.unread.pop(0).value)

    def attend(self, attending: bool) -> None:
        """The thread rests while the main thread does nothing but serve."""
        if attending and self._unattended.is_set():
            self._unattended.clear()
        elif not attending and not self._unattended.is_set():
            self._unattended.set()

    def start_thread(self) -> None:
        sys.setswitchinterval(min(self._users_interval, _SWITCH_INTERVAL))
        self._thread = threading.Thread(target=self._serve_in_background, name="bbsfarm server", daemon=True)
        self._thread.start()

    def _serve_in_background(self) -> None:
        try:
            while self._thread:
                self._unattended.wait()
                own_requests = self._own_requests
                pause(self.quiet_for, spin=0)
                if self._own_requests == own_requests:
                    self.poll()
                else:  # the main thread is serving, and each wake-up would take the GIL from it
                    time.sleep(0.002)
        except BaseException:
            mpi.abort(f"the board has failed\n{traceback.format_exc()}")

    def stop(self) -> None:
        """From here on the master is the only host."""
        if thread := self._thread:
            self._thread = None
            thread.join()
            sys.setswitchinterval(self._users_interval)
        if self._wire:
            self._wire.flush()
        self._wire = None
        self.send(SetHosts([MASTER]))


Line = Client | Server

"""The two ways to the board: the master's, which also serves the others, and a worker's."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any

from subworld import mpi
from subworld.backoff import LONGEST_SLEEP, pause

from .board import ID, MASTER, NAME, RUN, Board
from .failure import capture, report_unread
from .wire import Wire

Request = tuple[Any, ...]  # the name of a method of Board, and its arguments
Reply = tuple[int, Any]

_SWITCH_INTERVAL = 0.0001  # how soon a pure Python task on the master lets the serving thread in
_LOOK_EVERY = 0.0002  # for requests, while the master is busy with the board itself
_LATE = 3 * LONGEST_SLEEP


class Client:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._held: list[Request] = []

    def hold(self, *request: Any) -> None:
        """The request travels with the next one, which must follow at once."""
        self._held.append(request)

    def send(self, *request: Any) -> None:
        requests, self._held = [*self._held, request], []
        self._wire.send(requests, MASTER)
        self._wire.flush()

    def receive(self) -> Reply | None:
        message = self._wire.receive()
        return message and message[1]


class Server:
    """The master serves whenever it uses the board itself. In between, a thread does."""

    def __init__(self, board: Board, wire: Wire | None) -> None:
        self.board = board
        self.neglect = 0.0  # an estimate of the seconds that workers have waited while nobody served
        self._wire = wire
        self._handlers = {name: getattr(board, name) for name in vars(Board) if not name.startswith("_")}
        self._handlers["finish"] = self._finish
        self.watchers: dict[int, Callable[[bool, Any], None]] = {}  # by task id; they must not raise
        self._lock = threading.Lock()
        self._held: Request = ()
        self._reply: Reply | None = None
        self._looked = self._served = time.perf_counter()
        self._thread: threading.Thread | None = None
        self._own_requests = 0
        self._unattended = threading.Event()
        self._unattended.set()
        self._users_interval = sys.getswitchinterval()

    def hold(self, *request: Any) -> None:
        self._held = request

    def send(self, name: str, *args: Any) -> None:
        board = self.board
        self._own_requests += 1
        with self._lock:
            if held := self._held:
                self._held = ()
                self._handlers[held[0]](MASTER, *held[1:])
            if self._wire and time.perf_counter() > self._looked + _LOOK_EVERY:
                self._serve(self._wire, own_turn=True)
            self._handlers[name](MASTER, *args)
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
        self.send("withdraw")
        reply, self._reply = self._reply, None
        if reply and reply[0] == RUN:
            self.send("finish", False, capture(RuntimeError("the master was interrupted"), reply[1][NAME]))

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
        for _ in range(len(self.board.hosts) * (1 if own_turn else 4) - 1):
            if not (message := wire.receive()):
                break
            rank, requests = message
            for request in requests:
                self._handlers[request[0]](rank, *request[1:])
            self._deliver()
            self._served = self._looked = time.perf_counter()
            if gap > _LATE:
                self.neglect += gap / 2

    def _finish(self, rank: int, ok: bool, value: Any) -> None:
        if self.watchers and (watcher := self.watchers.pop(self.board.hosts[rank].stack[-1].job[ID], None)):
            watcher(ok, value)
        self.board.finish(rank, ok, value)

    def _deliver(self) -> None:
        board = self.board
        if board.replies:
            for rank, reply in board.replies:
                if rank == MASTER:
                    self._reply = reply
                elif self._wire:
                    self._wire.send(reply, rank)
            board.replies.clear()
        while board.unread:
            report_unread(board.unread.pop(0))

    def attend(self, attending: bool) -> None:
        """The thread rests while the main thread does nothing but serve."""
        if attending == self._unattended.is_set():
            self._unattended.clear() if attending else self._unattended.set()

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
        self.send("set_hosts", [MASTER])

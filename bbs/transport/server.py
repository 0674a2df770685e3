"""The two ways to the board: the master's, which also serves the others, and a worker's."""

from __future__ import annotations

import sys
import threading
import time
import traceback
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

from subworld.ranks import mpi
from subworld.ranks.backoff import LONGEST_SLEEP, pause

from ..core.board import Board
from ..core.messages import MASTER, Job, JobFields, Outcome, Reply, Request, SetHosts, Withdraw
from .codec import flatten, restore
from .failure import capture, report_unread
from .pacing import Pacer
from .wire import Wire

_SWITCH_INTERVAL = 0.0001  # how soon a pure Python task on the master lets the serving thread in
_STAND_BY = 0.002
_LATE = 3 * LONGEST_SLEEP


def _flush_output() -> None:
    """What a task has printed with no end of line outlasts a later crash too."""
    with suppress(Exception):
        sys.stdout.flush()


class Client:
    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self.held: Outcome | None = None  # travels with the next request, which must follow at once
        self.worked = 0.0  # the seconds that its task took
        self._nap_until = 0.0

    def send(self, request: Request) -> None:
        held, self.held = self.held, None
        if held is None:
            self._wire.send((None, [flatten(request)]), MASTER)
        else:
            _flush_output()
            self._wire.send((self.worked, [flatten(held), flatten(request)]), MASTER)
        self._wire.flush()
        if held and (nap := self._nap_until - perf_counter()) > 0:
            time.sleep(nap)

    def receive(self) -> Reply | None:
        if arrival := self._wire.receive():
            _, (nap, (code, fields)) = arrival
            self._nap_until = nap and perf_counter() + nap
            return restore(code, fields)
        return None


class Server:
    """The master serves whenever it uses the board itself. In between, a thread does."""

    def __init__(self, board: Board, wire: Wire | None) -> None:
        self.board = board
        self.held: Outcome | None = None  # as in Client
        self.worked = 0.0  # likewise, though the master paces only others
        self.watchers: dict[int, Callable[[Outcome], None]] = {}  # by task id; they must not raise
        self._wire = wire
        self._handlers = dict(board.handlers)
        self._handlers[Outcome] = self._finish
        self._finish_on_board = board.handlers[Outcome]
        self._lock = threading.Lock()
        self._reply: Reply | None = None
        self._borrowed: Job | None = None  # the master runs it, and the board does not know
        self._looked = self._served = self._next_look = perf_counter()
        self._pacer = Pacer()
        self._late: deque[tuple[float, float]] = deque(maxlen=10_000)  # when a request was served late, and how late
        self._thread: threading.Thread | None = None
        self._visits = 0  # of the main thread to the board
        self._unattended = threading.Event()
        self._unattended.set()
        self._users_interval = sys.getswitchinterval()

    def send(self, request: Request) -> None:
        board = self.board
        self._visits += 1
        with self._lock:
            if borrowed := self._borrowed:
                self._borrowed = None
                board.adopt(borrowed)
            if held := self.held:
                self.held = None
                self._finish(MASTER, held)
            if self._wire and perf_counter() > self._next_look:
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

    # The script's short cut, which takes no lock unless there is someone to serve

    def submit(self, job: JobFields) -> None:
        """Like `send`, for a job of the master's script that any host may run."""
        board = self.board
        board.backlog.append(job)
        if self._wire and (board.idle or perf_counter() > self._next_look):
            self.poll(own_turn=True)

    def borrow(self) -> Job | None:
        """The job that the script's wait would bring, if it is in the backlog. Run it, and then `settle`."""
        if self._wire and perf_counter() > self._next_look:
            self.poll(own_turn=True)
        if self.held or self._borrowed:  # Ctrl-C has cut the last one short
            return None
        self._borrowed = job = self.board.lend()
        return job

    def settle(self, outcome: Outcome) -> bool:
        """Whether the script may have the outcome at once. If not, it must wait: earlier results come first."""
        if not (outcome.ok and self._borrowed) or self.board.script_tasks.outcomes:
            return False
        self._borrowed = self.held = None
        if self.watchers and (watcher := self.watchers.pop(outcome.id, None)):
            with self._lock:
                watcher(outcome)
        return True

    # Serving

    def poll(self, own_turn: bool = False) -> None:
        with self._lock:
            if self._wire:
                self._serve(self._wire, own_turn)

    @property
    def quiet_for(self) -> float:
        return perf_counter() - self._served

    def neglect_since(self, start: float) -> float:
        """An estimate of the seconds that workers have waited while nobody served. It counts no wait twice."""
        self.poll()
        late = [self._late.popleft() for _ in range(len(self._late))]
        return sum(seconds for served, seconds in late if served > start)

    def _serve(self, wire: Wire, own_turn: bool) -> None:
        """With `own_turn`, the master has more to do, so the others get one round only."""
        board, pacer, now = self.board, self._pacer, perf_counter()
        gap, self._looked = now - self._looked, now
        self._visits += own_turn
        pacer.note_look(gap, len(board.backlog))
        if wire.is_sending():
            self._served = now
        if board.idle and board.backlog:
            board.admit()
            self._deliver()
        for _ in range(len(board.seats) * (1 if own_turn else 4) - 1):
            if not (arrival := wire.receive()):
                break
            rank, (worked, batch) = arrival
            for code, fields in batch:
                request = restore(code, fields)
                self._handlers[type(request)](rank, request)
            self._deliver(rank, pacer.nap(worked))
            self._served = perf_counter()
            pacer.note_cost(self._served - self._looked)
            self._looked = self._served
            if gap > _LATE:
                self._late.append((now, gap / 2))
        pacer.note_backlog(len(board.backlog))
        self._next_look = self._looked + pacer.look_every

    def _finish(self, rank: int, outcome: Outcome) -> None:
        if self.watchers and (watcher := self.watchers.pop(outcome.id, None)):
            watcher(outcome)
        self._finish_on_board(rank, outcome)

    def _deliver(self, napper: int = MASTER, nap: float = 0.0) -> None:
        board = self.board
        for rank, reply in board.replies:
            if rank == MASTER:
                self._reply = reply
            elif self._wire:
                self._wire.send((nap if rank == napper else 0.0, flatten(reply)), rank)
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
                visits = self._visits
                pause(self.quiet_for, spin=0)
                if self._visits == visits:
                    self.poll()
                else:
                    self._stand_by()
        except BaseException:
            mpi.abort(f"the board has failed\n{traceback.format_exc()}")

    def _stand_by(self) -> None:
        """Sleeps while the main thread is at the board often enough to serve. Each wake-up takes the GIL from it."""
        while self._thread:
            visits, look_every = self._visits, self._pacer.look_every
            seconds = max(_STAND_BY, 2 * look_every)
            time.sleep(seconds)
            if self._visits - visits < seconds / look_every / 2:
                return

    def restore_switch_interval(self) -> None:
        sys.setswitchinterval(self._users_interval)

    def stop(self) -> None:
        """From here on the master is the only host."""
        if thread := self._thread:
            self._thread = None
            thread.join()
            self.restore_switch_interval()
        if self._wire:
            self._wire.flush()
        self._wire = None
        self.send(SetHosts([MASTER]))


class NoLine:
    """What a forked child has in place of its parent's line."""

    held: Outcome | None = None
    worked = 0.0

    def send(self, request: Request) -> None:
        raise RuntimeError("the board cannot be used in an isolated task, or in another child process of a rank")

    def receive(self) -> None:
        return None


Line = Client | Server | NoLine

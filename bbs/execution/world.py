"""The one world of a process: its ranks, its subworlds, and how the job starts and ends."""

from __future__ import annotations

import atexit
import math
import os
import sys
import time
from collections.abc import Sized
from traceback import walk_stack
from typing import Any, NoReturn

from subworld.ranks import cores, launcher, mpi, threads
from subworld.ranks import group as groups
from subworld.ranks.group import CollectiveError, Group

from ..core import messages as m
from ..core.board import Board
from ..core.messages import MASTER, Accepts, Awaited
from ..script.drift import Drift
from ..transport import pickling
from ..transport.server import Client, Server
from ..transport.wire import Wire
from .host import Host
from .watchdog import EVERY_TASK

_RUNWORKER, _EXIT = "runworker()", "the end of the script"
_MASTER_ALONE = "after runworker() only the master runs the script; put the collective in a task"
_LAST_CHANCE = 2.0  # for running tasks, when the master ends without done()


class World:
    def __init__(self, comm: mpi.Communicator | None = None) -> None:
        self.everyone = groups.everyone() if comm is None else Group(comm)
        self.rank, self.size = self.everyone.rank, self.everyone.size
        self.leaders = list(range(self.size))  # the world rank of each host
        self.subworld: Group | None = None
        self.farming = self.closed = self.has_sent_context = False
        self._hopeless_since = math.inf
        self.early_contexts: list[object] = []
        self.drift: Drift | None = None  # from runworker() on, while there are other ranks

        wire = alarms = None
        has_threads = self.size > 1 and mpi.library().Query_thread() == mpi.library().THREAD_MULTIPLE
        if self.size > 1:
            wire, alarms = Wire(self.everyone.duplicate()), self.everyone.duplicate()
            self._share_cores()
        self.server = Server(Board(self.leaders), wire) if self.rank == MASTER else None
        line = self.server or (Client(wire) if wire else None)
        self.host = Host(line, self.rank, self.size, alarms if has_threads else None, _grace())
        self.host.join(groups.alone())
        self.everyone.dumps = pickling.dumps
        if self.size > 1:
            self._watch_neighbour()
        if self.server and has_threads:
            self.server.start_thread()
        elif self.server and self.size > 1:
            mpi.report("MPI was started without MPI_THREAD_MULTIPLE, so the master serves but runs no tasks")
            self.host.works_on_jobs = False
        groups.set_scope(self)
        self._process = os.getpid()
        atexit.register(self._at_exit)

    def _share_cores(self) -> None:
        """Only the ranks together know how they are bound. A part of the job keeps the launcher's cautious share."""
        if self.size == mpi.library().COMM_WORLD.size:
            here, mine = mpi.library().Get_processor_name(), cores.affinity()
            places = self.everyone.allgather((here, mine), "the first ParallelContext")
            threads.limit(cores.fair_share(mine, [affinity for node, affinity in places if node == here]))

    def _watch_neighbour(self) -> None:
        """By default srun lets the others wait for a rank that has died. So those of a node look after each other."""
        if not (mpi.launcher() or mpi.Launch()).step:
            return
        import psutil

        node = mpi.library().Get_processor_name(), os.path.realpath("/proc/self/ns/pid").rpartition("/")[2]
        places = self.everyone.allgather((node, os.getpid()), "the first ParallelContext")
        in_turn = [*range(self.rank + 1, self.size), *range(self.rank)]
        rank = next((rank for rank in in_turn if places[rank][0] == node), None)
        if rank is not None:
            self.host.watchdog.neighbour = rank, psutil.Process(places[rank][1])

    @property
    def in_task(self) -> bool:
        return len(self.host.stack) > 1

    @property
    def nominal(self) -> Group:
        """The ranks that `pc.id()` and `pc.nhost()` count."""
        return groups.alone() if self.closed and self.in_task else self.subworld or self.everyone

    def running_together(self) -> Group:
        if self.in_task:
            return self.host.group
        return groups.alone() if self.farming else self.nominal

    def task_notes(self) -> dict[str, Any] | None:
        return vars(self.host.frame).setdefault("notes", {}) if self.in_task else None

    @property
    def hosts(self) -> list[int]:
        """The world ranks of those who can still run tasks."""
        return self.leaders[:1] if self.closed else self.leaders

    @property
    def has_followers(self) -> bool:
        """Whether some task would run on several ranks."""
        return not self.closed and self.size > len(self.leaders)

    def size_of(self, subworld: int) -> int:
        """How many ranks still run the tasks of the subworld with this number."""
        bounds = [*self.leaders, self.size]
        return 1 if self.closed else bounds[subworld + 1] - bounds[subworld]

    def for_collective(self) -> Group:
        """As in NEURON, the master's script may join the collectives of a context call."""
        group = self.nominal
        if group.size == 1 or (self.subworld and not self.closed) or not (self.farming or self.in_task):
            return group
        if self.in_task and not self.host.frame.job.is_context:
            raise CollectiveError(
                "a task runs on one rank, so the others never join this collective; "
                "call pc.subworlds(1) before runworker() to give each rank a world of its own"
            )
        if self.closed or not (self.in_task or self.has_sent_context):
            raise CollectiveError(_MASTER_ALONE)
        return group

    def _check_meeting(self, waited: float) -> None:
        """Idle workers are in no agreement that could tell them of a mismatch, so the board is asked."""
        if waited < 0.5 or self.host.ask(m.CanMeet(), m.Answer).value:
            self._hopeless_since = math.inf
        self._hopeless_since = min(self._hopeless_since, waited)
        if waited > self._hopeless_since + self.host.watchdog.grace:
            mpi.abort(f"rank {self.rank} waits in a collective that the others do not call; {_MASTER_ALONE}")

    def split(self, size: int) -> None:
        if self.farming or self.in_task:
            raise RuntimeError("subworlds() must be called on every rank, before runworker()")
        sizes = self.everyone.allgather(size, "subworlds")
        if len(set(sizes)) > 1:
            raise CollectiveError(f"the ranks ask for subworlds of different sizes: {sizes}")
        self.leaders = list(range(0, self.size, size))
        if self.server:
            self.server.send(m.SetHosts(self.leaders))
        self.everyone.barrier()
        comm = self.everyone.comm
        self.subworld = Group(comm and comm.Split(self.rank // size, self.rank))
        self.host.join(self.subworld)

    def runworker(self) -> None:
        if self.closed and self.rank != MASTER:  # the script has caught the SystemExit that was to end it
            _exit_worker()
        if self.farming or self.in_task:
            return
        pickling.note_early_globals()
        if self.size > 1:
            self.drift = Drift()
        labels = self._meet(_RUNWORKER)
        self.farming = True
        self.everyone.meanwhile = self._check_meeting
        if _EXIT in labels:
            self._release()
            if self.rank == MASTER:
                sys.exit(f"bbsfarm: rank {labels.index(_EXIT)} ended its script before runworker()")
            _exit_worker()
        if self.size > 1:
            self.host.watchdog.start()
        if self.server:
            while not self.server.board.all_have_left():
                self.server.poll()
            self.server.send(m.Enlist())
            return
        self.host.watchdog.leave_signals_to_master()
        self.host.work()
        self.host.frame.report_unread()
        self._release()
        _exit_worker()

    def _meet(self, label: str) -> list[str]:
        """Waits until every rank has come to `runworker()` or to its end. Any other collective fails."""
        if self.host.line:
            self.host.tell(m.Leave())

        def meanwhile(waited: float) -> None:
            if self.server:
                self.server.poll()

        overdue = None if self.rank == 1 else meanwhile  # if the wait lasts, one rank says so for all
        for group in filter(None, (self.subworld, self.everyone)):
            labels = [""]
            while not {_RUNWORKER, _EXIT}.issuperset(labels):
                labels, _ = group.agree(label, overdue=overdue)
        return labels

    def done(self) -> None:
        if self.in_task:
            raise RuntimeError("done() ends the whole job, so a task cannot call it")
        if self.farming and not self.closed:
            self._close(math.inf)

    def _close(self, patience: float) -> None:
        host, ledger = self.host, self.host.ledger()
        unfinished = host.ask(m.Close(), m.Unfinished)
        for task_id in unfinished.dropped:
            host.settle_dropped(task_id)
        if unfinished.dropped:
            mpi.report(f"{_count(unfinished.dropped, 'unfinished task')} never started, and will not run")
        if running := unfinished.running:
            more = ", ..." if len(running) > 5 else ""
            mpi.report(f"waiting for {_count(running, 'unfinished task')}: {', '.join(running[:5])}{more}")
        if host.wait(Awaited.END, time.monotonic() + patience, accepts=Accepts.IF_STALLED) == m.Nothing():
            mpi.report("the script has ended without done(), so the running tasks are stopped")
            host.tell(m.Abandon())
            self.stop_tasks("the master has ended")
            host.wait(Awaited.END, accepts=Accepts.IF_STALLED)
            ledger.pending.clear()
        if self.farming:
            host.performer.dismiss_followers()
        self._release()
        if ledger.pending:
            host.collect(0)
        tickets = [ticket for desk in ledger.desks.values() for ticket in desk.ready]
        if uncollected := [ticket for ticket in tickets if ticket.outcome and ticket.outcome.ok]:
            mpi.report(f"{_count(uncollected, 'finished task')} had not been collected with working()")
        ledger.report_unread()

    def warn_of_globals(self, function: object) -> None:
        """For a task of the master's script, which reads the globals of whichever rank runs it."""
        if self.drift and not self.in_task:
            self.drift.warn(function)

    def stop_tasks(self, reason: str | None) -> None:
        """Stops the tasks of all ranks, also those that start later, until it is called with None."""
        self.host.watchdog.start()
        self.host.watchdog.stop_all = reason
        self.host.watchdog.raise_alarm(range(self.size), EVERY_TASK, reason)

    def _release(self) -> None:
        self.closed = True
        self.drift = None
        self.host.watchdog.close()
        self.host.join(groups.alone())
        if self.server:
            self.server.stop()

    def _at_exit(self) -> None:
        if os.getpid() != self._process:
            return
        if self.size > 1 and not self.closed and (mpi.library().Is_finalized() or self.host.group.broken):
            mpi.abort("the script has ended in the middle of the job")
        if not self.farming:
            self._meet(_EXIT)
        if self.server and not self.closed:
            if not self.farming:
                self._release()
            self._close(_LAST_CHANCE)
        elif self.farming and not self.closed:
            mpi.abort(f"rank {self.rank} has left runworker() before the master was done")
        self.host.watchdog.close()
        self.host.frame.report_unread()


def _exit_worker() -> NoReturn:
    """pytest would take SystemExit for a failure of the test, and go on to the next."""
    if "pytest" in sys.modules and any(frame.f_code.co_name == "pytest_runtestloop" for frame, _ in walk_stack(None)):
        sys.modules["pytest"].exit("this rank has worked for the master, which has run the tests", returncode=0)
    sys.exit(0)


def _count(things: Sized, name: str) -> str:
    return f"{len(things)} {name}{'' if len(things) == 1 else 's'}"


def _grace() -> float:
    text = os.environ.get("BBSFARM_GRACE", "10")
    try:
        if 0 < float(text) < 1e6:
            return float(text)
    except ValueError:
        pass
    raise ValueError(f"BBSFARM_GRACE must be a number of seconds above zero, not {text!r}")


_world: World | None = None


def the_world(comm: mpi.Communicator | None = None) -> World:
    global _world
    if _world is None:
        _world = World(comm)
    elif comm is not None and comm != _world.everyone.comm:
        raise ValueError("all contexts of a process share one world; give the communicator to the first one")
    return _world


def _leave_world() -> None:
    """A forked child of one of several ranks is like a process that was started alone."""
    global _world
    if _world is None:
        return
    _world.host.watchdog.forget_thread()
    for frame in _world.host.stack:
        frame.is_inherited = True
    if _world.size > 1:
        _world.host.leave_board()
        if _world.server:
            _world.server.restore_switch_interval()
        _world = None
        groups.set_scope(None)


def stay_in(world: World) -> None:
    """For the child that runs an isolated task: it keeps its rank's place, but not the board."""
    global _world
    _world = world
    groups.set_scope(world)
    world.host.leave_board()


os.register_at_fork(after_in_child=_leave_world)


def mpi_library() -> str | None:
    """The file of the MPI library in use, for a simulator that must load the same one. This starts MPI.

    Returns:
        The path, or None where there is no MPI library or the system does not tell. Linux does.
    """
    file = mpi.library() and launcher.library_file()
    return str(file) if file else None

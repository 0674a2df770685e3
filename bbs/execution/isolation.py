"""Runs a task's function in a forked child of its rank, so that a crash costs only that task."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, BinaryIO, NoReturn

from subworld import interruption
from subworld.ranks import inheritance
from subworld.ranks.mpi import report

from ..transport.failure import Failure, Forwarded, capture
from ..transport.pickling import Wrapper, freeze, thaw
from .children import exit_with, flush_output, kill_orphans, mark_as_isolated
from .watchdog import run_users_code
from .world import World, stay_in, the_world

interruption.protect(__name__)

_CRASHES = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGILL)


def check_isolation(isolate: object) -> bool:
    """The argument `isolate`, if this world can do what it asks."""
    if isolate not in (True, False):
        raise ValueError(f"isolate must be True or False, not {isolate!r}")
    world = the_world()
    if isolate and world.has_followers:
        raise ValueError(
            f"isolate=True needs subworlds of one rank, and these have {world.host.group.size}: a child process cannot "
            "talk to other ranks. With larger ones, `bbsfarm run` restarts a search after a crash"
        )
    return bool(isolate)


class Isolated(Wrapper):
    """A task that calls the function in a child."""

    def __call__(self, /, *args: object, **kwargs: object) -> Any:
        return run_isolated(self.function, args, kwargs)


def run_isolated(function: Callable[..., object], args: tuple[object, ...], kwargs: Mapping[str, object]) -> Any:
    """A copy of what the function returns. If it raises or crashes, that is raised as the current task's failure."""
    world, rank = the_world(), os.getpid()
    check_isolation(True)  # the world may have been split since
    place = f"{world.host.frame} on rank {world.rank}"
    with _scratch_file() as result, _scratch_file() as stack, interruption.shared_with_children():
        flush_output()  # or the child would write it again
        _warn_of_threads()
        with _without_neurons_threads():
            child = os.fork()
        if not child:
            _be_child(world, rank, stack)
            _run(lambda: run_users_code(function, args, kwargs), place, result)
        status = _wait_for(child)
        result.seek(0)
        stack.seek(0)
        try:
            ok, value = pickle.load(result)
        except (EOFError, pickle.UnpicklingError):
            kill_orphans(child, result.fileno())
            ok, value = False, _crash(status, place, stack.read().decode(errors="replace"))
    if not ok:
        raise Forwarded(value)
    return thaw(value)


@contextmanager
def _without_neurons_threads() -> Iterator[None]:
    """A child would wait for them in vain. So they end before the fork, and each process then starts its own."""
    context = sys.modules["neuron"].h.ParallelContext() if "neuron" in sys.modules else None
    count = int(context.nthread()) if context and context.nthread() > 1 else 0
    if context and count:
        context.nthread(count, 0)
    try:
        yield
    finally:
        if context and count:
            context.nthread(count, 1)


def _warn_of_threads() -> None:
    for thread in threading.enumerate():
        if not (thread.daemon or thread.name.startswith("bbsfarm") or thread is threading.main_thread()):
            _say_once(
                "an isolated task has none of its rank's threads, such as those of a ThreadPoolExecutor, and hangs "
                "if it waits for one; make them within the task"
            )


_say_once = cache(report)


def _scratch_file() -> BinaryIO:
    """Not a pipe, which the child's own children could hold open."""
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("task"), "w+b")
    return tempfile.TemporaryFile()


def _be_child(world: World, rank: int, stack: BinaryIO) -> None:
    stay_in(world)
    mark_as_isolated()
    if generator := sys.modules.get("numpy.random"):
        generator.seed(int.from_bytes(os.urandom(4)))  # as Python does for `random`; else all would draw alike
    inheritance.die_with_parent()
    if os.getppid() != rank:
        os._exit(1)
    with suppress(OSError), open("/proc/self/oom_score_adj", "wb", buffering=0) as score:
        score.write(b"1000")  # when memory runs out, the system kills this process and not its rank
    faulthandler.disable()
    for number in _CRASHES:
        signal.signal(number, signal.SIG_DFL)  # the handlers of MPI and NEURON may end the whole job
    faulthandler.enable(stack, all_threads=False)


def _run(call: Callable[[], object], place: str, result: BinaryIO) -> NoReturn:
    process = os.getpid()
    try:
        try:
            outcome = True, freeze(call())
        except BaseException as error:
            if os.getpid() != process:
                exit_with(error)
            outcome = False, capture(error, place)
        flush_output()
        if os.getpid() == process:
            pickle.dump(outcome, result, 5)
            result.flush()
    finally:
        os._exit(0)


def _wait_for(child: int) -> int:
    """Its exit status, or a signal's number below zero. If the task is stopped meanwhile, so is the child."""
    try:
        _, status = run_users_code(os.waitpid, (child, 0), {})  # type: ignore[misc]
    except ChildProcessError:  # the script ignores SIGCHLD, so the status is lost
        return 0
    except BaseException:
        with suppress(OSError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
        raise
    code = os.waitstatus_to_exitcode(status)  # type: ignore[has-type]
    if -code == signal.SIGTERM:  # if the whole job has got it, the master is about to stop this task
        run_users_code(time.sleep, (1,), {})
    return code


def _crash(status: int, place: str, stack: str) -> Failure:
    cause = f"exited with status {status} and no result"
    if status < 0:
        name = next((known.name for known in signal.Signals if known == -status), f"signal {-status}")
        cause = f"was killed by {name}" + (", perhaps for want of memory" if -status == signal.SIGKILL else "")
    failure = capture(ChildProcessError(f"the task's process {cause}"), place)
    return failure._replace(trace=f"{failure.trace}\n{stack}".rstrip())

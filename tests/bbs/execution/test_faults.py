"""Every way to hang or to lose work ends in a result or a clear error."""

import signal
import sys

import psutil
import pytest
from launching import IS_MPICH, NO_MPI

SHORT_GRACE = {"BBSFARM_GRACE": "1"}


@pytest.mark.usefixtures("compiled")
def test_one_rank_fails_while_the_others_wait_5000_times(job):
    outcome = job(
        2,
        """
        from models import ring
        pc = ParallelContext()
        pc.subworlds(2)
        def task(k):
            net = ring(2) if k % 250 < 2 else None
            if net:
                net.run(1)
            if k < 5000 and pc.id() == k % 2:
                raise ValueError(k)
            try:
                return net.run(5) if net else pc.allreduce(1, 1)
            finally:
                pc.barrier()
        pc.runworker()
        pool = pc.executor()
        show([all(pool.submit(task, k).exception().args == (k,) for k in range(5000)), pc.map(task, [5002])])
        pc.done()
        """,
    )
    assert outcome.value == [True, [2]]


def test_a_failure_stops_a_peer_that_is_busy_elsewhere(job):
    outcome = job(
        3,
        """
        pc = ParallelContext()
        pc.subworlds(3)
        def task(bad):
            if pc.id() == bad:
                raise ValueError("bad")
            pc.take("never") if pc.id() == 0 and bad == 2 else time.sleep(600)
        pc.runworker()
        show([raised(pc.map, task, [bad]) for bad in range(3)] + pc.map(lambda _: pc.allreduce(1, 1), [0]))
        pc.done()
        """,
    )
    assert outcome.value == ["ValueError: bad"] * 3 + [3]


def test_mismatched_collectives_are_named(job):
    outcome = job(
        2,
        """
        pc = ParallelContext()
        pc.subworlds(2)
        def task(first, second): return eval(second if pc.id() else first)
        pc.runworker()
        for pair in (["pc.barrier()", "pc.allreduce(1, 1)"], ["0", "pc.barrier()"],
                     ["pc.py_broadcast(0, 0)", "pc.py_broadcast(0, 1)"], ["0", "pc.post(1)"]):
            show(raised(pc.call, 0, task, *pair))
        show(raised(pc.barrier))
        pc.done()
        """,
    )
    different, missing, roots, follower, script = outcome.shown
    assert "rank 0 at barrier; rank 1 at allreduce (sum)" in different
    assert "rank 0 at the end of the task; rank 1 at barrier" in missing
    assert "py_broadcast from 0; rank 1 at py_broadcast from 1" in roots
    assert "only rank 0 of a subworld can use the board" in follower
    assert "rank 0 at barrier; rank 1 at runworker()" in script


def test_a_collective_in_a_task_without_subworlds(job):
    source = """
        pc = ParallelContext()
        pc.runworker()
        show(raised(pc.map, lambda _: pc.barrier(), range(4)))
        pc.done()
    """
    assert "subworlds(1)" in job(3, source).value


@pytest.mark.parametrize(("ranks", "size"), [(0, 1), (4, 2)])
def test_exit_and_what_cannot_be_pickled_fail_that_task_alone(job, ranks, size):
    outcome = job(
        ranks,
        f"""
        import threading
        pc = ParallelContext()
        pc.subworlds({size})
        def explode(): raise OSError("cannot load")
        class Bomb:
            def __reduce__(self): return explode, ()
        class Picky(Exception):
            def __init__(self, a, b): super().__init__("picky")
        def throw(make): raise make()
        pc.runworker()
        calls = [(sys.exit, 3), (str, threading.Lock()), (str, Bomb()), (threading.Lock,), (Bomb,),
                 (throw, lambda: ValueError(threading.Lock())), (throw, lambda: Picky(1, 2)),
                 (throw, GeneratorExit), (abs, -1)]
        for userid, call in enumerate(calls):
            pc.submit(userid, *call)
        errors = {{}}
        while pc.working():
            errors[pc.userid()] = raised(pc.pyret)
        show([errors[k] for k in range(len(calls))])
        pc.done()
        """,
    )
    *errors, fine = outcome.value
    parts = ["sys.exit(3)", "cannot pickle", "cannot load", "cannot pickle", "cannot load"]
    for error, part in zip(errors, [*parts, "ValueError: <unlocked", "Picky: picky", "GeneratorExit"], strict=True):
        assert part in error
    assert fine is None


@pytest.mark.parametrize(
    "lines",
    [
        "pc.submit(fail)\nwhile pc.working(): pass",
        "pc.submit(fail); pc.working()",
        "with pc.executor() as pool: pool.submit(fail)",
        "pc.context(fail)",
        "pc.call(1, lambda: pc.submit(fail)); time.sleep(0.3)",
        "pc.call(1, lambda: [pc.submit(fail), pc.working()])",
    ],
)
def test_a_failure_that_nobody_reads_is_printed_and_fails_the_job(job, tmp_path, lines):
    head = "pc = ParallelContext()\ndef fail(): raise ValueError('lost')\npc.runworker()\n"
    outcome = job(2, f"{head}{lines}\npc.done()\nfile = open('kept', 'w')\nfile.write('whole')", status=1)
    assert outcome.err.count("nobody read this failure") == 1
    assert "ValueError: lost" in outcome.err
    assert (tmp_path / "kept").read_text() == "whole"


def test_done_accounts_for_unfinished_tasks(job):
    outcome = job(
        3,
        """
        pc = ParallelContext()
        def slow():
            while "waiting for" not in open("job0.err").read(): time.sleep(0.01)
            show("finished")
        pc.runworker()
        for _ in range(7):
            pc.submit(slow)
        pc.done()
        show([[pc.working() > 0 for _ in range(3)], pc.map(abs, [-1])])
        """,
    )
    assert sorted(outcome.shown, key=str) == [[[True, True, False], [1]], "finished", "finished"]
    assert "5 unfinished tasks never started" in outcome.err
    assert "waiting for 2 unfinished tasks: slow on subworld 1" in outcome.err
    assert "2 finished tasks had not been collected" in outcome.err


@pytest.mark.parametrize("ranks", [0, 3])
def test_a_deadlock_lists_who_waits_for_which_key(job, ranks):
    outcome = job(
        ranks,
        """
        pc = ParallelContext()
        def starve(key): pc.take(key)
        pc.runworker()
        show(raised(pc.take, "lonely"))
        show(raised(pc.map, starve, ["fork", "spoon"]))
        pc.done()
        """,
    )
    alone, both = outcome.shown
    assert "DeadlockError" in alone
    assert "subworld 0 (rank 0): the script waits for the key 'lonely'" in alone
    assert "starve waits for the key 'fork'" in both
    assert not ranks or "starve waits for the key 'spoon'" in both


def test_a_deadlock_before_runworker(job):
    outcome = job(2, "pc = ParallelContext()\nif pc.id() == 0: show(raised(pc.take, 'x'))\npc.runworker()\npc.done()")
    assert "subworld 1 (rank 1) has ended its script, or waits in runworker()" in outcome.value


@pytest.mark.parametrize(("ranks", "size"), [(0, 1), (4, 2)])
def test_timeouts_and_retries(job, ranks, size):
    outcome = job(
        ranks,
        f"""
        pc = ParallelContext()
        pc.subworlds({size})
        def spin():
            while True:
                try: sum(range(1000))
                except Exception: pass
        def sleep(): time.sleep(600 * (pc.id() == pc.nhost() - 1)); pc.barrier()
        def take(): pc.take("never") if pc.id() == 0 else None
        def exchange():
            while True: pc.barrier()
        def parent(): pc.map(time.sleep, [2]) if pc.id() == 0 else None
        def flaky(name, failures):
            if pc.id() == 0:
                with open(name, "a") as file: file.write("x")
                assert os.path.getsize(name) > failures
            return name
        pc.runworker()
        pool = pc.executor(timeout=0.3)
        show([raised(future.result) for future in [pool.submit(f) for f in (spin, sleep, take, exchange, parent)]])
        pool = pc.executor(timeout=30, retries=2)
        show([pool.submit(flaky, "a", 2).result(), raised(pool.submit(flaky, "b", 3).result), os.path.getsize("b")])
        pc.done()
        """,
    )
    stopped, retried = outcome.shown
    names = "spin", "sleep", "take", "exchange", "parent"
    assert stopped == [f"TimeoutError: {name} passed its timeout of 0.3 s" for name in names]
    assert retried == ["a", "AssertionError: ", 3]


@pytest.mark.parametrize(
    "body",
    [
        "while True:\n        try: time.sleep(1)\n        except BaseException: pass",
        "import ctypes; ctypes.PyDLL(None).system(b'sleep 600')",  # holds the GIL
    ],
)
def test_a_task_that_cannot_be_stopped_ends_the_job(job, body):
    source = f"pc = ParallelContext()\ndef stubborn():\n    {body}\npc.runworker()\n"
    outcome = job(2, source + "pc.executor(timeout=1).submit(stubborn).result()", status=None, env=SHORT_GRACE)
    assert "(stubborn)" in outcome.err
    assert "rank 1" in outcome.err.lower()
    assert "in stubborn" in outcome.err


def test_a_failed_rank_that_leaves_the_others_in_a_foreign_collective_ends_the_job(job):
    source = """
        pc = ParallelContext()
        pc.subworlds(2)
        def foreign():
            if pc.id() == 1:
                raise ValueError("the cause")
            pc.comm.Barrier()
        pc.runworker()
        pc.call(1, foreign)
    """
    err = job(4, source, status=None, env=SHORT_GRACE).err
    for part in ("(foreign) could not be stopped", "rank 3 with ValueError: the cause", "Rank 2 is at", "Barrier()"):
        assert part in err


@pytest.mark.parametrize(
    ("lines", "status", "message"),
    [
        ("if pc.id_world() == 3: 1 / 0\npc.runworker()", 1, "uncaught exception on rank 3"),
        ("if pc.id_world() == 2: 1 / 0\npc.barrier()", 1, "uncaught exception on rank 2"),
        ("pc.runworker(); pc.submit(time.sleep, 600); 1 / 0", 1, "ZeroDivisionError"),
        ("pc.runworker(); pc.submit(time.sleep, 600); sys.exit(7)", 7, "running tasks are stopped"),
        ("pc.runworker(); pc.submit(time.sleep, 600)", 0, "running tasks are stopped"),
        ("pc.runworker(); pc.map(abs, range(9))", 0, None),
        ("pc.done(); pc.barrier()", 0, None),
        ("if pc.id_world() == 1: sys.exit()\npc.barrier()", 1, "rank 1 at the end of the script"),
        ("if pc.id_world() == 2: sys.exit()\npc.runworker()", 1, "rank 2 ended its script before runworker()"),
        ("if pc.id_world() == 0: sys.exit(5)\npc.runworker()", 5, None),
    ],
)
def test_all_ranks_end_with_the_right_status(job, lines, status, message):
    outcome = job(4, f"pc = ParallelContext()\npc.subworlds(2)\n{lines}", status=status)
    if message:
        assert message in outcome.err
    else:  # Open MPI's launcher has its own words for a status other than 0
        assert "bbsfarm:" not in outcome.err and "Traceback" not in outcome.err


@pytest.mark.parametrize("work", ["pc.map(time.sleep, [600] * 9)", "pc.call(1, time.sleep, 600)"])
def test_ctrl_c_ends_all_ranks(launcher, work):
    running = launcher.start(4, f"pc = ParallelContext()\npc.subworlds(2)\npc.runworker()\nshow(1)\n{work}")
    running.wait_for(lambda: running.outcome().shown)
    family = running.family()
    running.process.send_signal(signal.SIGINT)
    err = running.finish(status=None).err
    assert "interrupted" in err or not IS_MPICH  # Open MPI's launcher kills the ranks itself
    _, alive = psutil.wait_procs(family, timeout=60)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


@pytest.mark.parametrize(("env", "message"), [({}, "each is rank 0 of 1"), (NO_MPI, "finds no MPI library")])
def test_the_wrong_mpiexec_gives_one_message(launcher, env, message):
    """The variables are those that the other MPI's launcher sets."""
    rank, size = ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE") if IS_MPICH else ("PMI_RANK", "PMI_SIZE")
    script = launcher.script("ParallelContext(); show('ran')")
    started = [launcher.command(sys.executable, script, env={rank: str(k), size: "2", **env}) for k in range(2)]
    first, second = (running.finish(status=1) for running in started)
    assert first.err.count("bbsfarm:") == 1
    assert message in first.err
    assert second.err == first.out == second.out == ""


def test_an_exception_before_the_first_context_ends_all_ranks(job):
    source = """
        from subworld.ranks.mpi import launcher
        if launcher().rank == 1: open("missing.cfg")
        ParallelContext().runworker()
    """
    assert "missing.cfg" in job(2, source, status=1).err


def test_a_timeout_lets_a_task_clean_up_and_reaches_its_children_elsewhere(job):
    source = """
        pc = ParallelContext()
        def parent():
            try: pc.call("others", time.sleep, 600)
            finally: time.sleep(0.3); show("clean")
        pc.runworker()
        show(raised(pc.executor(timeout=0.3).submit(parent).result)[:12])
        pc.done()
    """
    assert sorted(job(3, source).shown) == ["TimeoutError", "clean"]


@pytest.mark.parametrize("lines", ["pc.context(abs, 1); pc.barrier()", "pc.context('pc.barrier()'); pc.done()"])
def test_a_collective_of_the_world_that_only_one_side_calls_ends_the_job(job, lines):
    outcome = job(3, f"pc = ParallelContext()\npc.runworker()\n{lines}", status=1, env=SHORT_GRACE)
    assert "waits in a collective that the others do not call" in outcome.err


def test_followers_that_cannot_join_a_nested_task_are_pointed_out(launcher):
    source = """
        pc = ParallelContext()
        pc.subworlds(2)
        pc.runworker()
        pc.call(0, lambda: pc.comm.bcast(pc.map(abs, [1]) if pc.id() == 0 else None))
    """
    running = launcher.start(2, source, env=SHORT_GRACE)
    running.wait_for(lambda: "bbsfarm" in running.outcome().err)
    assert "make them wait in a collective of pc" in running.outcome().err


def test_a_traceback_starts_at_the_task(job):
    source = """
        pc = ParallelContext()
        def task(): raise KeyError("mine")
        for pool in (pc.executor(), pc.executor(timeout=100)):
            show([line for line in str(pool.submit(task).exception().__cause__).splitlines() if "File" in line])
    """
    for (line,) in job(0, source).shown:
        assert line.endswith("in task")


def test_a_parent_that_is_stopped_under_its_child_loses_no_outcome(job):
    source = """
        from bbs.execution.world import the_world
        pc = ParallelContext()
        def child(): the_world().host.stack[1].stop_reason = "it is stopped"
        parent = pc.executor(timeout=400).submit(lambda: pc.map(lambda _: child(), [0, 1]))
        show([raised(parent.result), pc.map(abs, [-1])])
    """
    assert job(0, source).value == ["RuntimeError: it is stopped", [1]]

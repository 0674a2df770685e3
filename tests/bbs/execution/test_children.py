"""A task may start processes, and may be suspended."""

import signal
import time

import psutil
import pytest
from launching import BIN

GRACE = {"BBSFARM_GRACE": "1"}


@pytest.mark.parametrize("ranks", [0, 2])
def test_children_have_nothing_of_their_rank(job, ranks):
    source = """
        import multiprocessing, signal, subprocess
        from optimize import Real, minimize
        def look(_=None):
            handlers = [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGURG)]
            links = [os.path.realpath(f"/proc/self/fd/{k}") for k in os.listdir("/proc/self/fd") if int(k) > 2]
            return [
                handlers == [signal.default_int_handler, signal.SIG_DFL, signal.SIG_DFL],
                [name for name in os.environ if name.startswith(("PMI_", "PMIX_RANK", "OMPI_COMM"))],
                [link for link in links if "socket" in link or link.endswith(".lock")],
                sum(ParallelContext().map(abs, [-1, -2])),
            ]
        ALONE = "from bbs import ParallelContext; print(ParallelContext().nhost())"
        def objective(p):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                outputs = {"forked": pool.map(look, [0])[0]}
            if not (child := os.fork()):
                sys.exit(7)
            outputs["status"] = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
            for name, env in ("inherits", None), ("copies", dict(os.environ)):
                outputs[name] = int(subprocess.check_output([sys.executable, "-c", ALONE], env=env))
            return 0, outputs
        trials = minimize(objective, {"x": Real(0, 1)}, evaluations=2, timeout=200, journal="run.db").trials
        show([trial.error or trial.outputs for trial in trials])
    """
    assert job(ranks, source).value == [{"forked": [True, [], [], 3], "status": 7, "inherits": 1, "copies": 1}] * 2


def test_a_forked_child_that_outlives_its_rank_does_not_block_the_restart(launcher, tmp_path):
    script = launcher.script("""
        from optimize import Real, minimize
        pc = ParallelContext()
        def objective(p):
            if pc.id_world() == 0 and not os.path.exists("child"):
                if not (child := os.fork()):
                    time.sleep(600)
                with open("child", "w") as file: file.write(str(child))
                os.kill(os.getpid(), 9)
            return time.sleep(0.02) or 0
        minimize(objective, {"x": Real(0, 1)}, evaluations=20, journal="run.db")
    """)
    for ranks in 1, 2:
        try:
            assert "restarting" in launcher.command(BIN / "bbsfarm", "run", "-n", ranks, script).finish().err
        finally:
            kill(int((tmp_path / "child").read_text()))
        for name in "child", "run.db":
            (tmp_path / name).unlink()


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def kill(pid):
    if is_alive(pid):
        psutil.Process(pid).kill()


@pytest.mark.parametrize(("ranks", "isolate"), [(0, False), (2, False), (2, True)])
def test_a_timeout_stops_a_tasks_processes_and_no_others(job, tmp_path, ranks, isolate):
    source = f"""
        import multiprocessing, subprocess, psutil
        from concurrent.futures import ProcessPoolExecutor
        SLEEP = "sh -c 'echo $$ >> pids; exec sleep 600'"
        def nap(_=None):
            with open("pids", "a") as file: print(os.getpid(), file=file)
            time.sleep(600)
        def by_system(): os.system(SLEEP + "; true")
        def by_shell(): subprocess.run(SLEEP + "; true", shell=True)
        def orphaned(): os.system(f"setsid {{SLEEP}} &"); time.sleep(600)
        def in_pool():
            with multiprocessing.get_context("fork").Pool(2) as pool: pool.map(nap, [0])
        def in_executor():
            with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool: pool.submit(nap).result()
        pc = ParallelContext()
        older = subprocess.Popen(["sleep", "600"])
        try:
            pc.runworker()
            pc.master_works_on_jobs(0)
            pool = pc.executor(timeout=1.5, isolate={isolate})
            for task in by_system, by_shell, orphaned, in_pool, in_executor:
                show(type(pool.submit(task).exception()).__name__)
            show(pc.call("all", lambda: older.poll()))
            pc.done()
        finally:
            older.kill()
    """
    try:
        assert job(ranks, source).shown == ["TimeoutError"] * 5 + [[None] * (ranks or 1)]
    finally:
        pids = list(map(int, (tmp_path / "pids").read_text().split()))
        survivors = list(filter(is_alive, pids))
        for pid in survivors:
            kill(pid)
    assert [len(pids), survivors] == [5, []]


def test_what_a_worker_has_printed_outlasts_its_crash(job):
    source = """
        pc = ParallelContext()
        pc.runworker()
        pc.call(1, print, "no end of line", end="")
        pc.call(1, lambda: print("last words") or time.sleep(0.3) or os.kill(os.getpid(), 9))
    """
    assert "no end of linelast words" in job(2, source, status=None, env={"PYTHONUNBUFFERED": ""}).out


def test_time_spent_suspended_does_not_count_even_with_the_gil_held(launcher):
    source = """
        import ctypes
        def task():
            show("started")
            for _ in range(2): ctypes.PyDLL(None).usleep(500_000)
            return "finished"
        show(ParallelContext().executor(timeout=3).submit(task).result())
    """
    running = launcher.start(0, source, env=GRACE)
    running.wait_for(lambda: running.outcome().shown)
    running.process.send_signal(signal.SIGSTOP)
    time.sleep(6)
    running.process.send_signal(signal.SIGCONT)
    assert running.finish().shown == ["started", "finished"]


@pytest.mark.slow
def test_a_chain_of_the_documented_depth(job):
    source = """
        import functools
        pc = ParallelContext()
        def f(n): return n and pc.map(functools.partial(f), [n - 1])[0] + 1
        show([f(10_000), raised(f, 10_001)])
    """
    assert job(0, source).value == [10_000, "RecursionError: tasks are nested more than 10000 deep on one host"]


def test_a_chain_through_c_is_not_held_to_the_interpreters_limits(job):
    source = """
        pc = ParallelContext()
        class Link:
            def __call__(self, n): return n and sum(pc.executor().map(Link(), [n - 1])) + 1
        show(Link()(4000))
    """
    assert job(0, source).value == 4000

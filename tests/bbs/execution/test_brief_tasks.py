"""Thousands of empty tasks put the master on its short cut and the workers to sleep. What follows must not suffer."""

import pytest


def test_long_and_blocking_tasks_after_empty_ones_spread_over_all_hosts(job):
    """None of the three can end unless all run at once."""
    outcome = job(
        3,
        """
        import ctypes
        pc = ParallelContext()
        def sleeping(k):
            os.mkdir(f"sleeping{k}")
            for other in range(3): wait_for_file(f"sleeping{other}")
        def holding_the_gil(k):
            os.mkdir(f"gil{k}")
            library = ctypes.PyDLL(None) if pc.id_world() else ctypes.CDLL(None)
            library.system(b"until [ -d gil0 -a -d gil1 -a -d gil2 ]; do sleep 0.01; done")
        def taking(k):
            for other in range(3): pc.post(other)
            for _ in range(3): pc.take(k)
        def run(task, k):
            task(k)
            return pc.id_world()
        pc.runworker()
        for task in (sleeping, holding_the_gil, taking):
            ranks = pc.map(run, [abs] * 3000 + [task] * 3 + [abs] * 100, [0] * 3000 + [0, 1, 2] + [0] * 100)
            show(sorted(ranks[3000:3003]))
        pc.done()
        """,
    )
    assert outcome.shown == [[0, 1, 2]] * 3


def test_no_result_waits_for_a_later_task(job):
    """The last task ends only when the master has been told of all the others, whichever host it blocks."""
    source = """
        from bbs.context.farm import Farm
        farm, values = Farm(), []
        def note(value):
            values.append(value)
            if len(values) == 5000: os.mkdir("all")
        farm.runworker()
        for k in range(5000):
            farm.submit(abs, (k,), None, note, print)
        farm.submit(wait_for_file, ("all",), None, values.append, print)
        while farm.busy: farm.wait()
        show(values.pop() is None and sorted(values) == list(range(5000)))
    """
    assert job(3, source).value


def test_the_masters_own_result_does_not_overtake_an_earlier_one(job):
    source = """
        pc = ParallelContext()
        def first(): wait_for_file("second")
        def second(): os.mkdir("second"); wait_for_file("third")
        def third(): os.mkdir("third"); wait_for_file("end")
        pc.runworker()
        for task in (first, second, third): pc.submit(task)
        for _ in range(2):
            pc.working()
            show(pc.userid())
        os.mkdir("end")
        pc.working()
        pc.done()
    """
    assert job(2, source).shown == [1, 2]


@pytest.mark.parametrize("ranks", [0, 2])
def test_context_cancel_failures_and_done_in_a_long_backlog(job, ranks):
    outcome = job(
        ranks,
        """
        pc = ParallelContext()
        version = 0
        def get(k): return version
        def renew(k):
            global version
            version = k
        def gated(k):
            wait_for_file("open")
            return 1 // (k != 700)
        pc.runworker()
        for k in range(3000):
            if k % 500 == 0: pc.context(renew, k); renew(k)
            pc.submit(k, get, k)
        show([pc.pyret() > pc.userid() - 500 for _ in iter(pc.working, 0)] == [True] * 3000)
        futures = [pc.executor().submit(gated, k) for k in range(1000)]
        show(futures[500].cancel())
        os.mkdir("open")
        show([raised(futures.pop(700).result)[:17], sum(f.result() for f in futures if not f.cancelled())])
        show(raised(pc.map, gated, [*range(2000), 700])[:17])
        for k in range(1000): pc.submit(time.sleep, 0.1)
        pc.done()
        """,
    )
    assert outcome.shown == [True, True, ["ZeroDivisionError", 998], "ZeroDivisionError"]
    assert "unfinished tasks never started" in outcome.err
    assert "nobody read" not in outcome.err

"""Futures move on with no polling."""

import pytest


@pytest.mark.parametrize("ranks", [0, 3])
def test_callbacks_asyncio_and_other_threads(job, ranks):
    source = """
        import asyncio, queue, threading
        from concurrent.futures import ThreadPoolExecutor, wait
        pc = ParallelContext()
        def by_queue():
            finished, pool, lock = queue.SimpleQueue(), pc.executor(), threading.Lock()
            def again(future):
                with lock:
                    pool.submit(abs, future.result() - 10).add_done_callback(finished.put)
            with lock:
                pool.submit(abs, -3).add_done_callback(again)
                time.sleep(0.1)
            return finished.get().result()
        def by_waiting_callback():
            finished, pool = queue.SimpleQueue(), pc.executor()
            pool.submit(int).add_done_callback(lambda _: finished.put(pool.submit(abs, -4).result()))
            return finished.get()
        async def gathered(k):
            loop, pool = asyncio.get_running_loop(), pc.executor()
            calls = [loop.run_in_executor(pool, divmod, k, n) for n in range(3)]
            return [repr(each)[:17] for each in await asyncio.gather(*calls, return_exceptions=True)]
        def by_asyncio(k): return asyncio.run(gathered(k))
        def by_threads():
            with pc.executor() as pool, ThreadPoolExecutor(3) as threads:
                own = pool.submit(abs, -9)
                results = list(threads.map(lambda k: pool.submit(abs, -k).result(), range(6)))
                return results + [len(threads.submit(wait, [own]).result().done)]
        pc.runworker()
        for task, args in (by_queue, ()), (by_waiting_callback, ()), (by_asyncio, (5,)), (by_threads, ()):
            show([task(*args), *pc.call("all", task, *args)])
        pc.done()
    """
    outcome = job(ranks, source)
    expected = 7, 4, ["ZeroDivisionError", "(5, 0)", "(2, 1)"], [0, 1, 2, 3, 4, 5, 1]
    assert outcome.shown == [[each] * (1 + (ranks or 1)) for each in expected]
    assert outcome.err == ""


def test_a_callback_fires_while_the_script_computes_and_before_result_returns(job):
    source = """
        pc = ParallelContext()
        pc.runworker()
        seen = []
        future = pc.executor().submit(time.sleep, 0.1)
        future.add_done_callback(lambda _: seen.append(1) or time.sleep(0.3) or seen.append(2))
        while not seen: pass
        show([future.result(), seen])
        pc.done()
    """
    assert job(2, source).value == [None, [1, 2]]


@pytest.mark.mpich
@pytest.mark.parametrize("ranks", [0, 3])
def test_dask(job, ranks):
    source = """
        import dask
        pc = ParallelContext()
        pc.runworker()
        parts = [dask.delayed(lambda k: time.sleep(0.02) or (k, pc.id_world()))(k) for k in range(20)]
        (pairs,) = dask.compute(dask.delayed(sorted)(parts), scheduler=pc.executor())
        show([[k for k, _ in pairs], len({rank for _, rank in pairs}) > 1])
        pc.done()
    """
    assert job(ranks, source).value == [list(range(20)), ranks > 0]


def test_a_future_is_done_for_whoever_its_callback_has_woken(job):
    """asyncio asserts that, and hangs otherwise."""
    source = """
        import threading
        pc, called, asked = ParallelContext(), threading.Event(), threading.Event()
        future = pc.executor().submit(time.sleep, 0.01)
        future.add_done_callback(lambda _: (called.set(), asked.wait(5)))
        called.wait()
        show(future.done())
        asked.set()
    """
    assert job(0, source).value is True

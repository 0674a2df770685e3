"""Maps, executors, remote calls and the barrier over subworlds."""

import pytest

RANKS = pytest.mark.parametrize("ranks", [0, 3])


@RANKS
def test_wait_as_completed_and_cancel(job, ranks):
    outcome = job(
        ranks,
        """
        from concurrent.futures import FIRST_COMPLETED, FIRST_EXCEPTION, Executor, as_completed, wait
        pc = ParallelContext()
        def nap(x, until="."):
            wait_for_file(until)
            time.sleep(0.02)
            return 1 / x
        pc.runworker()
        with pc.executor() as pool:
            futures = [pool.submit(nap, x, "first" if x < 19 else "second") for x in range(1, 21)]
            is_cancelled = futures[-1].cancel()
            os.mkdir("first")
            show([isinstance(pool, Executor), is_cancelled, futures[-1].cancelled(), futures[-2].running()])
            done, rest = wait(futures[:-1], return_when=FIRST_COMPLETED)
            os.mkdir("second")
            show([0 < len(done) < 19, sorted(round(1 / f.result()) for f in as_completed(futures[:-1]))])
            show([len(wait(futures).done), futures[0].cancel()])
            failing = [pool.submit(nap, x) for x in range(29)] + [pool.submit(nap, 29, "third")]
            show([len(wait(failing, return_when=FIRST_EXCEPTION).not_done) > 0, repr(failing[0].exception())[:17]])
            os.mkdir("third")
            polled, called = pool.submit(nap, 2), []
            polled.add_done_callback(lambda future: called.append(future.result()))
            while not polled.done():
                time.sleep(0.001)
            show([called, list(pool.map(pow, [2, 3], [3, 2]))])
        show([all(f.done() for f in failing), raised(pool.submit, nap, 1), raised(pc.map, nap, [1, 0, 0, 2])[:17]])
        pc.done()
        """,
    )
    assert outcome.shown == [
        [True, True, True, False],
        [True, list(range(1, 20))],
        [20, False],
        [True, "ZeroDivisionError"],
        [[0.5], [8, 9]],
        [True, "RuntimeError: cannot submit after the executor's shutdown", "ZeroDivisionError"],
    ]
    assert "nobody read" not in outcome.err


def test_waiting_for_a_future_can_time_out(job):
    source = """
        from concurrent.futures import wait
        pc = ParallelContext()
        pc.runworker()
        future = pc.executor().submit(lambda: pc.take("go") or 5)
        show([raised(future.result, 0.1), len(wait([future], 0.1).done), future.running(),
              pc.post("go"), future.result()])
        pc.done()
    """
    assert job(2, source).value == ["TimeoutError: ", 0, True, None, 5]


@RANKS
def test_as_the_map_of_deap_and_the_workers_of_scipy(job, ranks):
    outcome = job(
        ranks,
        """
        import random
        from deap import algorithms, base, creator, tools
        from scipy.optimize import differential_evolution, rosen
        creator.create("Fit", base.Fitness, weights=(1.0,))
        creator.create("Bits", list, fitness=creator.Fit)
        pc = ParallelContext()
        pc.runworker()
        creator.create("LateBits", list, fitness=creator.Fit)
        def evolve(map_, kind):
            random.seed(1)
            toolbox = base.Toolbox()
            toolbox.register("map", map_)
            toolbox.register("evaluate", lambda bits: (sum(bits),))
            toolbox.register("mate", tools.cxTwoPoint)
            toolbox.register("mutate", tools.mutFlipBit, indpb=0.05)
            toolbox.register("select", tools.selTournament, tournsize=3)
            population = [kind(random.choices([0, 1], k=20)) for _ in range(20)]
            return algorithms.eaSimple(population, toolbox, 0.5, 0.2, 8, verbose=False)[0]
        def descend(map_):
            options = dict(seed=1, maxiter=10, polish=False, updating="deferred")
            return differential_evolution(rosen, [(-2, 2)] * 2, workers=map_, **options).x.tolist()
        for map_ in (map, pc.map, pc.executor().map):
            show([evolve(map_, creator.Bits), evolve(map_, creator.LateBits), descend(map_)])
        pc.done()
        """,
    )
    plain, mapped, pooled = outcome.shown
    assert plain == mapped == pooled


def test_remote_calls(job):
    outcome = job(
        6,
        """
        pc = ParallelContext()
        pc.subworlds(2)
        seen = []
        def where(): return pc.py_allgather(pc.id_world())
        def note(k): seen.append(k)
        def relay(): return pc.call("others", where) if pc.id() == 0 else None
        pc.runworker()
        show([pc.call(2, where), pc.call([2, 0], where), pc.call("all", where), pc.call("others", where)])
        futures = [pc.call_async(1, note, k) for k in range(100)]
        show([pc.call(1, lambda: seen), [future.result() for future in futures] == [None] * 100])
        show(pc.call(1, relay))
        show([raised(pc.call, 3, where), raised(pc.call, "some", where)[:10], raised(pc.call, "all", int, "x")[:10]])
        pc.done()
        """,
    )
    places, order, relayed, mistakes = outcome.shown
    assert places == [[4, 5], [[4, 5], [0, 1]], [[0, 1], [2, 3], [4, 5]], [[2, 3], [4, 5]]]
    assert order == [list(range(100)), True]
    assert relayed == [[0, 1], [4, 5]]
    assert mistakes == ["ValueError: there is no subworld 3; they are 0 to 2", "ValueError", "ValueError"]


def test_the_barrier_over_subworlds_names_who_is_missing(job):
    outcome = job(
        6,
        """
        pc = ParallelContext()
        pc.subworlds(2)
        pc.barrier_all()
        def meet(timeout):
            time.sleep(0.05 * pc.id_world())
            arrived = time.time()
            return pc.py_allgather([raised(pc.barrier_all, timeout), arrived, time.time()])
        pc.runworker()
        show(sum(pc.call("all", meet, 300), []))
        show(sum(pc.call([0, 1], meet, 3), []))
        show(pc.call(1, meet, None))
        pc.done()
        """,
    )
    met, late, never = outcome.shown
    assert [error for error, _, _ in met] == [None] * 6
    assert max(arrived for _, arrived, _ in met) <= min(left for _, _, left in met)
    assert [error for error, _, _ in late] == ["TimeoutError: the barrier timed out without subworld 2 (rank 4)"] * 4
    assert all("DeadlockError" in error and "waits for the barrier" in error for error, _, _ in never)


@pytest.mark.parametrize(("ranks", "size"), [(0, 1), (3, 1), (4, 2)])
def test_thousands_of_waiting_parents(job, ranks, size):
    outcome = job(
        ranks,
        f"""
        pc = ParallelContext()
        pc.subworlds({size})
        def chain(depth):
            if depth and pc.id() == 0:
                pc.submit(chain, depth - 1)
                pc.working()
                return pc.pyret() + 1
            return 0
        pc.runworker()
        show([sum(pc.map(chain, [1] * 3000)), pc.map(chain, [3000]), sys.getrecursionlimit()])
        pc.done()
        """,
    )
    assert outcome.value == [3000, [3000], 1000]


def test_more_takers_than_hosts_and_a_master_that_does_not_work(job):
    outcome = job(
        3,
        """
        pc = ParallelContext()
        def consume():
            pc.take("food")
            return pc.id_world()
        def produce():
            for _ in range(8):
                pc.post("food")
            return pc.id_world()
        pc.runworker()
        pc.master_works_on_jobs(0)
        show(pc.map(lambda f: f(), [consume] * 8 + [produce]))
        pc.done()
        """,
    )
    assert len(outcome.value) == 9
    assert set(outcome.value) == {1, 2}

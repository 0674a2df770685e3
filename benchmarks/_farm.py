"""One job of board.py: `_farm.py SYSTEM MEASURE [ARGUMENT]`."""

import ctypes
import random
import sys
import time
from functools import partial

from _common import answer, peak_megabytes


def empty(x):
    return x


def spin(seconds):
    """Returns whether the master ran it."""
    end = time.thread_time() + seconds
    while seconds and time.thread_time() < end:
        pass
    return is_master


def uneven(kind, seconds):
    start = time.perf_counter()
    if kind == "sleep":
        time.sleep(seconds)
    elif kind == "gil":  # sleeps with the GIL held, so that six ranks need no six cores
        ctypes.PyDLL(None).usleep(int(seconds * 1e6))
    elif is_master:
        while time.perf_counter() < start + seconds:
            pass
    else:
        time.sleep(seconds)
    return time.perf_counter() - start


def on_board(function, items):
    for item in items:
        pc.submit(function, item)
    results = []
    while pc.working():
        results.append(pc.pyret())
    return results


def on_executor(function, items):
    return list(pc.executor().map(function, items))


def timed(function, items, way=None):
    start = time.perf_counter()
    results = (way or farm)(function, items)
    return results, time.perf_counter() - start


def rate(count, way=None):
    return max(int(count) / timed(empty, range(int(count)), way)[1] for _ in range(3))


def lengths(*microseconds):
    """For tasks of each length: the microseconds for each, and the share that the master ran."""
    figures = []
    for length in map(float, microseconds):
        items = [length / 1e6] * int(400_000 / (length + 20))
        on_master, seconds = min((timed(spin, items) for _ in range(2)), key=lambda run: run[1])
        figures.append([seconds * 1e6 / len(items), sum(on_master) / len(items)])
    return figures


def forms():
    """Empty tasks a second, by each way to submit them."""
    return [rate(20_000, way) for way in (on_board, pc.map, on_executor)]


def busy(kind):
    generator = random.Random(1)
    spent, elapsed = timed(partial(uneven, kind), [generator.uniform(0.01, 0.1) for _ in range(600)])
    return sum(spent) / (6 * elapsed)


def served():
    """Microseconds for a task's whole round trip, which bounds the master's share of it from above."""
    pc.master_works_on_jobs(0)
    return 1e6 / rate(20_000)


def processor_times():
    return pc.py_allgather(time.process_time())


def idle():
    """Subworld 1 sleeps in a task. The master, its follower and subworld 2 have nothing to do."""
    before = pc.call("all", processor_times)
    pc.call(1, time.sleep, 5)
    shares = [[(b - a) / 5 for a, b in zip(*pair)] for pair in zip(before, pc.call("all", processor_times))]
    return {"master": shares[0][0], "worker": shares[2][0], "follower": max(shares[0][1], shares[2][1])}


def scale():
    """Waves of 10,000 tasks: microseconds for each task, and megabytes, after 100,000 and 1,000,000."""
    figures = []
    for _ in range(10):
        seconds = sum(timed(empty, range(10_000))[1] for _ in range(10))
        figures.append([seconds * 10, peak_megabytes()])
    return [figures[0], figures[-1]]


def backlog(count):
    """All tasks are submitted before the first is collected."""
    seconds = timed(empty, range(int(count)))[1]
    return [seconds * 1e6 / int(count), peak_megabytes()]


is_master = False
if __name__ == "__main__":
    system, measure, *arguments = sys.argv[1:]
    if system == "futures":
        from mpi4py.futures import MPIPoolExecutor

        with MPIPoolExecutor() as pool:
            list(pool.map(empty, range(50)))

            def farm(function, items):
                return list(pool.map(function, items))

            answer(globals()[measure](*arguments))
        sys.exit()
    if system == "neuron":
        from neuron import h

        h.nrnmpi_init()
        pc = h.ParallelContext()
    else:
        from bbs import ParallelContext

        pc = ParallelContext()
    if measure == "idle":
        pc.subworlds(2)
    is_master, farm = pc.id_world() == 0, on_board
    pc.runworker()
    answer(globals()[measure](*arguments))
    pc.done()
    if system == "neuron":
        h.quit()

"""One job of board.py: 1,000 tasks that take a step in real NEURON, in each of four ways."""

import ctypes
import multiprocessing
import os
import time

from _common import answer

from bbs import ParallelContext

os.environ["NEURON_INIT_MPI"] = "0"
from neuron import h

TASKS = 1000
soma = h.Section()
soma.insert("hh")


def step(crashes):
    h.finitialize(-65)
    h.fadvance()
    return ctypes.string_at(0) if crashes else h.t


def on_board(isolate, crashes):
    pool = pc.executor(isolate=isolate)
    errors = [future.exception() for future in [pool.submit(step, crashes) for _ in range(TASKS)]]
    assert ["SIGSEGV" in str(error) for error in errors] == [crashes] * TASKS


def in_pool():
    """It would hang on a crash."""
    with multiprocessing.get_context("fork").Pool(pc.nhost(), maxtasksperchild=1) as pool:
        pool.map(step, [False] * TASKS, chunksize=1)


def milliseconds(way, *args):
    start = time.perf_counter()
    way(*args)
    return 1000 * (time.perf_counter() - start) / TASKS


pc = ParallelContext()
pc.runworker()
ways = (on_board, False, False), (on_board, True, False), (on_board, True, True), (in_pool,)
answer([milliseconds(*way) for way in ways])
pc.done()

"""One job of board.py: 1,000 tasks that take a step in real NEURON, in each of five ways."""

import ctypes
import multiprocessing
import os
from functools import partial

from _common import answer, best_of

from bbs import ParallelContext

os.environ["NEURON_INIT_MPI"] = "0"
from neuron import h

TASKS, ROUNDS = 100, 10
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


def bare_forks():
    """The least that isolation can cost."""
    for _ in range(TASKS):
        if not (child := os.fork()):
            os._exit(0)
        os.waitpid(child, 0)


pc = ParallelContext()
pc.runworker()
ways = [partial(on_board, *how) for how in ((False, False), (True, False), (True, True))]
seconds, _ = best_of([*ways, in_pool, bare_forks], ROUNDS)
answer([1000 * each / TASKS for each in seconds])
pc.done()

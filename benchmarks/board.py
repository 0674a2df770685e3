"""The board beside NEURON's and mpi4py.futures. Parts: rate, busy, idle, scale, core."""

import time
from collections import deque

from _common import chosen, heading, launch, row

from bbs.core.board import Board
from bbs.core.messages import Awaited, Job, Outcome, Wait


def on_all(ranks, measure, ours, futures):
    figures = [launch(ranks, "_farm.py", system, measure, ours) for system in ("bbsfarm", "neuron")]
    return *figures, launch(ranks, "_farm.py", "futures", measure, futures, module=("-m", "mpi4py.futures"))


def rate():
    heading("Empty tasks a second", "bbsfarm", "NEURON", "mpi4py.futures", "Times NEURON")
    for ranks in (1, 2, 6):
        ours, neurons, futures = map(max, zip(*(on_all(ranks, "rate", 50_000, 3000) for _ in range(2))))
        row(f"{ranks} rank{'s' * (ranks > 1)}", ours, neurons, futures, ours / neurons)


def busy():
    heading("Share of 6 ranks' time in tasks", "bbsfarm", "NEURON", "mpi4py.futures")
    for kind, name in ("sleep", "Tasks sleep"), ("python", "The master's run Python"), ("gil", "Tasks hold the GIL"):
        row(name, *on_all(6, "busy", kind, kind))


def idle():
    heading("Idle rank", "Percent of a core")
    for name, share in launch(6, "_farm.py", "bbsfarm", "idle").items():
        row(name, 100 * share)


def scale():
    heading("Tasks on 2 ranks", "µs each", "Master's MB")
    for count, figures in zip(("100,000", "1,000,000"), launch(2, "_farm.py", "bbsfarm", "scale")):
        row(f"{count}, in waves of 10,000", *figures)
    for count in (100_000, 1_000_000):
        row(f"{count:,}, all queued at once", *launch(2, "_farm.py", "bbsfarm", "backlog", count))


def core():
    heading("Simulated hosts", "µs of the pure core for each task")
    for hosts in (10, 10_000):
        board, tasks = Board(range(hosts + 1)), 300_000
        for_work = Wait(Awaited.WORK)
        start = time.perf_counter()
        for rank in range(1, hosts + 1):
            board.handle(rank, for_work)
        for number in range(tasks):
            board.handle(0, Job(number, "task"))
        running, finished = deque(), 0
        while running or board.replies:
            running.extend(board.replies)
            board.replies.clear()
            rank, job = running.popleft()
            board.handle(rank, Outcome(job.id, True, None))
            board.handle(rank, for_work)
            finished += 1
        assert finished == tasks
        row(f"{hosts:,}", (time.perf_counter() - start) * 1e6 / tasks)
    served = launch(2, "_farm.py", "bbsfarm", "served")
    row("1 real worker, with MPI and pickling", served)


chosen(rate, busy, idle, scale, core)

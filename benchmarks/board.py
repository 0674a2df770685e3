"""The board beside NEURON's and mpi4py.futures. Parts: rate, forms, lengths, busy, idle, scale, core, crashes."""

import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor

from _common import chosen, heading, launch, row

from bbs.core.board import Board
from bbs.core.messages import Awaited, Job, Outcome, Wait


def on_all(ranks, measure, ours, futures):
    figures = [launch(ranks, "_farm.py", system, measure, ours) for system in ("bbsfarm", "neuron")]
    return *figures, launch(ranks, "_farm.py", "futures", measure, futures, module=("-m", "mpi4py.futures"))


def side_by_side(*args):
    """The answers of two independent processes, which show what the machine's two cores allow just now."""
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda _: launch(0, "_farm.py", "bbsfarm", *args), range(2)))


def rate_round(ranks):
    return *on_all(ranks, "rate", 50_000, 3000), min(side_by_side("rate", 20_000))


def rate():
    heading("Empty tasks a second", "bbsfarm", "NEURON", "mpi4py.futures", "Times NEURON", "Each of 2 serial processes")
    for ranks in (1, 2, 6):
        ours, neurons, futures, apart = map(max, zip(*(rate_round(ranks) for _ in range(3))))
        row(f"{ranks} rank{'s' * (ranks > 1)}", ours, neurons, futures, ours / neurons, apart)


def forms():
    heading("Empty tasks a second", "submit and working", "map", "executor")
    row("2 ranks", *launch(2, "_farm.py", "bbsfarm", "forms"))


def lengths():
    heading("Task, µs", "µs each on 2 ranks", "Share run by the master", "NEURON, µs", "2 separate processes, µs")
    args = "lengths", 0, 30, 100, 300, 2000
    ours, neurons = (launch(2, "_farm.py", system, *args) for system in ("bbsfarm", "neuron"))
    for length, (each, share), (neuron, _), (one, _), (other, _) in zip(args[1:], ours, neurons, *side_by_side(*args)):
        row(f"{length:,}", each, share, neuron, 1 / (1 / one + 1 / other))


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


def crashes():
    ways = "Not isolated", "Isolated", "Isolated, and crashes", "A new process of a Pool", "A bare fork on one rank"
    heading("ms a task with NEURON", *ways)
    for ranks in (1, 2):
        row(f"{ranks} rank{'s' * (ranks > 1)}", *launch(ranks, "_crashes.py"))


chosen(rate, forms, lengths, busy, idle, scale, core, crashes)

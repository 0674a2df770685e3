"""The pure core, driven by simulated hosts in random interleavings."""

import itertools
from collections import Counter
from random import Random
from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbs.core import messages as m
from bbs.core.board import NESTING, Board
from bbs.core.messages import Accepts, Awaited, Job, Outcome, Wait


class Plan(NamedTuple):
    """What a task does, in this order."""

    children: list
    cancels: bool = False  # its last child
    post: str | None = None
    take: str | None = None
    meets: bool = False  # at the barrier
    timed: bool = False  # its waits may be withdrawn
    host: int | None = None  # makes it a remote call


class Farm:
    """Hosts are generators that yield requests and are sent the replies. It keeps its own account of the board."""

    def __init__(self, size, plans):
        self.board, self.size = Board(range(size)), size
        self.ids = itertools.count(1)
        self.queued = {}  # the jobs that the board has and has not started, by id
        self.started, self.collected, self.cancelled, self.taken, self.posted = [], [], [], [], []
        self.called = set()  # the paths of the remote calls that have started
        self.seen = Counter()  # how waits have ended, by what was awaited
        self.waits = {}  # by rank: the unanswered ones
        self.hosts = {0: self.script(plans)} | {rank: self.wait(Wait(Awaited.WORK)) for rank in range(1, size)}
        self.inbox = dict.fromkeys(self.hosts)  # the hosts that can go on, and their replies

    def script(self, plans):
        yield from self.task((), Plan(plans))
        assert (yield from self.wait(Wait(Awaited.END, Accepts.IF_STALLED))) == m.Quit()

    def wait(self, request):
        while isinstance(reply := (yield request), Job):
            path, plan = reply.arguments
            yield from self.task(path, plan)
            yield Outcome(reply.id, True, path)
        self.seen[request.what, type(reply)] += 1
        return reply

    def task(self, path, plan):
        pending = {}
        for number, child in enumerate(plan.children):
            pinned = None if child.host is None else child.host % self.size
            job = Job(next(self.ids), "task", arguments=((*path, number), child), pinned=pinned)
            pending[job.id] = (*path, number)
            yield job
        if plan.cancels and pending and (yield m.Cancel(job.id)).value:
            self.cancelled.append(pending.pop(job.id))
        if plan.post:
            yield m.Post(plan.post, (plan.post, path))
        if plan.take:
            reply = yield from self.wait(Wait(Awaited.MESSAGE, Accepts.IF_STALLED, plan.timed, plan.take))
            if isinstance(reply, m.Answer):
                assert reply.value[0] == plan.take
                self.taken.append(reply.value)
        if plan.meets:
            yield from self.wait(Wait(Awaited.BARRIER, Accepts.IF_ALONE, plan.timed))
        timed = plan.timed
        while pending:
            reply = yield from self.wait(Wait(Awaited.CHILDREN, Accepts.IF_STALLED if timed else Accepts.ALWAYS, timed))
            timed = False
            if reply != m.Nothing():
                for outcome in reply:
                    assert pending.pop(outcome.id) == outcome.value
                    self.collected.append(outcome.value)

    def step(self, rank):
        if rank not in self.inbox:  # its time is up
            self.send(rank, m.Withdraw())
            assert rank not in self.waits, "a withdrawn wait is answered at once"
            return
        try:
            request = self.hosts[rank].send(self.inbox.pop(rank))
        except StopIteration:
            del self.hosts[rank]
            return
        if isinstance(request, Wait):
            self.waits[rank] = request
        elif not isinstance(request, m.Cancel):
            self.inbox[rank] = None
        if isinstance(request, Job):
            self.queued[request.id] = request
        elif isinstance(request, m.Post):
            self.posted.append(request.body)
        self.send(rank, request)

    def handle(self, rank, request):
        self.board.handle(rank, request)

    def send(self, rank, request):
        self.handle(rank, request)
        replies, self.board.replies = self.board.replies, []
        for _, reply in replies:
            self.check_ending(reply)
        for receiver, reply in replies:
            assert receiver not in self.inbox, "a host gets one reply to each request"
            self.inbox[receiver] = reply
            if isinstance(request, m.Cancel):
                assert reply.value == bool(self.queued.pop(request.id, None)), "just what is queued can be cancelled"
            elif (wait := self.waits.pop(receiver)).what is Awaited.BARRIER and not isinstance(reply, Job):
                at_barrier = [other for other, each in self.waits.items() if each.what is Awaited.BARRIER]
                assert set(at_barrier) <= dict(replies).keys(), "a barrier ends for all at once"
                assert reply != m.Answer() or len(replies) == self.size, "it opens only when all are there"
            elif reply == m.Nothing():
                assert wait.timed and request == m.Withdraw()
            elif isinstance(reply, Job):
                self.check_start(receiver, reply)

    def check_ending(self, reply):
        if isinstance(reply, m.Deadlock | m.Quit):
            assert len(self.waits) == self.size, "nobody was still at work"
            assert not any(wait.timed for wait in self.waits.values()), "no wait would have ended by itself"

    def check_start(self, rank, job):
        path, _ = self.queued.pop(job.id).arguments
        self.started.append(path)
        assert job.pinned in (None, rank), "a remote call runs on its host"
        if job.pinned is not None:
            self.called.add(path)
            assert all(job.id < other.id or other.arguments[0][:-1] != path[:-1]
                       for other in self.queued.values() if other.pinned == rank), "calls start in order"  # fmt: skip
        elif len(self.board.seats[rank].stack) <= NESTING:
            rivals = [other.arguments[0] for other in self.queued.values() if other.pinned is None]
            # Only a remote call can start ahead of its turn. What descends from it then goes ahead too.
            assert all(path < other or path[: len(other)] in self.called for other in rivals), "the first runs first"

    def run(self, random):
        while ready := sorted({*self.inbox, *(rank for rank, wait in self.waits.items() if wait.timed)}):
            self.step(random.choice(ready))
        assert not self.hosts, "no host is left waiting"
        return self

    def left_on_board(self, key):
        while True:
            self.board.handle(0, m.Look(key, take=True))
            _, reply = self.board.replies.pop()
            if reply == m.Nothing():
                return
            yield reply.value


class FarmWithBacklog(Farm):
    """The master's script takes the short cut, as in the server."""

    def handle(self, rank, request):
        board = self.board
        is_script = rank == 0 and len(board.seats[0].stack) == 1
        if is_script and isinstance(request, Job) and request.pinned is None:
            board.backlog.append(request[:])
            if board.idle:
                board.admit()
        elif is_script and request == Wait(Awaited.CHILDREN) and (job := board.lend()):
            board.adopt(job)
            board.replies.append((0, job))
        else:
            board.handle(rank, request)


def paths(plans, without=(), prefix=()):
    for number, plan in enumerate(plans):
        if (path := (*prefix, number)) not in without:
            yield path
            yield from paths(plan.children, without, path)


def forests(**fields):
    """Trees of plans, in which the named fields vary."""
    deeds = st.fixed_dictionaries(fields)
    trees = st.recursive(
        deeds.map(lambda deed: Plan([], **deed)),
        lambda inner: st.builds(lambda children, deed: Plan(children, **deed), st.lists(inner, max_size=4), deeds),
        max_leaves=25,
    )
    return st.lists(trees, max_size=6)


SIZES, RANDOMS, KEYS = st.integers(1, 5), st.randoms(use_true_random=True), st.sampled_from([None, "a", "b"])
CALLS = {"host": st.none() | st.integers(0, 4), "cancels": st.booleans(), "timed": st.booleans()}


@settings(max_examples=200)
@given(SIZES, forests(), RANDOMS)
def test_each_task_runs_once_in_priority_order(size, plans, random):
    farm = Farm(size, plans).run(random)
    assert sorted(farm.started) == sorted(farm.collected) == list(paths(plans))
    assert size > 1 or farm.started == list(paths(plans))


@settings(max_examples=200)
@given(SIZES, forests(**CALLS), RANDOMS)
def test_with_remote_calls_cancels_and_timed_waits_each_task_runs_once_or_is_cancelled(size, plans, random):
    farm = Farm(size, plans).run(random)
    assert sorted(farm.started) == sorted(farm.collected) == list(paths(plans, without=farm.cancelled))
    assert m.Deadlock not in {kind for _, kind in farm.seen}


def test_with_messages_and_barriers_too_nothing_hangs_and_each_message_is_taken_once():
    seen = Counter()

    @settings(max_examples=250)
    @given(SIZES, forests(**CALLS, post=KEYS, take=KEYS, meets=st.booleans()), RANDOMS)
    def check(size, plans, random):
        farm = Farm(size, plans).run(random)
        assert sorted(farm.started) == sorted(farm.collected) == list(paths(plans, without=farm.cancelled))
        for key in "ab":
            left, order = list(farm.left_on_board(key)), [body for body in farm.posted if body[0] == key]
            assert left == order[len(order) - len(left) :]
            assert Counter(body for body in farm.taken if body[0] == key) + Counter(left) == Counter(order)
        seen.update(farm.seen)
        seen["cancelled"] += len(farm.cancelled)

    check()
    endings = [(Awaited.BARRIER, kind) for kind in (m.Answer, m.TimedOut, m.Deadlock)]
    endings += [(Awaited.MESSAGE, kind) for kind in (m.Answer, m.Nothing, m.Deadlock)]
    assert [ending for ending in [*endings, (Awaited.CHILDREN, m.Nothing), "cancelled"] if seen[ending] < 5] == []


@settings(max_examples=150)
@given(SIZES, forests() | forests(**CALLS, post=KEYS, take=KEYS, meets=st.booleans()), st.integers())
def test_the_backlog_changes_nothing_that_a_host_can_see(size, plans, seed):
    plain, short = (kind(size, plans).run(Random(seed)) for kind in (Farm, FarmWithBacklog))
    for account in ("started", "collected", "cancelled", "taken", "seen"):
        assert getattr(plain, account) == getattr(short, account)


def test_the_backlog_is_no_deadlock_when_the_last_worker_leaves():
    board = Board(range(2))
    board.backlog.extend(Job(task_id, "task")[:] for task_id in (1, 2))
    board.handle(0, Wait(Awaited.MESSAGE, Accepts.IF_ALONE, key="k"))
    for request in (Wait(Awaited.MESSAGE, key="k"), Outcome(1, True, None), m.Leave()):
        board.handle(1, request)
    assert board.replies == [(1, Job(1, "task")), (0, Job(2, "task"))]


@given(SIZES, RANDOMS)
def test_a_barrier_opens_when_a_call_to_each_host_has_come_to_it(size, random):
    farm = Farm(size, [Plan([], meets=True, host=rank) for rank in range(size)]).run(random)
    assert farm.seen[Awaited.BARRIER, m.Answer] == size


def test_the_longest_blocked_taker_is_served_first():
    board = Board(range(3))
    for rank in (2, 1):
        board.handle(rank, Wait(Awaited.MESSAGE, key="k"))
    board.handle(0, m.Post("k", "first"))
    board.handle(0, m.Post("k", "second"))
    assert board.replies == [(2, m.Answer("first")), (1, m.Answer("second"))]


@pytest.mark.parametrize("retries", [0, 2])
def test_a_failed_task_runs_again_before_its_later_siblings(retries):
    board, order = Board(), []
    board.handle(0, Job(1, "task", retries=retries))
    board.handle(0, Job(2, "task"))
    while len(order) < retries + 2:
        board.handle(0, Wait(Awaited.CHILDREN))
        _, reply = board.replies.pop()
        if isinstance(reply, Job):
            order.append(reply.id)
            board.handle(0, Outcome(reply.id, False, "failure"))
    assert order == [1] * (retries + 1) + [2]


def test_a_host_with_many_waiting_parents_starts_only_their_descendants():
    board = Board(range(2))
    for task_id in range(1, 100):
        board.handle(0, Job(task_id, "task"))
    for _ in range(NESTING + 1):
        board.handle(1, Wait(Awaited.CHILDREN))
    assert len(board.replies) == NESTING

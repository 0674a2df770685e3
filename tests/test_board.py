"""The pure core, driven by simulated hosts in random interleavings."""

from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bbs import board as core
from bbs.board import Board


def job(task_id, name="task", payload=None):
    return task_id, name, None, payload, None


class Farm:
    """Hosts are generators that yield requests. A task is (children, key to post, key to take)."""

    def __init__(self, size, trees):
        self.board, self.size = Board(range(size)), size
        self.queued, self.started, self.collected, self.taken, self.posted = {}, [], [], [], []
        self.deadlocks = 0
        self.ids = iter(range(1, 10**9))
        self.hosts = {0: self.script(trees)} | {rank: self.wait(core.WORK) for rank in range(1, size)}
        self.inbox = dict.fromkeys(self.hosts)  # the hosts that can go on, and their replies

    def script(self, trees):
        yield from self.task((), trees, None, None)
        yield from self.wait(core.END)

    def wait(self, what, key=None):
        while True:
            accepts = core.IF_STALLED if what == core.MESSAGE else core.ALWAYS
            kind, value = yield "wait", what, accepts, False, key
            if kind != core.RUN:
                return kind, value
            path, tree = value[3]
            yield from self.task(path, *tree)
            yield "finish", True, path

    def task(self, path, children, post, take):
        pending = {}
        for number, child in enumerate(children):
            task_id = next(self.ids)
            pending[task_id] = self.queued[task_id] = (*path, number)
            yield "submit", job(task_id, payload=(pending[task_id], child))
        if post is not None:
            self.posted.append((post, path))
            yield "post", post, (post, path)
        if take is not None:
            kind, body = yield from self.wait(core.MESSAGE, take)
            self.deadlocks += kind == core.DEADLOCK
            if kind == core.ANSWER:
                assert body[0] == take
                self.taken.append(body)
        while pending:
            kind, results = yield from self.wait(core.CHILDREN)
            assert kind == core.RESULTS
            for task_id, _, value in results:
                assert pending.pop(task_id) == value
                self.collected.append(value)

    def step(self, rank):
        try:
            name, *args = self.hosts[rank].send(self.inbox.pop(rank))
        except StopIteration:
            del self.hosts[rank]
            return
        if name != "wait":
            self.inbox[rank] = None
        getattr(self.board, name)(rank, *args)
        for receiver, reply in self.board.replies:
            assert receiver not in self.inbox, "a host gets one reply to each wait"
            self.inbox[receiver] = reply
            if reply[0] == core.RUN:
                self.note_start(receiver, reply[1][0])
        self.board.replies.clear()

    def note_start(self, rank, task_id):
        path = self.queued.pop(task_id)
        self.started.append(path)
        if len(self.board.hosts[rank].stack) <= core.NESTING:
            submitted = [other for other_id, other in self.queued.items() if self.is_on_board(other_id)]
            assert all(path < other for other in submitted), "the first in the tree runs first"

    def is_on_board(self, task_id):
        return any(task_id in family.queue for family in self.board._families)

    def run(self, random):
        while self.inbox:
            self.step(random.choice(sorted(self.inbox)))
        assert not self.hosts, "no host is left waiting"


def paths(trees, prefix=()):
    for number, (children, _, _) in enumerate(trees):
        yield (*prefix, number)
        yield from paths(children, (*prefix, number))


def forests(keys):
    tree = st.recursive(
        st.tuples(st.just([]), keys, keys), lambda trees: st.tuples(st.lists(trees, max_size=4), keys, keys)
    )
    return st.lists(tree, max_size=6)


@settings(max_examples=200)
@given(st.integers(1, 5), forests(st.none()), st.randoms(use_true_random=False))
def test_each_task_runs_once_in_priority_order(size, trees, random):
    farm = Farm(size, trees)
    farm.run(random)
    assert sorted(farm.started) == sorted(farm.collected) == list(paths(trees))
    assert size > 1 or farm.started == list(paths(trees))
    assert farm.deadlocks == 0


@settings(max_examples=200)
@given(st.integers(1, 5), forests(st.sampled_from([None, "a", "b"])), st.randoms(use_true_random=False))
def test_each_message_is_taken_once_and_no_taker_hangs(size, trees, random):
    farm = Farm(size, trees)
    farm.run(random)
    assert sorted(farm.collected) == list(paths(trees))
    left = []
    for key in "ab":
        while farm.board.look(0, key, True) or (reply := farm.board.replies.pop()[1])[0] == core.ANSWER:
            left.append(reply[1])
    assert Counter(farm.taken + left) == Counter(farm.posted)
    for key in "ab":
        order = [body for body in farm.posted if body[0] == key]
        assert [body for body in left if body[0] == key] == order[len(order) - sum(b[0] == key for b in left) :]


def test_the_longest_blocked_taker_is_served_first():
    board = Board(range(3))
    for rank in (2, 1):
        board.wait(rank, core.MESSAGE, key="k")
    board.post(0, "k", "first")
    board.post(0, "k", "second")
    assert board.replies == [(2, (core.ANSWER, "first")), (1, (core.ANSWER, "second"))]


@pytest.mark.parametrize("retries", [0, 2])
def test_a_failed_task_runs_again_before_its_later_siblings(retries):
    board, order = Board(), []
    board.submit(0, job(1), retries)
    board.submit(0, job(2))
    while len(order) < retries + 2:
        board.wait(0, core.CHILDREN)
        kind, value = board.replies.pop()[1]
        if kind == core.RUN:
            order.append(value[0])
            board.finish(0, False, "failure")
    assert order == [1] * (retries + 1) + [2]


def test_a_host_with_many_waiting_parents_starts_only_their_descendants():
    board = Board(range(2))
    for task_id in range(1, 100):
        board.submit(0, job(task_id))
    for _ in range(core.NESTING + 1):
        board.wait(1, core.CHILDREN)
    assert len(board.replies) == core.NESTING

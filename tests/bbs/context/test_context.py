"""The board's interface, as scripts use it."""

import pytest
from launching import NO_MPI

RANKS = pytest.mark.parametrize("ranks", [0, 3])


def test_the_six_rank_example_of_the_reference_gives_its_ids(job):
    outcome = job(
        6,
        """
        pc = ParallelContext()
        pc.subworlds(3)
        def f(arg):
            show([arg, pc.id_world(), pc.nhost_world(), pc.id_bbs(), pc.nhost_bbs(), pc.id(), pc.nhost()])
            time.sleep(0.1)
            return pc.id_world() * 100 + pc.id_bbs() * 10 + pc.id()
        f(1)
        pc.runworker()
        f(2)
        for i in range(3, 7):
            pc.submit("f", i)
        while pc.working():
            show(["result", pc.userid(), pc.upkscalar(), pc.retval()])
        pc.done()
        """,
    )
    ids = [[w, 6, b, n, w % 3, 3] for w, b, n in zip(range(6), [0, -1, -1, 1, -1, -1], [2, -1, -1] * 2)]

    def rows(arg):
        return sorted(row[1:] for row in outcome.shown if row[0] == arg)

    assert rows(1) == ids
    assert rows(2) == ids[:1]
    assert [row[:2] for row in rows("result")] == [[1, 3], [2, 4], [3, 5], [4, 6]]
    assert {row[2] for row in rows("result")} == {0, 310}
    for _, arg, value in rows("result"):
        assert rows(arg) == (ids[3:] if value else ids[:3])


def test_import_is_light_and_works_with_no_mpi(job):
    source = """
        pc = ParallelContext()
        pc.subworlds(2)
        pc.runworker()
        show([pc.map(abs, [-1, -2]), pc.nhost(), pc.comm, "numba" in sys.modules])
        pc.done()
    """
    assert job(0, source, env=NO_MPI).value == [[1, 2], 1, None, False]


@RANKS
def test_the_forms_of_submit(job, ranks):
    outcome = job(
        ranks,
        """
        pc = ParallelContext()
        class Model:
            scale = 3
            def times(self, x): return self.scale * x
        def f(x, plus=0): return x * x + plus
        model = Model()
        pc.runworker()
        userids = [pc.submit(f, 3, plus=1), pc.submit(0, f, 4), pc.submit(70, "f", 5), pc.submit("sin", 0),
                   pc.submit(model, "times", 2), pc.submit("hoc_ac_ = f(6)"), pc.submit("f(2) + 1"),
                   pc.submit(lambda: 2**70)]
        results = {}
        while pc.working():
            results[pc.userid()] = pc.pyret()
        show([userids, [results[userid] for userid in userids]])
        pc.submit(pc.task_id)
        pc.submit("pass")
        show([pc.working() == pc.pyret() > 0 for _ in range(2)] + [pc.working(), pc.task_id()])
        show([raised(pc.submit), raised(pc.submit, "x =")[:11], raised(pc.submit, -1, f), raised(pc.pyret)])
        pc.done()
        """,
    )
    forms, ids, mistakes = outcome.shown
    assert forms == [[1, 0, 70, 2, 3, 4, 5, 6], [10, 16, 25, 0, 6, 36, 5, 2**70]]
    assert ids == [True, True, 0, 0]
    for message, part in zip(mistakes, ["nothing to run", "SyntaxError", "userid", "no result to read"]):
        assert part in message


@RANKS
def test_messages(job, ranks):
    outcome = job(
        ranks,
        """
        pc = ParallelContext()
        def double():
            pc.take("question")
            pc.post("answer", 2 * pc.upkvec())
        pc.runworker()
        data = np.arange(3.0)
        pc.pack(7, "text")
        pc.pack(data)
        data[:] = 0
        pc.post(1, {"a": None})
        pc.post("1", "second")
        show([pc.look(1.0), pc.upkscalar(), pc.look("other"), pc.look_take("1"), raised(pc.upkstr)])
        show([pc.upkscalar(), pc.upkstr(), pc.upkvec([]), pc.upkpyobj(), raised(pc.upkscalar)[:10]])
        reference = [None]
        pc.take(1, reference)
        pc.post(2**60 + 1)
        show([reference, pc.look(1), pc.look(2**60), pc.look(2**60 + 1)])
        pc.submit(double)
        pc.post("question", [1, 2])
        pc.take("answer", into := np.zeros(2))
        pc.working()
        show(into.tolist())
        pc.done()
        """,
    )
    looks, items, keys, answer = outcome.shown
    assert looks == [True, 7, False, True, "TypeError: the next item is not a string but a scalar: int 7"]
    assert items == [7, "text", [0, 1, 2], {"a": None}, "IndexError"]
    assert keys == [["second"], False, False, True]
    assert answer == [2, 4]


@pytest.mark.parametrize(("ranks", "size"), [(0, 1), (3, 1), (5, 2), (3, 3)])
def test_tasks_submit_tasks_in_subworlds_of_any_size(job, ranks, size):
    outcome = job(
        ranks,
        f"""
        pc = ParallelContext()
        pc.subworlds({size})
        def leaves(depth):
            count = 0
            if pc.id() == 0:
                for _ in range(3 if depth else 0):
                    pc.submit(leaves, depth - 1)
                while pc.working():
                    count += pc.pyret()
            return pc.allreduce(count if depth else pc.id() == 0, 1)
        pc.runworker()
        show(pc.map(leaves, [4, 0, 2]))
        pc.done()
        """,
    )
    assert outcome.value == [81, 1, 9]


def test_children_run_before_their_parents_later_siblings(job):
    source = """
        pc = ParallelContext()
        def visit(name):
            show(name)
            if len(name) < 2:
                pc.map(visit, [name + "1", name + "2"])
        pc.map(visit, "ab")
    """
    assert job(0, source).shown == ["a", "a1", "a2", "b", "b1", "b2"]


def test_context_reaches_every_rank_but_the_master_and_what_is_early_travels_by_name(job):
    outcome = job(
        4,
        """
        pc = ParallelContext()
        pc.subworlds(2)
        calls, rank = [], pc.id_world()
        def note(value): calls.append(value)
        def report(context): return context.py_allgather([rank, calls, context is pc])
        pc.runworker()
        for k in range(50):
            pc.context(note, k)
        pc.context("calls.append('statement')")
        late = 1000
        show([sum(pc.call("all", report, pc), []), pc.call("all", lambda: rank + late)])
        pc.done()
        """,
    )
    reports, sums = outcome.value
    assert reports == [[rank, [*range(50), "statement"] if rank else [], True] for rank in range(4)]
    assert sums == [1000, 1002]


@RANKS
def test_arguments_are_copies_and_results_belong_to_their_context(job, ranks):
    outcome = job(
        ranks,
        """
        first, second = ParallelContext(), ParallelContext()
        first.runworker()
        items = [1]
        first.submit(lambda x: x.append(2) or x, items)
        second.submit(str, "second")
        items.append(3)
        show([second.working() > 0, second.pyret(), second.working()])
        show([first.working() > 0, first.pyret(), first.upkpyobj(), items])
        first.done()
        """,
    )
    assert outcome.shown == [[True, "second", 0], [True, [1, 2], [1], [1, 3]]]


def test_an_exception_on_any_rank_comes_with_its_traceback_and_the_subworld_goes_on(job):
    outcome = job(
        4,
        """
        import traceback
        pc = ParallelContext()
        pc.subworlds(2)
        def task(bad):
            if pc.id() == bad:
                raise KeyError(f"on {bad}")
            return pc.allreduce(1, 1)
        pc.runworker()
        for bad in (0, 1, 2) * 4:
            pc.submit(bad, task, bad)
        while pc.working():
            try:
                show([pc.userid(), pc.pyret()])
            except KeyError as error:
                show([pc.userid(), error.args[0], 'raise KeyError(f"on' in traceback.format_exc()])
        pc.done()
        """,
    )
    assert sorted(outcome.shown, key=str) == [[0, "on 0", True]] * 4 + [[1, "on 1", True]] * 4 + [[2, 2]] * 4


@pytest.mark.parametrize(("ranks", "start"), [(0, ""), (0, "pc.runworker()"), (3, "pc.runworker()")])
def test_a_task_gets_what_its_globals_held_when_it_was_submitted(job, ranks, start):
    source = f"""
        pc = ParallelContext()
        g = 1
        {start}
        for g in range(5):
            def named(k=g): return k
            pc.submit(g, lambda: g)
            pc.submit(g, named)
        show([pc.pyret() == pc.userid() for _ in iter(pc.working, 0)])
        pc.done()
    """
    assert job(ranks, source).value == [True] * 10


@pytest.mark.parametrize("split", ["", "pc.subworlds(3)"])
def test_the_master_joins_a_context_call_that_sets_globals_and_has_collectives(job, split):
    source = f"""
        pc = ParallelContext()
        {split}
        total = None
        def get(): return total
        pc.runworker()
        def late(x):
            global total
            total = pc.allreduce(x, 1)
        pc.context(late, 2)
        late(2)
        show(pc.call("all", get))
        pc.done()
        show([pc.nhost(), pc.map(lambda _: [pc.nhost(), pc.allreduce(1, 1)], [0])])
    """
    assert job(3, source).shown == [[6] if split else [6] * 3, [3, [[1, 1]]]]

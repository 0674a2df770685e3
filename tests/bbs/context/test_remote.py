"""Calls to chosen ranks of a subworld."""


def test_a_call_reaches_the_chosen_ranks_and_no_misuse_hangs(job):
    source = """
        import threading
        pc = ParallelContext()
        pc.subworlds(3)
        seen = []
        def note(tag=None): seen.append(tag); return pc.id_world()
        def in_task(where):
            return pc.py_allgather(pc.call_rank(where, 1, note) if pc.id() == 0 else raised(pc.call_rank, 0, 0, note))
        def meet(mine, other): open(mine, "w").close(); wait_for_file(other); return mine
        class Model:
            lock = None
            def run(self): return pc.id_world()
        model = Model()
        model.lock = threading.Lock()
        early = pc.call_rank("others", 1, pc.id_world) if pc.id() == 0 else None
        pc.barrier_all()
        pc.runworker()

        show([early, pc.call_rank(0, 2, note, tag="a"), pc.call_rank(1, 0, note, "b"), pc.call_rank(0, [2, 1], note)])
        show(pc.call_rank("all", "all", lambda: seen))
        show([pc.call_rank("all", "others", note), pc.call_rank([1, 0], iter([1]), model.run)])
        show([pc.call(1, in_task, where)[0] for where in (0, 1)] + [pc.call_rank(0, "all", pc.allreduce, 1, 1)])
        future = pc.call_rank_async(1, 1, meet, "there", "here")
        show([meet("here", "there"), future.result(), pc.call_rank(0, [1, 2], lambda: meet(*"xyx"[pc.id() - 1:][:2]))])
        mistakes = [
            (0, 1, lambda: 1 / 0), (1, 1, pc.barrier), (0, 2, threading.Lock), (0, 0, pc.take, "never"),
            ("all", 2, note, "no"), (0, [1, 1], note, "no"), (2, 0, note), (0, "some", note), (0, note, 1),
        ]
        show([raised(pc.call_rank, *mistake) for mistake in mistakes] + [pc.call(1, in_task, 1)[1]])
        show(pc.call_rank("all", "all", lambda: "no" in seen))
        pc.done()
        show([pc.call_rank(0, "all", note), raised(pc.call_rank, 0, 1, note)])
    """
    first, seen, several, nested, at_once, mistakes, ran, after = job(5, source).shown
    assert first == [[4], 2, 3, [2, 1]]
    assert seen == [[[], [None], ["a", None]], [["b"], []]]
    assert several == [[[1, 2], [4]], [[4], [1]]]
    assert nested == [1, 4, [3, 3, 3]]
    assert at_once == ["here", "there", ["x", "y"]]
    causes = [
        "ZeroDivisionError",
        "rank 1 at barrier",
        "cannot pickle",
        "DeadlockError",
        "subworld 1 has no rank 2",
        "names one twice",
        "there is no subworld 2",
        '"all" or "others"',
        "and then a function",
        "only rank 0 of a subworld",
    ]
    assert [mistake for cause, mistake in zip(causes, mistakes, strict=True) if cause not in mistake] == []
    assert ran == [[False] * 3, [False] * 2]
    assert after == [[0], "ValueError: subworld 0 has no rank 1; its ranks are 0 to 0"]


def test_one_process_is_a_subworld_too(job):
    source = """
        pc = ParallelContext()
        show(raised(pc.call_rank, 0, 0, abs, -1))
        pc.subworlds(4)
        show([pc.call_rank(0, rank, abs, -1) for rank in (0, "all", "others")])
    """
    refusal, results = job(0, source).shown
    assert "needs subworlds()" in refusal
    assert results == [1, [1], []]

"""No call takes an argument and drops it in silence."""


def test_an_argument_that_can_do_nothing_gives_a_warning_or_an_error(job):
    source = """
        import warnings
        warnings.simplefilter("error", UserWarning)
        pc = ParallelContext(2)
        calls = [(ParallelContext, 3), (pc.py_alltoall, [0, 0], -2), (pc.py_broadcast, 0), (pc.mech_time, 99)]
        early = [raised(*call) for call in [*calls, (lambda: ParallelContext(pc.comm, comm=pc.comm),)]]
        pc.runworker()
        pc.post("key", "text")
        pc.take("key")
        calls = [(pc.upkstr, ""), (pc.context, 7, abs, 1), (pc.call, 1, pc.master_works_on_jobs, 0)]
        show(early + [raised(*call) for call in calls])
        pc.done()
    """
    kinds = [text and text.partition(":")[0] for text in job(2, source).value]
    assert kinds == ["UserWarning", "ValueError", None, "UserWarning", "TypeError", *["UserWarning"] * 3]


def test_the_chunks_and_the_buffer_of_a_map(job):
    source = """
        import warnings
        warnings.simplefilter("error", UserWarning)
        pc, drawn = ParallelContext(), []
        def tagged(x, y=0): return x + y, pc.task_id()
        def items():
            for x in range(9):
                drawn.append(x)
                yield x
        for options in {}, {"retries": 1}:
            sums, tasks = zip(*pc.executor(**options).map(tagged, range(7), range(9), chunksize=3))
            show([sums, [tasks.count(task) for task in sorted(set(tasks))]])
        show([[x, len(drawn)] for x, _ in pc.executor().map(tagged, items(), chunksize=2, buffersize=2)])
        mistakes = {"chunksize": 0}, {"buffersize": 0.5}, {"chunk_size": 2}, {"chunksize": 2}
        show([raised(lambda: list(pc.executor().map(int, "12x45", **options))) for options in mistakes])
        results = pc.executor().map(int, "1234x6", chunksize=3)
        show([[next(results) for _ in range(4)], raised(next, results)])
    """
    chunked, single, buffered, mistakes, (before, failure) = job(0, source).shown
    assert before == [1, 2, 3, 4] and failure.startswith("ValueError")
    assert chunked == [list(range(0, 14, 2)), [3, 3, 1]]
    assert single == [list(range(0, 14, 2)), [1] * 7]
    assert buffered == [list(pair) for pair in enumerate([4, 4, 6, 6, 8, 8, 9, 9, 9])]
    for cause, mistake in zip(["chunksize must", "buffersize must", "chunk_size", "'x'"], mistakes, strict=True):
        assert cause in mistake

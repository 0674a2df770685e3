"""The thread calls of `ParallelContext`."""

import pytest


def test_a_partition_places_the_cells_and_the_other_calls_report_on_the_threads(job, compiled):
    source = """
        from bbs import h
        from subworld.compat.runtime import runtime
        pc = ParallelContext()
        somas, clamps, dend = [h.Section(name=f"soma{k}") for k in range(4)], [], h.Section(name="dend")
        dend.connect(somas[2])
        for k, soma in enumerate(somas):
            soma.insert("hh")
            clamps.append(h.IClamp(soma(0.5)))
            clamps[k].dur, clamps[k].amp = 9, 10 + k

        def run():
            h.finitialize(-65)
            h.continuerun(5)
            return [soma.v for soma in somas]

        found = {"alone": run(), "thread": pc.sec_in_thread(sec=dend)}
        pc.nthread(3)
        pc.partition(2, somas[:1])
        found["errors"] = [raised(run), raised(pc.partition, 3, []), raised(pc.t, 3)]
        pc.partition(0, [*somas[1:], dend])
        found["errors"].append(raised(run))
        pc.partition(0, [somas[1], somas[3]])
        pc.partition(1, [somas[2]])
        pc.thread_ctime()
        found["busywait"] = [pc.thread_busywait(1), pc.thread_busywait(0)]
        found["shared"] = run()
        found["homes"] = [pc.sec_in_thread(sec=section) for section in (*somas, dend)]
        found["placed"] = [runtime.simulation.thread_of(section._place.number) for section in (*somas, dend)]
        found["roots"] = list(map(str, pc.get_partition(0)))
        found["clock"] = [pc.t(2), pc.dt(1), pc.thread_stat(), pc.nworker()]
        found["work"] = [sum(map(pc.thread_ctime, range(3))), pc.thread_how_many_proc()]
        state = h.SaveState()
        state.save()
        run()
        state.restore()
        found["errors"] += [raised(pc.partition, 0, clamps), raised(pc.partition, None, somas)]
        pc.partition(1, [somas[2], spare := h.Section()])
        h.delete_section(sec=spare)
        found["after"] = run()
        pc.partition()
        found["chosen"] = run(), {pc.sec_in_thread(sec=soma) for soma in somas} <= {0, 1, 2}
        show(found)
    """
    found = job(0, source).value
    assert found["shared"] == found["after"] == found["alone"] and found["chosen"] == [found["alone"], True]
    assert found["homes"] == found["placed"] == [2, 0, 1, 0, 1] and found["thread"] == 0
    assert found["roots"] == ["soma1", "soma3"] and found["busywait"] == [0, 1]
    assert found["clock"] == [pytest.approx(5), 0.025, 0, 3] and min(found["work"]) > 0
    parts = "soma1 is in no thread's partition", "no thread 3 of 3", "no thread 3 of 3", "dend, which is not a root"
    parts += "IClamp[0] is none", "the number of a thread"
    assert [part in error for part, error in zip(parts, found["errors"], strict=True)] == [True] * 6

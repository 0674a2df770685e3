"""`h.BBSaveState`, and the files of `h.SaveState`. Their comparison with NEURON is in tests/parity."""

import pytest

pytestmark = pytest.mark.usefixtures("compiled")

MODEL = """
    import shutil
    from pathlib import Path
    from bbs import h
    File = h.File
    import resumable  # loads its mod files
    pc = ParallelContext()

    class Cell:
        def __init__(self, gid):
            self.soma, self.dend = h.Section("soma", self), h.Section("dend", self)
            self.dend.connect(self.soma)
            self.soma.L = self.soma.diam = 12
            self.dend.L, self.dend.diam, self.dend.nseg = 200, 1, 1 + gid % 2
            self.soma.insert("hh"), self.dend.insert("pas")
            self.plastic, self.tiring = h.Depressing(self.dend(0.5)), h.Tiring(self.dend(1))
            self.tiring.luck.set_ids(gid, 7, 7)
            self.gap, self.clamp, self.stim = h.HalfGap(self.soma(0.5)), h.IClamp(self.soma(0.5)), h.NetStim()
            self.gap.r, self.clamp.dur = 900, 1e9
            self.stim.start, self.stim.interval, self.stim.number, self.stim.noise = 0, 4, 99, 1
            self.stim.noiseFromRandom123(gid, 1, 2)
            pc.set_gid2node(gid, pc.id())
            pc.cell(gid, h.NetCon(self.soma(0.5)._ref_v, None))
            self.inputs = [pc.gid_connect((gid + k) % 5, self.plastic) for k in (1, 2)]
            self.inputs += [h.NetCon(source, self.tiring) for source in (self.stim, shared)]
            for netcon in self.inputs:
                netcon.weight[0], netcon.delay = 0.002, 3
            pc.source_var(self.soma(0.5)._ref_v, gid)
            pc.target_var(self.gap._ref_vgap, (gid + 1) % 5)
            steps.play(self.clamp._ref_amp, when)

    shared = h.NetStim(start=1, interval=7, number=99)  # each rank has its own, for all its cells
    steps, when = h.Vector([0.05, -0.1, 0.3, -0.1, 0.5]), h.Vector([1, 8, 18, 22, 33])
    cells = {gid: Cell(gid) for gid in range(5) if gid % min(pc.nhost(), 2) == pc.id()}
    times, ids, saver = h.Vector(), h.Vector(), h.BBSaveState()
    pc.spike_record(-1, times, ids)
    pc.setup_transfer()
    pc.set_maxstep(10)

    def start(until=0):
        h.finitialize(-65)
        pc.psolve(until)

    def outcome():
        pc.psolve(40)
        spikes = [[time, gid] for time, gid in zip(times, ids) if time > 15]
        ends = [[gid, cell.soma.v, list(cell.inputs[0].weight)] for gid, cell in cells.items()]
        return [sorted(sum(pc.py_allgather(each), [])) for each in (spikes, ends)]

    def resumed(restore, *name):
        start()
        restore(*name)
        saver.vector_play_init()
        return outcome()
"""


def test_cells_resume_exactly_on_other_ranks(job):
    saving = """
    start(15)
    saver.save("all"), saver.save(f"own{pc.id()}"), saver.save_test(), saver.save_test_bin()
    state = h.SaveState()
    state.save()
    state.fwrite(File(f"rank{pc.id()}"))
    found = [outcome(), resumed(saver.restore, f"own{pc.id()}")]
    start()
    state = h.SaveState()
    state.fread(File(f"rank{pc.id()}"))
    state.restore()
    found.append(outcome())

    start()
    saver.restore("all"), saver.vector_play_init(), pc.psolve(20)
    faults = [raised(saver.restore, "own0"), raised(saver.restore, "own0" if pc.id() == 0 else "absent")]
    saver.save(f"later{pc.id()}")
    faults += [raised(saver.restore, f"later{pc.id()}" if pc.id() else "own0"), raised(saver.save, str(pc.id() % 2))]
    show([[*found, outcome()], faults])
    """
    (found, faults), *others = job(3, MODEL + saving).shown  # the last rank has no cells
    assert others == [[found, faults]] * 2
    unbroken = found[0]
    assert len(unbroken[0]) > 5
    assert found == [unbroken] * 4
    causes = "gid 1 was not saved", "FileNotFoundError", "different times, from 15 to 20 ms", "one name for all ranks"
    assert [cause in fault for cause, fault in zip(causes, faults, strict=True)] == [True] * 4

    resuming = """
    pc.nthread(2)
    shutil.copytree("binbufout", "binbufin")
    os.mkdir("bbss_in"), shutil.copy("bbss_out/tmp", "bbss_in")
    for path in Path("bbss_out").glob("tmp.*"):
        Path("bbss_in", path.stem).write_bytes(b"1\\n" + path.read_bytes())
    show([resumed(saver.restore, "all"), resumed(saver.restore_test), resumed(saver.restore_test_bin)])

    def restoring(name, content):
        Path(name).write_bytes(content)
        return raised(saver.restore_test)

    state, cell = h.SaveState(), Path("bbss_out/tmp.0.0").read_bytes()
    faults = [restoring("bbss_in/tmp.0", start) for start in (cell, b"2\\n" + cell * 2, b"1\\n" + cell[:-1])]
    faults += [restoring("bbss_in/tmp.0", b"1\\n" + cell), *(restoring("bbss_in/tmp", t) for t in (b"9", b""))]
    faults += [raised(state.fwrite, File("x")), raised(state.fread, "rank0"), raised(state.fread, File())]
    faults += [raised(state.fread, File("rank0"), 2), raised(state.fread, File("all")), raised(saver.ignore, 3)]
    state.fread(File("rank0"))
    faults.append(raised(state.restore))
    extra = h.ExpSyn(cells[2].soma(0))
    faults.append(raised(saver.restore, "all"))
    saver.ignore(extra)
    faults.append(raised(saver.restore, "all"))
    saver.ignore()
    del extra
    cells[3].inputs[2] = h.NetCon(None, cells[3].tiring)
    show([*faults, raised(saver.restore, "all")])
    """
    found, faults = job(0, MODEL + resuming).shown
    assert found == [unbroken] * 3
    causes = [
        "does not begin with a line that holds a 1",
        "joins 2 files of one gid",
        "cut short",
        "None",
        "saved at t = 15 ms, and its folder's time is 9 ms",
        "does not hold a number",
        "nothing has been saved",
        "TypeError: a state is written to and read from an h.File",
        "has no name",
        "close is 0 or 1",
        "h.BBSaveState saved it, and h.SaveState cannot take it",
        "TypeError",
        "rank0 is that of other cells or connections",
        "gid 2 has 1 ExpSyn in the segments 0 here",
        "None",
        "gid 3 is driven by 1 cells with no gid here, and was by 2",
    ]
    for cause, fault in zip(causes, faults, strict=True):
        assert cause in str(fault)

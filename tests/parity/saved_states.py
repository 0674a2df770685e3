"""`BBSaveState` and the files of `SaveState`, under the simulator that the first argument names."""

import json
import shutil
import sys
from importlib import import_module
from pathlib import Path

h = import_module(sys.argv[1]).h
pc = h.ParallelContext() if sys.argv[1] == "neuron" else import_module("bbs").ParallelContext()
File = h.File


class Cell:
    def __init__(self, gid):
        self.soma, self.dend = h.Section(name="soma", cell=self), h.Section(name="dend", cell=self)
        self.dend.connect(self.soma)
        self.soma.L = self.soma.diam = 12
        self.dend.L, self.dend.diam, self.dend.nseg = 200, 1, 3
        self.soma.insert("hh")
        self.dend.insert("pas")
        self.synapse, self.clamp, self.stim = h.ExpSyn(self.dend(0.5)), h.IClamp(self.soma(0.5)), h.NetStim()
        self.synapse.tau, self.clamp.dur = 2, 1e9
        self.stim.start, self.stim.interval, self.stim.number, self.stim.noise = 0, 6, 99, 1
        self.stim.noiseFromRandom123(gid, 1, 2)
        pc.set_gid2node(gid, 0)
        pc.cell(gid, h.NetCon(self.soma(0.5)._ref_v, None, sec=self.soma))

    def listen_to(self, gid):
        self.inputs = [pc.gid_connect(gid, self.synapse), h.NetCon(self.stim, self.synapse)]
        for netcon in self.inputs:
            netcon.weight[0], netcon.delay = 0.01, 6


cells = [Cell(gid) for gid in range(3)]
for gid, cell in enumerate(cells):
    cell.listen_to((gid + 1) % 3)
first, times, ids, found = cells[0], h.Vector(), h.Vector(), {}
pc.spike_record(-1, times, ids)
steps, when = h.Vector([0.05, -0.05, 0.1]), h.Vector([1, 8, 25])
steps.play(first.clamp._ref_amp, when)
pc.set_maxstep(10)


def start(until=0):
    h.finitialize(-65)
    pc.psolve(until)


def outcome():
    before = h.t
    pc.psolve(40)
    return [before, sorted(zip(ids, times)), [cell.dend(0.5).v for cell in cells], first.clamp.amp]


saver = h.BBSaveState  # NEURON aborts if one object is used again after save_test
start(15)
found["answers"] = [saver().save("cells.dat"), saver().save_test(), saver().ignore()]
Path("binbufout").mkdir(exist_ok=True)
requested, sizes = h.Vector(), h.Vector()
found["answers"] += [saver().save_test_bin(), saver().save_request(requested, sizes), sorted(requested), len(sizes)]
found["unbroken"] = outcome()

start()
first.synapse.tau, first.stim.interval, first.inputs[0].weight[0], first.soma.gl_hh = 9, 1, 1, 0.0004
called = []
h.CVode().event(30, lambda: called.append(h.t))
found["answers"].append(saver().restore("cells.dat"))
found["parameters"] = [first.synapse.tau, first.stim.interval, first.inputs[0].weight[0], first.soma.gl_hh]
found["with no plays"] = [outcome(), called]
first.soma.gl_hh = 0.0003

shutil.rmtree("in", ignore_errors=True)
Path("in").mkdir()
shutil.copy("bbss_out/tmp", "in")
found["files"] = sorted(path.name for path in Path("bbss_out").iterdir())
for gid in range(3):
    Path(f"in/tmp.{gid}").write_bytes(b"1\n" + Path(f"bbss_out/tmp.{gid}.0").read_bytes())
start()
found["answers"] += [saver().restore_test(), saver().vector_play_init()]
found["from a file for each gid"] = outcome()

shutil.rmtree("binbufin", ignore_errors=True)
shutil.move("binbufout", "binbufin")
start()
found["answers"] += [saver().restore_test_bin(), saver().vector_play_init()]
found["from binary files"] = outcome()

state = h.SaveState()
start(15)
state.save()
file = File("rank.dat")
found["answers"].append(state.fwrite(file, 0))
found["left open"] = [file.isopen()]
file.printf("42\n")
file.close()
for cell in cells:
    cell.stim.noise = 0
start(15)
state.save()
state.fwrite(File("regular.dat"))
start()
state = h.SaveState()
found["answers"].append(state.fread(file, 0))
found["left open"] += [file.scanvar(), state.fread(file), file.isopen()]
state.fread(File("regular.dat"))
first.inputs[0].weight[0] = 1
state.restore()
found["from a rank's file"] = outcome()

extra, driver = h.ExpSyn(first.dend(1)), h.NetStim()
driver.start = 20
extra_input = h.NetCon(driver, extra, 0, 1, 0.05)
saver().ignore(extra)
start()
saver().restore("cells.dat")
saver().vector_play_init()
extra_input.event(17)
found["with a new synapse"] = outcome()

print("@" + json.dumps(found))

"""`second_order.py neuron|bbs` prints what a cell with a calcium pool does under each `secondorder`."""

import importlib
import json
import sys
from pathlib import Path

simulator = importlib.import_module(sys.argv[1])
h = simulator.h
if sys.argv[1] == "bbs":
    simulator.load_mechanisms(Path(__file__).with_name("mod"))
h.load_file("stdrun.hoc")
soma, dend = h.Section(), h.Section()
soma.L = soma.diam = 20
dend.L, dend.diam, dend.nseg = 300, 1.5, 5
dend.connect(soma)
for name in "hh", "cal", "pool", "kca", "kslow":
    soma.insert(name)
dend.insert("pas")
clamp, synapse, source = h.IClamp(soma(0)), h.Exp2Syn(dend(1)), h.NetStim()
clamp.delay, clamp.dur, clamp.amp = 1, 10, 0.6
source.start, source.interval = 2, 4
netcon = h.NetCon(source, synapse, 0, 0, 0.005)
pointers = soma(0)._ref_v, dend(1)._ref_v, soma(0.5)._ref_ina, soma(0.5)._ref_ik, soma(0.5)._ref_ica, soma(0.5)._ref_cai
vectors = [h.Vector().record(pointer) for pointer in pointers]
results = []
for h.secondorder in 2, 1, 0:
    h.finitialize(-65)
    h.continuerun(12)
    results.append([list(vector) for vector in vectors])
for vector in vectors[2:]:
    vector.play_remove()
h.secondorder = 2  # with no current recorded, only those that the pool needs are computed
h.finitialize(-65)
h.continuerun(12)
results.append([list(vectors[0]), [soma.cai, soma.ina]])
print("@" + json.dumps(results))

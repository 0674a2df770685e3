"""`python mod_script.py neuron|bbs FOLDER` uses the mechanisms of constructs/ as scripts do, and prints the results."""

import json
import sys
from importlib import import_module

simulator = import_module(sys.argv[1])
simulator.load_mechanisms(sys.argv[2])
h, found = simulator.h, {}
h.load_file("stdrun.hoc")
h.celsius = 25
h.cai0_ca_ion, h.clo0_cl_ion, h.half_gates = 2e-4, 1.5, -35

soma, dend, other, spare = (h.Section(name=name) for name in ("soma", "dend", "other", "spare"))
dend.connect(soma)
spare.connect(soma(0))
h.delete_section(sec=spare)
for section in (soma, dend, other):
    section.L = section.diam = 20
    section.insert("pas")
    section.insert("trial_bath")
dend.nseg = 3
for name in ("gates", "forward", "shells"):
    soma.insert(name)
dend.insert("gates")
dend.insert("implicit")
h.ion_style("k_ion", 1, 2, 0, 0, 0, sec=dend)
dend.ek, dend(0.9).gates.gbar = -90, 0.02
h.distance(0, soma(0.5))
found["sections"] = [len(list(h.allsec())), h.distance(dend(0.9)), h.distance(0.1, sec=dend)]
found["membrane"] = [float(h.ismembrane(name, sec=dend)) for name in ("gates", "forward", "ca_ion", "cl_ion")]

h.setdata_gates(soma(0.5))
h.rates_gates(-20)
found["calls"] = [h.trap_gates(3, 6), soma(0.5).gates.trap(-1, 2), h.product_gates(12), h.minf_gates, h.half_gates]
found["tables"] = [h.bell_tabled(13), h.usetable_tabled]
h.usetable_tabled = 0
found["tables"].append(h.bell_tabled(13))

hooked, far = h.Hooked(soma(0.5)), h.Hooked(other(0.5))
for number, (point, seen, section) in enumerate([(hooked, dend(0.9)._ref_v, soma), (far, soma(0.5)._ref_v, other)]):
    point._ref_seen = seen
    h.setpointer(section(0.5)._ref_knob_trial_bath, "turned", point)
    point.dice.set_ids(1, 2, number)

stim, times = h.VecStim(), h.Vector([1.01, 2.5, 9.04, 14.2])
stim.play(times)
synapse, releasing, random = h.Depressing(dend(0.5)), h.Releasing(soma(0.5)), h.Random()
random.Random123(7, 8, 9)
releasing.setRNG(random)
random.negexp(1)
links = [h.NetCon(stim, target, 0, 0.5, 0.01) for target in (synapse, releasing)]
pointers = {
    "v": soma(0.5)._ref_v,
    "far": other(0.5)._ref_v,
    "ca": soma(0.5)._ref_ca_shells[2],
    "eca": dend(0.5)._ref_eca,
}
traces = {name: h.Vector().record(pointer) for name, pointer in pointers.items()}

h.finitialize(-60)
h.continuerun(4)  # the synapse has an event of its own under way
late = h.IClamp(dend(0.5))
late.dur, late.amp = 100, 0.05
h.half_gates = -25
h.continuerun(20)
found |= {name: list(trace) for name, trace in traces.items()}
found["weights"] = [links[0].wcnt(), *(links[0].weight[k] for k in range(3))]
found["ends"] = [synapse.on, releasing.total, hooked.seen, soma(0.5).ecl, soma(0.5).cli, dend(0.5).ek, dend(0.5).cai]
found["arrays"] = [h.volume_shells[1], soma(0.5).ca_shells[3], soma(0.5).shells.bound[0]]
print("\n@" + json.dumps(found))

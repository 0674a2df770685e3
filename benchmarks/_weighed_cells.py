"""Times some unlike cells, and weighs them by measure and as NEURON does. The argument is a folder to work in."""

import os
import sys

from _common import HERE, answer, best_of

from bbs import h, load_mechanisms

os.chdir(sys.argv[1])
load_mechanisms(HERE.parent / "examples/pyramid/mod")
first, measured = h.LoadBalance(), h.LoadBalance()
measured.ExperimentalMechComplex()
measured.read_mcomplex()


def weighed(channels, synapses):
    sections, kept = [h.Section() for _ in range(127)], []
    for k, section in enumerate(sections):
        section.L, section.diam, section.nseg = 100, 2, 5
        for name in channels:
            section.insert(name)
        if k:
            section.connect(sections[(k - 1) // 2])
        kept += [h.Exp2Syn(segment) for segment in section for _ in range(synapses)]
    (least,), _ = best_of([lambda: h.continuerun(100)], rounds=7, before=h.finitialize)
    return least / 4000, measured.cpu_complexity(), first.cpu_complexity()


answer(
    {
        "hh": weighed(["hh"], 0),
        "pas": weighed(["pas"], 0),
        "pas, and 4 synapses a segment": weighed(["pas"], 4),
        "hh, pas and two mod files": weighed(["hh", "pas", "nat", "kv"], 0),
    }
)

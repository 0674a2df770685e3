"""Sweeps a slow potassium conductance in a cell that is made of mod files and an SWC file.

mpiexec -n 4 python conductance_sweep.py
"""

from pathlib import Path

import numpy as np

from bbs import ParallelContext
from subworld import Ensemble, IClamp, SpikeDetector, load_mod, pas, read_morphology

FILES = Path(__file__).parent / "pyramid"


def make_cell():
    mechanisms = load_mod(FILES / "mod")
    nat, kv = mechanisms["nat"], mechanisms["kv"]
    return (
        read_morphology(FILES / "pyramid.swc")
        .with_axon_stub()
        .with_values({"all.Ra": 120})
        .with_nseg(d_lambda=0.1)
        .with_mechanisms("all", pas(g=5e-5, e=-68))
        .with_mechanisms("soma", nat(gbar=0.3), kv())
        .with_mechanisms("axon", nat(gbar=1), kv(gfast=0.1))
        .with_mechanisms("apical", nat(), kv(gfast=0.005))
        .with_values({"apical.nat.gbar": lambda distance: 0.03 * np.exp(-distance / 200)})
        .with_points(spike=SpikeDetector(threshold=-10).at("soma"), step=IClamp(delay=20, dur=500, amp=0.3).at("soma"))
    )


def count_spikes(cell, conductances):
    ensemble = Ensemble(len(conductances))
    ensemble.add_cells(cell, [0])
    ensemble.vary(0, "soma.kv.gslow", conductances)
    ensemble.run(520)
    return [len(spikes.times) for spikes in ensemble.spikes()]


pc = ParallelContext()
pc.runworker()
batches = np.linspace(0, 0.031, 32).reshape(4, 8)  # eight copies of a cell take about as long as one
counts = pc.map(count_spikes, [make_cell()] * len(batches), batches)
for conductance, count in zip(batches.flat, np.ravel(counts)):
    print(f"{conductance:.3f} S/cm²: {count} spikes")
pc.done()

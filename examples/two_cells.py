"""Exercise 2 of Parallel GENESIS: cell A on rank 0 excites cell B on rank 1, and each rank shows its own cell.

mpiexec -n 2 python two_cells.py
"""

import numpy as np

from subworld import Cell, ExpSyn, IClamp, Network, Section, SpikeDetector, hh

A, B = 0, 1
CELL = Cell(
    {"soma": Section(L=20, diam=20, mechanisms=[hh()])},
    {
        "input": ExpSyn(tau=2).at("soma"),
        "electrode": IClamp(delay=25, dur=1, amp=0).at("soma"),
        "spike": SpikeDetector(threshold=0).at("soma"),
    },
)

net = Network()
ranks = np.array([A, B]) % net.size
net.add_cells(CELL, [A, B], ranks)
net.connect(A, B, "input", weight=0.01, delay=5)
net.record([A, B], "soma(0.5).v")
net.run(20)  # nothing happens until we fire A
net.set(A, "electrode.amp", 0.5)
net.run(50)

for name, gid, rank in zip("AB", (A, B), ranks):
    spikes, trace = net.spikes().of(gid), net.trace(gid, "soma(0.5).v")  # every rank makes these calls
    if rank == net.rank:
        print(f"Rank {rank}: {name} fires at {spikes.round(2).tolist()} ms, and peaks at {trace.values.max():.0f} mV")

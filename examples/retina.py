"""The retina-to-V1 net of Parallel GENESIS (section 21.6). A swept bar drives the cells tuned to its orientation.

mpiexec -n 5 python retina.py
"""

import numpy as np

from subworld import Cell, ExpSyn, Network, Section, SpikeDetector, hh

V1_CELL = Cell(
    {"soma": Section(L=20, diam=20, mechanisms=[hh()])},
    {"input": ExpSyn(tau=3).at("soma"), "spike": SpikeDetector(threshold=0).at("soma")},
)
RETINA = np.array([(x, y) for x in range(10) for y in range(10)]) - 4.5  # positions, in receptor spacings
V1 = np.array([(x, y) for x in range(5) for y in range(5)]) * 2 - 4
# For each population: its gids, and the half-widths in x and y of its cells' receptive fields.
POPULATIONS = {"horizontal": (100 + np.arange(25), (4.8, 0.6)), "vertical": (125 + np.arange(25), (0.6, 4.8))}


def respond(bar):
    net = Network()

    def slices(positions):  # as in the book, each rank has a strip of the x axis
        return (positions[:, 0] + 5) * net.size // 10

    across = RETINA[:, 1 if bar == "horizontal" else 0]
    for gid, (position, rank) in enumerate(zip(across, slices(RETINA))):
        net.add_spike_source(gid, 100 + 20 * position + np.array([0, 1, 2]), rank)  # a burst as the bar passes
    for gids, field in POPULATIONS.values():
        net.add_cells(V1_CELL, gids, slices(V1))
        offsets = RETINA[:, None] - V1[None]
        receptors, cells = np.nonzero((np.abs(offsets) < field).all(axis=2))
        delays = 0.5 + 0.1 * np.hypot(*offsets[receptors, cells].T)
        net.connect(receptors, gids[cells], "input", weight=7e-5, delay=delays)
    net.run(220)
    fired = net.spikes().gids
    if net.rank == 0:
        counts = (f"{np.isin(gids, fired).sum()} {name}" for name, (gids, _) in POPULATIONS.items())
        print(f"A {bar} bar drives {' and '.join(counts)} cells")


respond("horizontal")
respond("vertical")

"""Exercise 3 of Parallel GENESIS: the net of retina.py, with the retina on rank 1 and V1 on rank 2, which shows it.

mpiexec -n 3 python retina_by_layer.py
"""

import numpy as np

from subworld import Cell, ExpSyn, Network, Section, SpikeDetector, hh

CELL = Cell(
    {"soma": Section(L=20, diam=20, mechanisms=[hh()])},
    {"input": ExpSyn(tau=3).at("soma"), "spike": SpikeDetector(threshold=0).at("soma")},
)
RECEPTORS = np.arange(100)
# For each population: its gids, and the half-widths in x and y of its cells' receptive fields, in µm.
V1 = {"horizontal": (100 + np.arange(25), (192, 24)), "vertical": (125 + np.arange(25), (24, 192))}


def grid(count, spacing):
    side = (np.arange(count) - (count - 1) / 2) * spacing
    return [(x, y) for y in side for x in side]


net = Network()
retina_rank, v1_rank = 1 % net.size, 2 % net.size
net.set_positions(RECEPTORS, grid(10, 40))
for gid, (_, y) in zip(
    RECEPTORS, grid(10, 40)
):  # a horizontal bar moves along y, and each receptor bursts as it passes
    net.add_spike_source(gid, 100 + y / 2 + np.array([0, 1, 2]), retina_rank)
for gids, field in V1.values():
    net.add_cells(CELL, gids, v1_rank)
    net.set_positions(gids, grid(5, 80))
    box = np.negative(field), field
    net.connect_groups(RECEPTORS, gids, box=box, weight=7e-5, delay=lambda distance: 0.5 + distance / 400)
net.run(220)

spikes = net.spikes()
if net.rank == v1_rank:
    for name, (gids, _) in V1.items():
        print(f"Rank {net.rank}: the first spikes of the {name} cells, in ms")
        for row in gids.reshape(5, 5):
            print(*(f"{times[0]:6.1f}" if len(times) else "     ." for times in map(spikes.of, row)))

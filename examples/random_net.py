"""The random net of Hines and Carnevale (2008): each of 20 cells listens to three others.

mpiexec -n 4 python random_net.py
"""

from ballstick import h, make_cells, print_spikes, run

cells = make_cells(20)
h.mcell_ran4_init(1)
for gid, cell in cells.items():
    random = h.Random()
    random.MCellRan4(1000 * gid + 1)  # a stream for each gid, so the wiring does not depend on the ranks
    random.discunif(0, 19)
    sources = []
    while len(sources) < 3:
        if (source := int(random.repick())) not in (gid, *sources):
            sources.append(source)
            cell.listen_to(source)
print_spikes(run(cells))

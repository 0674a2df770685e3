"""The ring of Hines and Carnevale (2008): one event sends a spike around 20 cells.

mpiexec -n 4 python ring.py
"""

from ballstick import make_cells, print_spikes, run

cells = make_cells(20)
for gid, cell in cells.items():
    cell.listen_to((gid - 1) % 20)
print_spikes(run(cells))

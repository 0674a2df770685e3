"""An ensemble of rings that all use gids 0 to 19, each in a subworld of two ranks.

mpiexec -n 6 python ring_sweep.py
"""

from ballstick import make_cells, pc, run


def count_spikes(delay):
    cells = make_cells(20)
    for gid, cell in cells.items():
        cell.listen_to((gid - 1) % 20, delay=delay)
    return len(run(cells))


pc.subworlds(2)
pc.runworker()
delays = [0.5, 1, 2, 4, 8, 16]
for delay, count in zip(delays, pc.map(count_spikes, delays)):
    print(f"delay {delay} ms: {count} spikes")
pc.done()

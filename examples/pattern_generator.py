"""Exercise 4 of Parallel GENESIS: a ring of five cells with delays of 5 ms, with and without lookahead.

mpiexec -n 5 python pattern_generator.py

No spike can matter to another rank within its delay, so the ranks may run that long apart, and by default they do.
`set_maxstep` shortens that. The spikes stay the same.
"""

from ballstick import make_cells, pc

from bbs import h

cells = make_cells(5)
for gid, cell in cells.items():
    cell.listen_to((gid - 1) % 5, delay=5)
if 0 in cells:
    cells[0].kick()
times, gids = h.Vector(), h.Vector()
pc.spike_record(-1, times, gids)

for lookahead in 5, 1, h.dt:
    pc.set_maxstep(lookahead)
    h.finitialize(-65)
    pc.psolve(1)  # the first run loads compiled code, which is not to be timed
    start, waited = pc.time(), pc.step_wait()
    pc.psolve(100)
    seconds, waited = pc.time() - start, pc.step_wait() - waited
    spikes = sorted(spike for part in pc.py_allgather(list(zip(times, gids))) for spike in part)
    if pc.id() == 0:
        print(f"A lookahead of {lookahead:g} ms takes {seconds:.3f} s, of which rank 0 waits {waited:.3f} s")
        print(*(f"{gid:g}@{time:.3f}" for time, gid in spikes))

"""A ring of hh cells that listen to their neighbours, with a stretch on each rank. Counts what the ranks send."""

import numpy as np
from _common import answer

CELLS, INPUTS, REACH, UNTIL = 200, 20, 300, 500.0  # cells on a rank; the reach counts cells too


def inputs(gid, cells):
    """Their gids and delays, which grow with the distance."""
    offsets = np.random.default_rng(gid).integers(-REACH, REACH + 1, INPUTS)
    return (gid + offsets) % cells, 1 + np.abs(offsets) / 100


def main():
    from bbs import ParallelContext, h
    from subworld.compat.runtime import runtime
    from subworld.engine import exchange

    pc, kept, times, gids = ParallelContext(), [], h.Vector(), h.Vector()
    for gid in range(pc.id() * CELLS, (pc.id() + 1) * CELLS):
        soma = h.Section()
        soma.L = soma.diam = 18
        soma.insert("hh")
        synapse, noise = h.ExpSyn(soma(0.5)), h.NetStim()
        noise.start, noise.number, noise.interval, noise.noise = 0, 1e9, 100, 1
        noise.noiseFromRandom123(gid, 0, 0)
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, h.NetCon(soma(0.5)._ref_v, None, sec=soma))
        kept += soma, synapse, noise, h.NetCon(noise, synapse, 0, 0, 0.02)
        for source, delay in zip(*inputs(gid, pc.nhost() * CELLS)):
            kept.append(netcon := pc.gid_connect(int(source), synapse))
            netcon.weight[0], netcon.delay = 2e-5, delay
    pc.spike_record(-1, times, gids)
    pc.set_maxstep(10)
    found, trains = {}, set()
    for name, exchange.MOST_DIRECT, compress in (
        ("allgather", 0, 0),
        ("allgather, spike_compress", 0, 8),
        ("where needed", 8, 0),
        ("where needed, spike_compress", 8, 8),
    ):
        pc.spike_compress(compress)
        h.finitialize(-65)
        pc.psolve(UNTIL)
        statistics = runtime.simulation.statistics
        found[name] = np.sum(pc.py_allgather([statistics.letters, statistics.bytes]), axis=0).tolist()
        trains.add((*times, *gids))
    assert len(trains) == 1
    found["spikes"] = pc.allreduce(len(times), 1)
    if pc.id() == 0:
        answer(found)


if __name__ == "__main__":
    main()

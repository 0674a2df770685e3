"""Times the ring of 1024 cells in bbsfarm and in NEURON, and checks that the spikes agree."""

import time

import numpy as np
from neuron import h

from subworld import Cell, ExpSyn, Network, Section, SpikeDetector, hh, pas

COUNT = 1024


def best_time(run):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        spikes = run()
        times.append(time.perf_counter() - start)
    return min(times), np.round(np.array(spikes) / 0.025)


def ours():
    soma = Section(L=12.6157, diam=12.6157, Ra=100, mechanisms=[hh()])
    dend = Section(L=200, diam=1, nseg=7, Ra=100, mechanisms=[pas(e=-65)], parent=("soma", 1))
    points = {
        "excite": ExpSyn(tau=2).at("dend", 0.8),
        "inhibit": ExpSyn(tau=5, e=-80).at("dend", 0.1),
        "spike": SpikeDetector().at("soma", 1),
    }
    net, gids = Network(rate_tables=True), np.arange(COUNT)
    net.add_cells(Cell({"soma": soma, "dend": dend}, points), gids)
    net.connect(gids, np.roll(gids, -1), "excite", weight=0.01, delay=1)
    net.add_spike_source(COUNT, [0])
    net.connect(COUNT, 0, "excite", weight=0.01, delay=0)

    def run():
        net.initialize()
        net.run(100)
        return net.spikes().times[1:]

    return best_time(run)


def neurons():
    pc, times, gids, cells, links = h.ParallelContext(), h.Vector(), h.Vector(), [], []
    for _ in range(COUNT):
        soma, dend = h.Section(), h.Section()
        dend.connect(soma(1))
        soma.L = soma.diam = 12.6157
        dend.L, dend.diam, dend.nseg, soma.Ra, dend.Ra = 200, 1, 7, 100, 100
        soma.insert("hh")
        dend.insert("pas").e_pas = -65
        excite, inhibit = h.ExpSyn(dend(0.8)), h.ExpSyn(dend(0.1))
        excite.tau, inhibit.tau, inhibit.e = 2, 5, -80
        cells.append((soma, dend, excite, inhibit))
    for gid, (soma, *_) in enumerate(cells):
        links.append(h.NetCon(soma(1)._ref_v, cells[(gid + 1) % COUNT][2], 10, 1, 0.01, sec=soma))
        links[-1].record(times, gids, gid)
    stimulus = h.NetStim()
    stimulus.start, stimulus.number = 0, 1
    links.append(h.NetCon(stimulus, cells[0][2], 0, 0, 0.01))
    pc.set_maxstep(10)

    def run():
        h.finitialize(-65)
        pc.psolve(100)
        return list(times)

    return best_time(run)


(our_time, our_spikes), (their_time, their_spikes) = ours(), neurons()
assert np.array_equal(our_spikes, their_spikes)
print(f"bbsfarm {our_time:.3f} s, NEURON {their_time:.3f} s: {their_time / our_time:.1f} times as fast")

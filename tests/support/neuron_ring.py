"""The driven ring in real NEURON: `python neuron_ring.py GNABAR GKBAR WEIGHT FILE` writes its spikes."""

import sys

from neuron import h


def driven_ring(gnabar, gkbar, weight):
    h.usetable_hh = 0
    times, gids, somas, synapses, kept = h.Vector(), h.Vector(), [], [], []
    for gid in range(20):
        soma, dend = h.Section(), h.Section()
        dend.connect(soma(1))
        soma.L = soma.diam = 12.6157
        dend.L, dend.diam, dend.nseg, soma.Ra, dend.Ra = 200, 1, 7, 100, 100
        soma.insert("hh")
        dend.insert("pas")
        soma.gnabar_hh, soma.gkbar_hh, dend.e_pas = gnabar, gkbar, -65
        synapse, drive = h.ExpSyn(dend(0.8)), h.IClamp(soma(0.5))
        synapse.tau, drive.delay, drive.dur, drive.amp = 2, 5, 1e9, 0 if gid % 2 else 0.04 + 0.015 * gid
        somas.append(soma)
        synapses.append(synapse)
        kept += [dend, drive]
    for gid, soma in enumerate(somas):
        kept.append(h.NetCon(soma(1)._ref_v, synapses[(gid + 1) % 20], -10, 1, weight, sec=soma))
        kept[-1].record(times, gids, gid)
    h.load_file("stdrun.hoc")
    h.finitialize(-65)
    h.continuerun(100)
    return "time\tgid\n" + "".join(f"{time:.6g}\t{gid:.0f}\n" for time, gid in zip(times, gids))


if __name__ == "__main__":
    with open(sys.argv[4], "w") as file:
        file.write(driven_ring(*map(float, sys.argv[1:4])))

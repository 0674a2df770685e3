"""Models built in NEURON, to be read out, and runs of them in both simulators."""

import random

import numpy as np
from neuron import h

from subworld import Network

pc = h.ParallelContext()


class Pyramid:
    """A random tree, with every way of joining sections and of giving them a shape."""

    def __init__(self, seed):
        luck = random.Random(seed)
        self.soma = soma = h.Section("soma", self)
        soma.L, soma.diam, soma.nseg = luck.uniform(15, 20), luck.uniform(15, 20), luck.choice([1, 3])
        soma.insert("hh")
        self.sections = [soma]
        for k in range(6):
            section = h.Section(f"{luck.choice(['dend', 'apic', 'axon'])}[{k}]", self)
            section.nseg, section.Ra, section.L = luck.randrange(1, 6), luck.uniform(60, 200), luck.uniform(20, 100)
            section.connect(luck.choice(self.sections)(luck.choice([0, 1, luck.random()])), luck.choice([0, 0, 1]))
            section.insert("pas").insert("hh")
            for segment in section:
                segment.diam, segment.cm = luck.uniform(0.6, 1.6), luck.uniform(0.8, 1.2)
                segment.pas.g, segment.hh.gnabar = 3e-4 * luck.random(), 0.12 * luck.random()
                segment.ek = luck.uniform(-85, -75)
            if k % 2:
                for x in range(4):
                    section.pt3dadd(20 * x, luck.uniform(0, 20), 0, luck.uniform(0.6, 2))
            self.sections.append(section)
        self.fast = h.ExpSyn(soma(0.5))
        self.slow = h.Exp2Syn(luck.choice(self.sections)(luck.choice([0, 1, luck.random()])))
        self.fast.tau, self.slow.tau1, self.slow.tau2, self.slow.e = 2, 0.5, luck.uniform(2, 6), -80
        self.clamp = h.IClamp(luck.choice(self.sections)(luck.choice([0, 1, luck.random()])))
        self.clamp.delay, self.clamp.dur, self.clamp.amp = luck.uniform(1, 5), 20, luck.uniform(0.2, 0.3)

    def detector(self, target=None, threshold=-15):
        netcon = h.NetCon(self.soma(0.5)._ref_v, target, sec=self.soma)
        netcon.threshold = threshold
        return netcon


def random_net(count=9):
    """This rank's share of a net with sparse gids, and with sources that have none. Returns what must be kept."""
    h.dt, h.celsius = 0.02, 9
    h.Random().Random123_globalindex(5)
    gids, kept = [3 * k + 1 for k in range(count)], []
    cells = {gid: Pyramid(gid) if gid % 4 else h.IntFire1() for gid in gids[::-1][pc.id() :: pc.nhost()]}
    for gid, cell in cells.items():
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, cell.detector() if gid % 4 else h.NetCon(cell, None))
    for gid, cell in cells.items():
        luck = random.Random(gid)
        synapses, strength = ([cell.fast, cell.fast, cell.slow], 0.02) if gid % 4 else ([cell], 0.8)
        for k in range(2):
            noise = h.NetStim()
            noise.start, noise.interval, noise.number, noise.noise = 1, 8, 100, k
            noise.noiseFromRandom123(gid, 2**32 - 1, k)
            kept += [noise, h.NetCon(noise, synapses[0], 0, 0.3 * k, strength * luck.random())]
        for source in luck.choices(gids[1:], k=4):  # nobody listens to the first
            netcon = pc.gid_connect(source, luck.choice(synapses))
            netcon.weight[0], netcon.delay = strength * luck.random(), luck.uniform(1, 3)
            kept.append(netcon)
        kept.append(cell)
    return kept


def run_neuron(until, references=(), v_init=-65):
    """Returns the spikes of this rank's gids as rows of time and gid, and a trace of each reference."""
    times, gids = h.Vector(), h.Vector()
    pc.spike_record(-1, times, gids)
    vectors = [h.Vector().record(reference) for reference in references]
    pc.set_maxstep(10)
    h.finitialize(v_init)
    for _ in range(round(until / h.dt)):
        h.fadvance()
    return sorted(zip(times, map(int, gids))), np.array(vectors)


def against_neuron(cell, sections, until=40):
    """The largest difference in mV between our `cell` and NEURON's `sections` by name, and NEURON's peak."""
    segments = {f"{name}({segment.x}).v": segment for name, section in sections.items() for segment in section}
    _, theirs = run_neuron(until, [segment._ref_v for segment in segments.values()])
    net = Network(dt=h.dt, celsius=h.celsius, rate_tables=bool(h.usetable_hh))
    net.add_cells(cell, [0])
    for path in segments:
        net.record(0, path)
    net.run(until)
    return abs(np.array([net.trace(0, path).values for path in segments]) - theirs).max(), theirs.max()


def by_name(sections):
    return {section.name().rpartition(".")[2]: section for section in sections}


def same_spikes(net, theirs, until):
    """Whether the spikes of NEURON's gids are ours. At the very end, the two simulators stop at different points."""
    ours = zip(*net.spikes())
    gids = {gid for _, gid in theirs} | {gid for gid in net.neuron_names if pc.gid_exists(gid)}
    a, b = (sorted((gid, time) for time, gid in side if gid in gids and time < until - 0.1) for side in (ours, theirs))
    return len(a) == len(b) and np.allclose(a, b, rtol=0, atol=1e-6)

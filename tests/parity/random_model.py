"""Seeded random networks for either simulator: `random_model.py neuron|bbs PLACEMENT OUTPUT SEED...`."""

import importlib
import random
import sys

import numpy as np

simulator, placement, output, *seeds = sys.argv[1:]
h = importlib.import_module(simulator).h
h.load_file("stdrun.hoc")
pc = h.ParallelContext()


class Cell:
    """Everything about a cell comes from a generator of its own, so any rank can build it."""

    def __init__(self, seed, gid):
        self.luck = luck = random.Random(f"{seed} {gid}")
        self.kept, self.traces, self.synapses = [], [], []
        self.has_callback = seed % 12 == 5
        kind = luck.choice(["tree"] * 5 + ["izhikevich", "intfire"])
        detector = getattr(self, f"make_{kind}")(random.Random(f"{seed} {luck.randrange(4)}"))
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, detector)
        strength = {"tree": 0.012, "izhikevich": 0.05, "intfire": 0.7}[kind]
        noise = h.NetStim()
        noise.start, noise.interval, noise.number = luck.uniform(0, 5), luck.uniform(3, 12), luck.randrange(4, 30)
        noise.noise = luck.choice([0, 0.3, 1])
        noise.noiseFromRandom123(gid, seed, 7)
        self.kept += [noise, h.NetCon(noise, self.synapses[0], 0, luck.choice([0, luck.random()]), strength)]
        self.strength = strength

    def listen(self, gids):
        for source in self.luck.choices(gids, k=3):
            netcon = pc.gid_connect(source, self.luck.choice(self.synapses))
            netcon.weight[0], netcon.delay = self.luck.random() * self.strength / 2, self.luck.uniform(0.3, 4)
            self.kept.append(netcon)

    def make_intfire(self, shape):
        self.synapses.append(cell := h.IntFire1())
        cell.tau, cell.refrac = self.luck.uniform(5, 20), self.luck.uniform(1, 5)
        return h.NetCon(cell, None)

    def make_izhikevich(self, shape):
        self.soma = soma = h.Section("soma", self)
        soma.L, soma.diam, soma.cm = 10, 10, 31.831
        self.kept.append(cell := h.Izhi2007b(soma(0.5)))
        cell.Iin, cell.d = self.luck.uniform(0, 300), self.luck.uniform(50, 150)
        self.synapses.append(h.Exp2Syn(soma(0.5)))
        self.synapses[0].tau2 = 0.5
        self.traces += [h.Vector().record(soma(0.5)._ref_v), h.Vector().record(cell._ref_u)]
        return h.NetCon(cell, None)

    def make_tree(self, shape):
        """`shape` is shared by several cells, and `self.luck` is not."""
        luck, self.soma = self.luck, h.Section("soma", self)
        self.sections = sections = [self.soma]
        self.soma.L, self.soma.diam, self.soma.nseg = luck.uniform(12, 20), luck.uniform(12, 18), shape.choice([1, 3])
        self.soma.insert("hh")
        for k in range(shape.randrange(6)):
            section = h.Section(f"dend{k}", self)
            section.nseg, section.Ra, section.L = shape.randrange(1, 8), luck.uniform(60, 200), luck.uniform(20, 200)
            section.connect(shape.choice(sections)(shape.choice([0, 1, 1, shape.random()])), shape.choice([0, 0, 1]))
            section.insert("pas")
            is_active = shape.random() < 0.4
            for segment in section.insert("hh") if is_active else section:
                segment.diam, segment.cm = 1.6 - segment.x * luck.random(), luck.uniform(0.8, 1.2)
                segment.pas.g, segment.e_pas = 5e-4 * luck.random(), luck.uniform(-70, -60)
                if is_active:
                    segment.hh.gnabar, segment.ek = 0.15 * (1 - segment.x / 2), luck.uniform(-85, -75)
            if shape.random() < 0.3:
                for x in range(4):
                    section.pt3dadd(30 * x, luck.uniform(0, 20), 0, luck.uniform(0.6, 2))
            sections.append(section)

        def somewhere():
            return shape.choice(sections)(shape.choice([0, 1, shape.random(), shape.random()]))

        fast, slow, clamp = h.ExpSyn(self.soma(0.5)), h.Exp2Syn(somewhere()), h.IClamp(somewhere())
        fast.tau, slow.tau1, slow.tau2, slow.e = (
            luck.uniform(0.5, 2),
            luck.random(),
            luck.uniform(1, 6),
            luck.choice([0, -80]),
        )
        clamp.delay, clamp.dur, clamp.amp = luck.uniform(0, 20), luck.uniform(5, 30), luck.uniform(-0.02, 0.1)
        if shape.random() < 0.5:
            times = h.Vector(sorted(luck.uniform(0, 60) for _ in range(5)))
            amps = h.Vector([luck.uniform(0, 0.05) for _ in times])
            amps.play(clamp._ref_amp, times, luck.random() < 0.5)
            self.kept += [times, amps]
        elif luck.random() < 0.6:
            self.kept.append(amps := h.Vector([luck.uniform(0, 0.05) for _ in range(luck.randrange(1, 900))]))
            amps.play(clamp._ref_amp, luck.choice([0.01, 0.0375, 0.3]))
        if shape.random() < 0.3:  # the points move
            shape.choice(sections).nseg = shape.randrange(1, 7)
        self.synapses += [fast, slow]
        self.kept.append(clamp)
        pointers = self.soma(0.5)._ref_v, somewhere()._ref_v, self.soma(0.5)._ref_ina, self.soma(0.5).hh._ref_m
        self.traces += [h.Vector().record(pointer) for pointer in (*pointers, slow._ref_i, fast._ref_g)]
        self.traces.append(h.Vector().record(self.soma(0.5)._ref_v, 0.37))
        self.kept.append(times := h.Vector(sorted(luck.uniform(0, 17) for _ in range(9))))
        self.traces.append(h.Vector().record(self.soma(0.5)._ref_v, times))
        detector = h.NetCon(self.soma(shape.choice([0.5, 1]))._ref_v, None, sec=self.soma)
        detector.threshold = luck.uniform(-25, -5)
        if self.has_callback:  # each spike weakens the cell's own drive
            self.kept.append(listener := h.NetCon(self.soma(0)._ref_v, None, -30, 1, 0, sec=self.soma))
            listener.record(lambda: setattr(fast, "e", fast.e - 3))
        return detector


def join_by_gaps(cells):
    """Joins the cells that have a soma in pairs."""
    for gid, cell in cells.items():
        if hasattr(cell, "soma"):
            pc.source_var(cell.soma(0.5)._ref_v, gid, sec=cell.soma)
    somas = sorted(gid for part in pc.py_allgather([g for g in cells if hasattr(cells[g], "soma")]) for gid in part)
    for a, b in zip(somas[::2], somas[1::2]):
        for here, there in (a, b), (b, a):
            if here in cells:
                cells[here].kept.append(gap := h.HalfGap(cells[here].soma(0.5)))
                gap.r = 500
                pc.target_var(gap, gap._ref_vgap, there)
    pc.setup_transfer()


def simulate(seed):
    luck, place = random.Random(seed), random.Random(placement)
    gids = luck.sample(range(2_000_000), 14)
    h.celsius, h.usetable_hh, h.dt = luck.choice([6.3, 12, 16.5]), seed % 2, luck.choice([0.025, 0.025, 0.02])
    h.Random().Random123_globalindex(seed // 2)
    mine = [gid for gid in place.sample(gids, len(gids)) if place.randrange(int(pc.nhost())) == pc.id()]
    cells = {gid: Cell(seed, gid) for gid in mine}
    for cell in cells.values():
        cell.listen(gids)
    if has_gaps := seed % 3 == 0:
        join_by_gaps(cells)
    times, sources = h.Vector(), h.Vector()
    pc.spike_record(-1, times, sources)
    pc.set_maxstep(10)
    h.finitialize(luck.uniform(-70, -60))
    pc.psolve(17.3)
    if seed % 2 and not has_gaps:  # a stretch is taken back; with gaps that is a listed difference
        (state := h.SaveState()).save()
        pc.psolve(luck.uniform(18, 22))
        state.restore()
    pc.psolve(25 if has_gaps else 60)  # gaps need an exchange at every step, which is slow on few cores
    results = {f"{seed} {gid} {k}": np.array(trace) for gid in cells for k, trace in enumerate(cells[gid].traces)}
    results |= {f"{seed} {gid} spikes": np.array(times)[np.array(sources) == gid] for gid in cells}
    pc.gid_clear()
    return results


parts = pc.py_allgather({name: values for seed in seeds for name, values in simulate(int(seed)).items()})
if pc.id() == 0:
    np.savez(output, **{name: values for part in parts for name, values in part.items()})

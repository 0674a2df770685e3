"""Calls of `h` whose answers must be NEURON's: `interface.py neuron|bbs` prints them as JSON."""

import importlib
import json
import sys

import numpy as np

h = importlib.import_module(sys.argv[1]).h
units = importlib.import_module(f"{sys.argv[1]}.units")
h.load_file("stdrun.hoc")
pc = h.ParallelContext()


def constants():
    names = [
        "ms",
        "mV",
        "um",
        "μm",
        "uM",
        "nM",
        "M",
        "us",
        "s",
        "minute",
        "hour",
        "day",
        "nm",
        "mm",
        "cm",
        "m",
        "uV",
        "V",
    ]
    return [
        h.dt,
        h.celsius,
        h.tstop,
        h.v_init,
        h.usetable_hh,
        h.PI,
        h.FARADAY,
        [getattr(units, name) for name in names],
    ]


def streams():
    draws, random = [], h.Random()
    kinds = {"uniform": (2, 5), "normal": (13, 1.4), "negexp": (2,), "discunif": (-3, 10), "poisson": (3,)}
    kinds |= {"binomial": (5, 0.3), "lognormal": (2, 1), "geometric": (0.3,), "erlang": (2, 1), "weibull": (2, 3)}
    for start in (lambda: random.Random123(1, 2, 3), lambda: random.MCellRan4(1001, 7)):
        for name, args in kinds.items():
            start()
            draws.append([getattr(random, name)(*args), *h.Vector(6).setrand(random), random.seq()])
    random.Random123_globalindex(9)
    random.Random123(2**32 - 1, 5)
    random.seq(6)
    draws.append(random.uniform(0, 1))
    random.Random123_globalindex(0)
    return draws


def vectors():
    v = h.Vector([3, 1, 4, 1, 5])
    changed = [
        v.c().add(2).mul(v).sub(1).div(2),
        v.c().sort().reverse(),
        v.c(1, 3),
        v.c().append(9, v),
        v.c().resize(7),
    ]
    changed += [v.c().fill(0, 1, 2), h.Vector(3).indgen(), h.Vector().indgen(1, 2, 0.25), v.c().where(">", 2), v + 1]
    changed += [v.c().indvwhere("[)", 1, 4), v.c().insrt(1, 7).remove(0), v.ind(h.Vector([0, 4])), v.c().pow(2).sqrt()]
    changed += [
        h.Vector().copy(v, 1, 2),
        h.Vector(2, 0.5),
        2 * v - v,
        v.c().interpolate(h.Vector([0.5]), h.Vector(range(5))),
    ]
    numbers = [
        v.sum(),
        v.mean(),
        v.var(),
        v.stdev(),
        v.stderr(),
        v.min(1, 2),
        v.max_ind(),
        v.dot(v),
        v.mag(),
        v.median(),
    ]
    return [
        list(map(list, changed)),
        numbers,
        v.size(),
        v.x[2],
        v[-1],
        v.contains(4),
        v.indwhere("==", 4),
        np.array(v).tolist(),
    ]


def sections():
    soma, dend, twig = (h.Section(name=name) for name in ("soma", "dend", "twig"))
    dend.connect(soma)
    twig.connect(dend, 0.3, 1)
    dend.nseg, dend.L = 3, 90
    h.hh.insert([soma, dend])
    for k, segment in enumerate(dend):
        segment.hh.gnabar, segment.diam = k, k + 1
    clamp = h.IClamp(dend(0.25))
    dend.nseg = 5
    facts = [[segment.gnabar_hh for segment in dend], dend.diam, dend(0.1).area(), str(clamp.get_segment()), dend.ena]
    facts += [list(map(str, twig.wholetree())), str(twig.parentseg()), twig.orientation(), [s.x for s in dend.allseg()]]
    facts += [
        [m.name() for m in dend(0.5) if m.name() == "hh"],
        list(soma.psection()["density_mechs"]),
        soma.has_membrane("pas"),
    ]
    return [*facts, h.distance(soma(0.5), twig(0.5)), h.lambda_f(100, sec=dend)]


class TutorialCell:
    """As in NEURON's ball-and-stick tutorials: shaped, turned and moved in 3-D."""

    def __init__(self, angle):
        self.soma, self.dend = h.Section(name="soma", cell=self), h.Section(name="dend", cell=self)
        self.dend.connect(self.soma)
        self.soma.L = self.soma.diam = 12.6157
        self.dend.L, self.dend.diam = 200, 1
        h.define_shape()
        for section in self.soma.wholetree():
            section.Ra = 100
            for k in range(section.n3d()):
                x, y, c, s = section.x3d(k), section.y3d(k), h.cos(angle), h.sin(angle)
                section.pt3dchange(k, x * c - y * s + 50 * c, x * s + y * c + 50 * s, section.z3d(k), section.diam3d(k))
        self.soma.insert("hh")
        self.dend.insert("pas")
        self.dend(0.5).pas.e = -65
        self.syn = h.ExpSyn(self.dend(0.5))
        self.syn.tau = 2
        self.spikes, self.v = h.Vector(), h.Vector().record(self.soma(0.5)._ref_v)
        h.NetCon(self.soma(0.5)._ref_v, None, sec=self.soma).record(self.spikes)


def ring():
    cells = [TutorialCell(2 * h.PI * k / 5) for k in range(5)]
    links = [h.NetCon(a.soma(0.5)._ref_v, b.syn, sec=a.soma) for a, b in zip(cells, cells[1:] + cells[:1])]
    for link in links:
        link.weight[0], link.delay = 0.05, 5
    kick = h.NetCon(None, cells[0].syn)
    kick.weight[0] = 0.04
    return cells, links, kick, h.FInitializeHandler(lambda: kick.event(3))


def activity(cells):
    return [[list(cell.spikes), list(cell.v)[::97], len(cell.v)] for cell in cells] + [h.t]


def changes_between_and_during_runs():
    cells, links, *_kept = ring()
    results = []
    for change in ("pass", "links[1].weight[0] = 0", "links[1].weight[0] = 0.1; h.celsius = 10", "links[2].active(0)",
                   "links[2].active(1); cells[1].dend.nseg = 5",
                   "cells[2].soma.L = 20; links[0].threshold = -20"):  # fmt: skip
        exec(change)
        h.tstop = 40
        h.run()
        results.append(activity(cells))
    h.celsius = 6.3
    h.finitialize(-65)
    h.continuerun(11.01)
    clamp = h.IClamp(cells[3].soma(0.5))
    clamp.dur, clamp.amp, links[3].delay, cells[4].soma.gkbar_hh, cells[4].dend.v = 20, 0.2, 0.5, 0.03, -50
    for _ in range(30):
        h.fadvance()
    results.append([clamp.i, cells[3].soma.v, cells[3].soma(0.5).hh.m, cells[3].soma(0.5).ik, cells[1].syn.i])
    h.continuerun(40)
    return [*results, activity(cells)]


def saved_state():
    cells, *_kept = ring()
    h.finitialize(-65)
    h.continuerun(12)
    state = h.SaveState()
    state.save()
    h.continuerun(20)
    cells[2].soma.gnabar_hh = 0.2
    state.restore()
    h.continuerun(35)
    return activity(cells)


def callbacks():
    cells, links, *_kept = ring()
    log, clock = [], h.Vector().record(h._ref_t, 0.7)
    handlers = [h.FInitializeHandler(stage, (log.append, stage)) for stage in range(4)]

    def tick():
        log.append([h.t, cells[0].soma.v])
        h.cvode.event(h.t + 2.51, tick)

    h.finitialize(-65)
    h.cvode.event(0.06, tick)
    h.cvode.event(15.01, lambda: setattr(h, "stoprun", 1))
    h.continuerun(30)
    return [log, len(handlers), h.t, list(clock), links[0].syn() == cells[1].syn]


def played_vectors_and_relays():
    cells, links, *_kept = ring()
    clamps, wave, ticks = [h.IClamp(cell.soma(0.5)) for cell in cells[2:4]], h.Vector(40), []
    for clamp in clamps:
        clamp.dur = 1e9
        wave.play(clamp._ref_amp, 1)
    relay, off = h.NetCon(None, cells[4].syn, 0, 0, 0.05), h.NetCon(None, cells[1].syn, 0, 0, 0.05)
    links[0].record(lambda: relay.event(h.t + 1))
    off.active(False)

    def tick():
        ticks.append(h.t)
        h.cvode.event(h.t + 0.1, tick)

    _handler = h.FInitializeHandler(lambda: [h.cvode.event(0.1, tick), off.event(1)])
    h.finitialize(-65)
    h.continuerun(10.5)
    wave.fill(0.3, 15, 20)
    h.continuerun(30)
    return [ticks, activity(cells), [cell.soma.z3d(0) for cell in cells]]


def gids_and_patterns():
    cells, *_kept = ring()
    pc.set_gid2node(7, 0)
    states = [pc.gid_exists(7)]
    pc.cell(7, h.NetCon(cells[1].soma(0.5)._ref_v, None, sec=cells[1].soma), 0)
    states.append(pc.gid_exists(7))
    pc.outputcell(7)
    states += [pc.gid_exists(7), pc.gid_exists(8), pc.threshold(7, -3), pc.gid2cell(7) is cells[1]]
    inputs = [pc.gid_connect(gid, cells[3].syn) for gid in (7, 99)]
    for link in inputs:
        link.weight[0] = 0.05
    pattern, times, sources = h.PatternStim(), h.Vector([1, 20.3, 30]), h.Vector([99, 7, 5])
    pattern.play(times, sources)
    h.run()
    states.append(activity(cells))
    pc.gid_clear()
    return states


def triggered_stimulus():
    on, off, train, times = h.NetStim(), h.NetStim(), h.NetStim(), h.Vector()
    on.start, on.interval, off.start, off.number, train.start, train.interval, train.noise = 2, 20, 9, 1, -1, 2, 0.5
    train.noiseFromRandom123(4, 5, 6)
    links = [h.NetCon(on, train, 0, 1, 1), h.NetCon(off, train, 0, 1, -1), h.NetCon(train, None)]
    links[-1].record(times)
    h.finitialize()
    h.continuerun(40)
    return list(times)


parts = [constants, streams, vectors, sections, changes_between_and_during_runs, saved_state, callbacks]
print(
    "@"
    + json.dumps(
        {part.__name__: part() for part in [*parts, played_vectors_and_relays, gids_and_patterns, triggered_stimulus]}
    )
)

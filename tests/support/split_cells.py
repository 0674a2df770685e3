"""Rings of random cells, whole or cut at random into pieces on random ranks. Writes their voltages and spikes."""

import argparse
import random

import numpy as np

from bbs import ParallelContext, h

CELLS, SECTIONS = 3, 9
parser = argparse.ArgumentParser()
parser.add_argument("name")
parser.add_argument("--whole", action="store_true")
parser.add_argument("--threads", type=int, default=1)
parser.add_argument("--seeds", type=int, default=6)
options = parser.parse_args()
pc = ParallelContext()
pc.nthread(options.threads)


def make_cell(gid, draw, kept, found):
    """All ranks draw the same numbers, and each makes its own sections."""
    sections, ranks, roots = [], [], []
    for k in range(SECTIONS):
        parent, x, is_cut = draw.randrange(k or 1), draw.choice([0, 0.3, 0.5, 1, 1]), draw.random() < 0.5
        length, diam, nseg = draw.choice([2, 30, 200]), draw.uniform(0.5, 8), draw.choice([1, 3, 5])
        channel, end, rank = draw.choice(["hh", "pas"]) if k else "hh", draw.randrange(2), draw.randrange(6)
        is_cut &= k > 0 and not options.whole
        ranks.append(rank % pc.nhost() if is_cut or not k else ranks[parent])
        sections.append(section := h.Section() if ranks[k] == pc.id() else None)
        if is_cut and sections[parent]:
            pc.multisplit(sections[parent](x), gid * SECTIONS + k)
        if section is None:
            continue
        section.L, section.diam, section.nseg, section.Ra = length if k else 60, diam if k else 20, nseg, 100
        section.insert(channel)
        if is_cut:
            pc.multisplit(end, gid * SECTIONS + k, sec=section)
        elif k:
            section.connect(sections[parent](x), end)
        roots += [section] * (is_cut or not k)
        found[f"v {gid} {k}"] = h.Vector().record(section(0.5)._ref_v)
    kept += sections
    if soma := sections[0]:
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, h.NetCon(soma(0.5)._ref_v, None, -10, 0, 0, sec=soma))
        pc.spike_record(gid, found.setdefault(f"spikes {gid}", h.Vector()), h.Vector())
        kept.append(clamp := h.IClamp(soma(0.5)))
        clamp.delay, clamp.dur, clamp.amp = gid, 99, 1.5
    if tip := sections[-1]:
        kept.append(synapse := h.ExpSyn(tip(0.5)))
        kept.append(netcon := pc.gid_connect((gid - 1) % CELLS, synapse))
        netcon.weight[0], netcon.delay = 0.01, 0.7
    return roots


def run(seed):
    pc.gid_clear()
    draw, kept, found = random.Random(seed), [], {}
    roots = [root for gid in range(CELLS) for root in make_cell(gid, draw, kept, found)]
    for thread in range(options.threads):
        pc.partition(thread, roots[thread :: options.threads])
    pc.multisplit()
    pc.set_maxstep(10)
    h.secondorder = seed % 3
    h.finitialize(-65)
    pc.psolve(7.3)
    h.fadvance()
    pc.psolve(25)
    return {f"{name} {seed}": np.array(vector) for name, vector in found.items()}


results = {}
for seed in range(options.seeds):
    for part in pc.py_allgather(run(seed)):
        results |= part
if pc.id() == 0:
    np.savez(options.name, **results)

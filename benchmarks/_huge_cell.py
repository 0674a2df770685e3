"""`bbs|neuron levels whole|split|apart threads`: times a ring of one huge cell and 20 small ones.

The huge cell has two trees of so many levels. `apart` leaves its halves unjoined, to show what two cores allow.
"""

import importlib
import sys
import time

from _common import answer

simulator, LEVELS, way, threads = sys.argv[1], int(sys.argv[2]), sys.argv[3], int(sys.argv[4])
h = importlib.import_module(simulator).h
if simulator == "neuron" and threads == 1:
    h.nrnmpi_init()
pc = h.ParallelContext()
rank, ranks, kept, synapses, SMALL = int(pc.id()), int(pc.nhost()), [], {}, 20


def section(length, diam, nseg):
    kept.append(made := h.Section())
    made.L, made.diam, made.nseg, made.Ra = length, diam, nseg, 100
    made.insert("hh")
    return made


def tree(levels):
    trunk = section(60, 0.5 + levels / 3, 5)
    for _ in range(2 * (levels > 1)):
        tree(levels - 1).connect(trunk)
    return trunk


def soma_of(gid):
    soma = section(20, 20, 1)
    synapses[gid] = h.ExpSyn(soma(0.5))
    pc.set_gid2node(gid, rank)
    pc.cell(gid, h.NetCon(soma(0.5)._ref_v, None, sec=soma))
    kept.append(clamp := h.IClamp(soma(0.5)))
    clamp.dur, clamp.amp = 1e9, 4 * (gid == 0)
    return soma


# Whole, the huge cell has a rank to itself. Split, each rank has half of it, and half of the others.
for gid in range(1, SMALL + 1):
    if rank == (1 if way == "whole" else gid) % ranks:
        tree(2).connect(soma_of(gid))
if rank == 0:
    soma = soma_of(0)
    tree(LEVELS).connect(soma(0))
    v = h.Vector().record(soma(0.5)._ref_v)
if way == "split":
    if rank == 0:
        pc.multisplit(1, 1, sec=soma)
    if rank == ranks - 1:
        pc.multisplit(0, 1, sec=tree(LEVELS))
elif way == "whole" and rank == 0:
    tree(LEVELS).connect(soma(1))
elif way == "apart" and rank == ranks - 1:
    tree(LEVELS)
for gid, synapse in synapses.items():
    kept.append(netcon := pc.gid_connect((gid - 1) % (SMALL + 1), synapse))
    netcon.weight[0], netcon.delay = 0.05, 2
pc.nthread(threads)
if threads > 1:
    h.load_file("stdrun.hoc")
    h.load_file("loadbal.hoc")
    kept.append(balancer := h.LoadBalance())
    balancer.cpu_complexity()  # NEURON lists its sections here
    balancer.thread_partition(0)
if way == "split":
    pc.multisplit()
pc.set_maxstep(10)
least = float("inf")
for _ in range(5 if simulator == "bbs" else 2):
    h.finitialize(-65)
    pc.barrier()
    start = time.perf_counter()
    pc.psolve(25)
    least = min(least, time.perf_counter() - start)
if rank == 0:
    answer({"seconds": least, "v": list(v)})
pc.barrier()
pc.done()
h.quit()

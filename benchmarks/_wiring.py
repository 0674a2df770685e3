"""The job of networks.py that wires sheets of growing size, with a cell for each 100 µm²."""

import time

import numpy as np
from _common import answer
from mpi4py import MPI

from subworld import IntFire1, Network

world = MPI.COMM_WORLD
MOST_FOR_NEURON = 10_000  # cells


def rules(count):
    yield "Probability", {"probability": 100 / count, "delay": 1}
    yield "Radius, delay by distance", {"radius": 56.4, "delay": lambda distance: 1 + distance / 300}
    bell = {"probability": 0.5, "radius": 170, "falloff": lambda distance: np.exp(-(distance**2) / (2 * 56.4**2))}
    yield "Gaussian falloff, cut at 3 σ", bell | {"delay": 1}


def ours(count, rule):
    """The seconds to draw the connections, and to be ready to run; and the network."""
    net, gids = Network(), np.arange(count)
    net.add_cells(IntFire1(), gids)
    net.set_positions(gids, np.random.default_rng(1).uniform(0, 10 * count**0.5, (count, 2)))
    world.Barrier()
    start = time.perf_counter()
    net.connect_groups(gids, gids, weight=0.01, **rule)
    world.Barrier()
    drawn = time.perf_counter()
    net.initialize()
    return drawn - start, time.perf_counter() - start, net


def neurons(count, table):
    """NEURON has no rules, so it gets the connections as lists, and is timed only for making them."""
    from neuron import h

    pc, cells, netcons = h.ParallelContext(), [h.IntFire1() for _ in range(count)], []
    for gid, cell in enumerate(cells):
        pc.set_gid2node(gid, 0)
        pc.cell(gid, h.NetCon(cell, None))
    columns = [column.tolist() for column in (table.sources, table.targets, table.weights, table.delays)]
    start = time.perf_counter()
    for source, target, weight, delay in zip(*columns):
        netcons.append(netcon := pc.gid_connect(source, cells[target]))
        netcon.weight[0], netcon.delay = weight, delay
    pc.set_maxstep(10)
    h.finitialize(-65)
    seconds = time.perf_counter() - start
    pc.gid_clear()
    return seconds


def measure(count, rule):
    rounds = [ours(count, rule) for _ in range(3 if count <= MOST_FOR_NEURON else 1)]
    drawings, wholes, (net, *_) = zip(*rounds)
    is_compared = world.size == 1 and count <= MOST_FOR_NEURON
    made = world.allreduce(net._blueprint.wiring.count)
    return made, min(drawings), min(wholes), neurons(count, net.connections()) if is_compared else None


rows = [[name, count, *measure(count, rule)] for count in (1000, 10_000, 100_000) for name, rule in rules(count)]
if world.rank == 0:
    answer(sorted(rows))

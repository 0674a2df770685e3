"""The benchmark's models as plain data. Every cell has its own gnabar, and every branched cell its own lengths."""

import random
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Cable:
    L: float
    diam: float
    nseg: int = 1
    parent: int | None = None  # joined at its far end
    hh: dict | None = None
    pas: dict | None = None


@dataclass
class Neuron:
    cables: list
    synapses: list  # (cable, x, tau, e); all input goes to the first
    detector: float = 1  # on the first cable, at 10 mV
    drive: float = 0  # nA into the first cable, all the time


@dataclass
class Model:
    name: str
    until: float
    cells: list
    links: list  # (source, target, weight, delay)
    inputs: dict = field(default_factory=dict)  # for some cells, the times of events
    input_weight: float = 0.01
    gaps: list = field(default_factory=list)  # (gid, gid, MΩ), between the first cables


def ring(count):
    luck, cells = random.Random(1), []
    for _ in range(count):
        soma = Cable(12.6157, 12.6157, hh={"gnabar": luck.uniform(0.119, 0.121)})
        dend = Cable(200, 1, 7, 0, pas={"g": 0.001, "e": -65})
        cells.append(Neuron([soma, dend], [(1, 0.8, 2, 0), (1, 0.1, 5, -80)]))
    return Model(
        f"Ring of {count}, 100 ms", 100, cells, [(k, (k + 1) % count, 0.01, 1) for k in range(count)], {0: [0]}
    )


def trains(luck, count, interval, until):
    """Half regular and half Poisson, as from a NetStim with noise 0.5."""
    pauses = (
        interval
        / 2
        * (1 + np.random.default_rng(luck.randrange(99)).exponential(size=(count, 2 * until // interval + 1)))
    )
    return {gid: row[row < until].tolist() for gid, row in enumerate(pauses.cumsum(axis=1) - interval / 2)}


def point_cells(count=2000, until=200):
    luck = random.Random(2)
    somas = [Cable(5, 6.3, hh={"gnabar": luck.uniform(0.11, 0.13), "gl": 0.003, "el": -70}) for _ in range(count)]
    links = [
        (luck.randrange(count), target, 0.0005, 0.2 + luck.gauss(13, 1.2))
        for target in range(count)
        for _ in range(luck.randint(0, 10))
    ]
    cells = [Neuron([soma], [(0, 0.5, 0.1, 0)], 0.5) for soma in somas]
    return Model(f"{count} point HH cells, {until} ms", until, cells, links, trains(luck, count, 100, until), 0.5)


def branched(count=600):
    luck, cells = random.Random(3), []
    shapes = [[(luck.randrange(k + 1), luck.choice([3, 5, 7])) for k in range(size)] for size in range(3, 9)]
    for gid in range(count):
        cables = [Cable(luck.uniform(15, 20), 16, hh={"gnabar": luck.uniform(0.15, 0.2)})]
        for parent, nseg in shapes[gid % 6]:
            cables.append(Cable(luck.uniform(60, 140), 0.8, nseg, parent, pas={"g": 2e-4, "e": -65}))
        cells.append(Neuron(cables, [(0, 0.5, 1, 0)], 0.5))
    links = [(luck.randrange(count), gid, 0.0002, luck.uniform(1, 3)) for gid in range(count) for _ in range(5)]
    return Model(f"{count} branched cells in six shapes, 100 ms", 100, cells, links, trains(luck, count, 50, 100), 0.05)


def _tree(luck, size, membrane):
    """Each branch takes a free place at the end of an earlier one. The soma has four places, and a branch two."""
    cables, free = [Cable(20, 20, hh={"gnabar": luck.uniform(0.15, 0.2)})], [0] * 4
    for number in range(1, size):
        parent = free.pop(luck.randrange(len(free)))
        cables.append(Cable(luck.uniform(30, 90), luck.uniform(0.6, 1.5), luck.choice([1, 3, 5]), parent, **membrane))
        free += [number] * 2
    return cables


def large_cell(size):
    cables = _tree(random.Random(4), size, {"hh": {"gnabar": 0.12}})
    cell = Neuron(cables, [(0, 0.5, 1, 0)], 0.5, drive=1)
    return Model(f"One cell of {size:,} sections with hh, 50 ms", 50, [cell], [])


def own_trees(count=120):
    luck, leak = random.Random(5), {"pas": {"g": 2e-4, "e": -65}}
    cells = [Neuron(_tree(luck, luck.randint(10, 40), leak), [(0, 0.5, 1, 0)], 0.5) for _ in range(count)]
    links = [(luck.randrange(count), gid, 0.0002, luck.uniform(1, 3)) for gid in range(count) for _ in range(5)]
    name = f"{count} cells, each with its own tree, 100 ms"
    return Model(name, 100, cells, links, trains(luck, count, 50, 100), 0.1)


def busy(count=1000, inputs=300):
    """The cells fire near 70 Hz."""
    luck = random.Random(6)
    somas = [Cable(12.6157, 12.6157, hh={"gnabar": luck.uniform(0.11, 0.13)}) for _ in range(count)]
    cells = [Neuron([soma], [(0, 0.5, 2, 0)], 0.5, drive=luck.uniform(0.04, 0.06)) for soma in somas]
    links = [(luck.randrange(count), gid, 1e-6, luck.uniform(1, 4)) for gid in range(count) for _ in range(inputs)]
    return Model(f"{count:,} point cells with {inputs} inputs each, 100 ms", 100, cells, links)


def coupled(count=40):
    """The ring's cells, with a gap junction to the next in place of a synapse. Every fourth is driven."""
    cells = ring(count).cells
    for gid in range(0, count, 4):
        cells[gid].drive = 0.15 + 0.002 * gid
    gaps = [(gid, (gid + 1) % count, 100) for gid in range(count)]
    return Model(f"{count} cells with gap junctions, 100 ms", 100, cells, [], gaps=gaps)

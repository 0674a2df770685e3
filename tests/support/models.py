"""The reference models of Hines and Carnevale (2008), through the array interface."""

from pathlib import Path

import numpy as np

from subworld import Cell, ExpSyn, Network, Section, SpikeDetector, hh, pas

DATA = Path(__file__).parents[1] / "data"

BALL_AND_STICK = Cell(
    sections={
        "soma": Section(L=12.6157, diam=12.6157, Ra=100, mechanisms=[hh()]),
        "dend": Section(L=200, diam=1, nseg=7, Ra=100, mechanisms=[pas(e=-65)], parent=("soma", 1)),
    },
    points={
        "excite": ExpSyn(tau=2).at("dend", 0.8),
        "inhibit": ExpSyn(tau=5, e=-80).at("dend", 0.1),
        "spike": SpikeDetector(threshold=10).at("soma", 1),
    },
)


def wired(count, sources, targets, ranks=None, **options):
    net = Network(**options)
    net.add_cells(BALL_AND_STICK, range(count), ranks)
    net.connect(sources, targets, "excite", weight=0.01, delay=1)
    net.add_spike_source(count, [0])
    net.connect(count, 0, "excite", weight=0.01, delay=0)
    return net


def ring(count=20, **options):
    return wired(count, np.arange(count), (np.arange(count) + 1) % count, **options)


def random_net(**options):
    return wired(20, *np.loadtxt(DATA / "random_net_edges.txt", skiprows=1).T, **options)


def steps_and_gids(times, gids, below=20):
    return sorted((round(time / 0.025), int(gid)) for time, gid in zip(times, gids) if gid < below)


def reference(path):
    return steps_and_gids(*np.loadtxt(path, skiprows=1).T)

"""One job of simulator.py: `_scaling.py MEASURE [ARGUMENTS]`."""

import sys
import time

import numpy as np
from _common import answer, best_of, peak_megabytes


def parallel(name, threads):
    """With `threads` 0, each rank runs the whole net by itself, which shows what the machine's cores allow."""
    import bbs

    pc = bbs.ParallelContext()
    pc.subworlds(pc.nhost() if int(threads) else 1)
    net, times = {"ring": lambda: ring_of(16_384), "points": lambda: point_net(40_000), "busy": busy_net}[name](), []
    net.threads = int(threads) or 1
    for _ in range(5):
        net.initialize()
        pc.barrier_all()
        start = time.perf_counter()
        net.run(50)
        pc.barrier_all()
        times.append(time.perf_counter() - start)
    return min(times)


def point_net(count):
    from subworld import Cell, ExpSyn, NetStim, Network, Section, SpikeDetector, hh

    soma = Section(L=5, diam=6.3, mechanisms=[hh(gl=0.003, el=-70)])
    net, gids, rng = Network(), np.arange(count), np.random.default_rng(1)
    net.add_cells(Cell({"soma": soma}, {"syn": ExpSyn().at("soma"), "spike": SpikeDetector().at("soma")}), gids)
    net.add_cells(NetStim(start=0, interval=100, noise=0.5), count + gids)
    net.connect(count + gids, gids, weight=0.5, delay=5)
    net.connect(*rng.integers(count, size=(2, 5 * count)), weight=0.0005, delay=rng.normal(13.2, 1.2, 5 * count))
    return net


def busy_net():
    import _models
    from _builders import network_of

    return network_of(_models.busy())


def segments(sections):
    """The count, and for each of them the µs to build, the same through h, the ns of a step, and the kB."""
    import _models
    import psutil
    from _builders import forget_shapes, with_h, with_network

    from bbs import h

    model, process = _models.large_cell(int(sections)), psutil.Process()
    model.until, count = 5, sum(cable.nseg for cable in model.cells[0].cables)
    with_network(_models.large_cell(20))()
    before = process.memory_info().rss
    run = with_network(model)
    memory = process.memory_info().rss - before
    (ran,), _ = best_of([run], 5)
    (built, through_h), _ = best_of(
        [lambda: bool(with_network(model)), lambda: bool(with_h(model, h))], 3, before=forget_shapes
    )
    return count, built * 1e6 / count, through_h * 1e6 / count, ran * 1e9 / (200 * count), memory / 1024 / count


def ring_of(count, inputs=1):
    from subworld import Cell, ExpSyn, Network, Section, SpikeDetector, hh, pas

    soma = Section(L=12.6157, diam=12.6157, Ra=100, mechanisms=[hh()])
    dend = Section(L=200, diam=1, nseg=7, Ra=100, mechanisms=[pas(e=-65)], parent=("soma", 1))
    cell = Cell(
        {"soma": soma, "dend": dend}, {"syn": ExpSyn(tau=2).at("dend", 0.8), "spike": SpikeDetector().at("soma", 1)}
    )
    net, gids = Network(), np.arange(count)
    net.add_cells(cell, gids)
    net.set(gids, "soma.hh.gnabar", np.linspace(0.11, 0.13, count))
    if inputs == 1:
        net.connect(gids, (gids + 1) % count, "syn", weight=0.01, delay=1)
    else:
        rng, size = np.random.default_rng(1), count * inputs
        sources, delays = rng.integers(count, size=size), rng.uniform(1, 5, size)
        net.connect(sources, gids.repeat(inputs), "syn", weight=rng.uniform(0, 1e-5, size), delay=delays)
        del sources, delays
    net.add_spike_source(count, [0])
    net.connect(count, 0, "syn", weight=0.01, delay=0)
    net.initialize()
    return net


def small_build():
    times = []
    for _ in range(300):
        start = time.perf_counter()
        ring_of(20)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def size(count):
    """Seconds to build and to run 20 ms with 100 inputs for each cell, and the peak in MB."""
    ring_of(2).run(1)
    start = time.perf_counter()
    net = ring_of(int(count), 100)
    built = time.perf_counter()
    net.run(20)
    return built - start, time.perf_counter() - built, peak_megabytes()


def start():
    import bbs  # noqa: F401

    ring_of(20).run(100)
    return 0


answer(globals()[sys.argv[1]](*sys.argv[2:]))

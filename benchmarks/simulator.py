"""The simulator beside NEURON and Arbor. Parts: speed, build, segments, ranks, fit, parallel, size, start."""

import os
import tempfile
import time

import _models
import numpy as np
from _builders import cell_type, check, forget_shapes, own_hh, with_arbor, with_h, with_network
from _common import ENVIRONMENT, best_of, chosen, heading, launch, row

import bbs
from optimize import spike_time_error
from subworld import Cell, Ensemble, IClamp, Spikes

os.environ["NEURON_MODULE_OPTIONS"] = "-nogui"
import neuron


def build_time(builder, *args, rounds=3):
    seconds = []
    for _ in range(rounds):
        forget_shapes()
        start = time.perf_counter()
        run = builder(*args)
        seconds.append(time.perf_counter() - start)
        del run
    return min(seconds)


def models():
    yield from map(_models.large_cell, (200, 2000))
    yield from (_models.own_trees(), _models.busy(), _models.ring(20), _models.ring(1024))
    yield from (_models.point_cells(), _models.branched())


def speed():
    columns = "Times NEURON", "Times Arbor", "Through h: times NEURON", "User's channel: times NEURON", "and Arbor"
    heading("One core", "Spikes", "bbsfarm, s", *columns)
    for model in models():
        runs = [
            with_network(model),
            with_h(model, bbs.h),
            with_network(model, own_hh),
            with_h(model, neuron.h),
            *with_arbor(model),
        ]
        (ours, through_h, own, neurons, *arbors), spikes = best_of(runs, rounds=20, seconds=20)
        for result, within in zip(spikes, (None, None, 0.2, None, 2, 2)):
            check(result, spikes[3], within)
        arbors = min(arbors)
        ratios = neurons / ours, arbors / ours, neurons / through_h, neurons / own, arbors / own
        row(model.name, len(spikes[0][0]), ours, *ratios)
        del runs


def build():
    heading("Building and initialising", "NEURON, s", "Network: times as long", "Through h: times as long")
    for model in models():
        rounds = 1 if len(model.links) > 100_000 else 5
        neurons, ours, through_h = (
            build_time(*call, rounds=rounds)
            for call in ((with_h, model, neuron.h), (with_network, model), (with_h, model, bbs.h))
        )
        row(model.name.rpartition(",")[0], neurons, ours / neurons, through_h / neurons)


def segments():
    heading("Segments of one cell", "Build, µs each", "Through h", "Run, ns each a step", "kB each")
    for sections in (67, 667, 6667):
        count, *figures = launch(0, "_scaling.py", "segments", sections)
        row(f"{count:,}", *figures)


def ranks():
    heading("On 2 ranks", "NEURON, s", "Times NEURON", "Through h", "Speed-up over 1 rank", "Of 2 separate processes")
    for name in ("ring", "coupled"):
        label, neurons, ours, through_h, alone, separate = launch(2, "_two_ranks.py", name)
        row(label, neurons, neurons / ours, neurons / through_h, alone / ours, 2 * alone / separate)


def fit():
    """Each evaluation sets two conductances of a ball-and-stick cell, runs it for 500 ms and scores its spikes."""
    heading("Evaluations a second of a one-cell fit", "bbsfarm", "NEURON", "Ratio")
    for label, batch in ("One at a time", 1), ("64 in one simulation", 64):
        ours, neurons = fit_in_batches(batch)
        row(label, ours, neurons, ours / neurons)


def fit_in_batches(size):
    """Both simulators run `size` candidates side by side. NEURON keeps its cells, and we build ours each time."""
    model, h = _models.ring(size), neuron.h
    model.links, model.inputs, model.until = [], {}, 500
    batches = np.random.default_rng(1).uniform([0.1, 0.02], [0.2, 0.04], (64, 2)).reshape(-1, size, 2)
    target, base = np.arange(10, 500, 12), cell_type(model.cells[0])
    cell = Cell(base.sections, {**base.points, "clamp": IClamp(delay=5, dur=1e9, amp=0.15).at("s0")})

    def ours(batch):
        ensemble = Ensemble(size, rate_tables=True)
        ensemble.add_cells(cell, [0])
        ensemble.vary(0, "s0.hh.gnabar", batch[:, 0])
        ensemble.vary(0, "s0.hh.gkbar", batch[:, 1])
        ensemble.run(model.until)
        return [spikes.times for spikes in ensemble.spikes()]

    run = with_h(model, h)
    somas = [section for section in h.allsec() if section.has_membrane("hh")]
    clamps = [h.IClamp(soma(0.5)) for soma in somas]
    for clamp in clamps:
        clamp.delay, clamp.dur, clamp.amp = 5, 1e9, 0.15

    def neurons(batch):
        for soma, values in zip(somas, batch, strict=True):
            soma.gnabar_hh, soma.gkbar_hh = values
        return list(map(Spikes.sorted(*run()).of, range(size)))

    def errors(simulate):
        return [spike_time_error(train, target, model.until) for batch in batches for train in simulate(batch)]

    seconds, scores = best_of([lambda: errors(ours), lambda: errors(neurons)], 4)
    assert np.allclose(*scores)
    return [64 / each for each in seconds]


def parallel():
    heading("Net", "One rank, s", "Speed-up on 2 ranks", "On 2 threads", "Of 2 separate processes", "6 ranks over 2")
    nets = {"ring": "Ring of 16,384", "points": "40,000 point HH cells", "busy": "1,000 point cells, 300 inputs each"}
    for name, label in nets.items():
        layouts = (1, 1), (2, 1), (1, 2), (2, 0), (6, 1)
        rounds = [[launch(n, "_scaling.py", "parallel", name, threads) for n, threads in layouts] for _ in range(2)]
        one, two, threaded, separate, six = map(min, zip(*rounds))
        row(label, one, one / two, one / threaded, 2 * one / separate, six / two)


def size():
    heading("Cells, with 100 inputs each", "Build, s", "Run of 20 ms, ns for each cell and step", "Peak MB")
    for count in (500, 5000, 20_000, 100_000):
        build, run, megabytes = launch(0, "_scaling.py", "size", count)
        row(f"{count:,}", build, run * 1e9 / (800 * count), megabytes)


def start():
    heading("Start", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        ENVIRONMENT["BBSFARM_CACHE"] = folder
        for label, ranks, rounds in (
            ("A script on 6 ranks with an empty cache", 6, 1),
            ("The same script later, on one", 0, 3),
        ):
            row(label, best_of([lambda ranks=ranks: launch(ranks, "_scaling.py", "start")], rounds)[0][0])
        del ENVIRONMENT["BBSFARM_CACHE"]
    row("Building and initialising the ring of 20", launch(0, "_scaling.py", "small_build"))


chosen(speed, build, segments, ranks, fit, parallel, size, start)

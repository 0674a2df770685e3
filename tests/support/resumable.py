"""A small network with every kind of state that a file must hold. tests/data/state-1.dat is this one at 12.3 ms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from models import BALL_AND_STICK

from subworld import Cell, IClamp, IntFire1, NetStim, Network, PointProcess, SpikeDetector, load_mod

PARITY = Path(__file__).parents[1] / "parity"
FILES = "constructs/clock", "constructs/depressing", "constructs/resetting", "mod/tiring", "mod/cal", "mod/pool"
MODS = {name: kind for file in FILES for name, kind in load_mod(PARITY / f"{file}.mod").items()}
MODS |= load_mod(Path(__file__).with_name("postponing.mod"))
PLAIN, RICH = np.arange(0, 18, 2), np.arange(1, 9, 2)
STIMS, INTEGRATORS, CLOCKS, SOURCE, SECOND_OUTPUTS = [20, 21, 22], [30, 31], [40, 41, 42, 43, 44], 50, RICH + 60


def rich_cell():
    soma = BALL_AND_STICK.sections["soma"]
    channels = [*soma.mechanisms, MODS["cal"](gbar=1e-4), MODS["pool"]()]
    points = {
        "spike": SpikeDetector(threshold=0).at("soma", 0.5),
        "far": SpikeDetector(threshold=-50).at("dend", 1),
        "plastic": MODS["Depressing"]().at("dend", 0.3),
        "tiring": MODS["Tiring"]().at("dend", 1),
        "watcher": MODS["Resetting"](amp=-0.65).at("soma", 0.5),
        "clamp": IClamp(dur=1e9).at("soma", 0.5),
        "gap": Gap().at("dend", 0.5),
    }
    sections = {**BALL_AND_STICK.sections, "soma": replace(soma, mechanisms=channels)}
    return Cell(sections, points)


class Gap(PointProcess):
    """Unlike that of `HalfGap`, its other side's voltage is a parameter."""

    other = -65.0

    def current(self, v):
        return (v - self.other) / 200


def network(placement=0, **options):
    """Each `placement` deals the cells to other ranks, and adds them in another order."""
    net, dealer, rng = Network(seed=3, **options), np.random.default_rng(placement), np.random.default_rng(0)
    kinds = [
        (BALL_AND_STICK, PLAIN),
        (rich_cell(), RICH),
        (NetStim(interval=3, number=99, start=0, noise=1), STIMS),
        (IntFire1(refrac=3), INTEGRATORS),
        (MODS["Clock"](), CLOCKS[:2]),
        (MODS["Postponing"](pause=4), CLOCKS[2:]),
    ]
    for k in dealer.permutation(len(kinds)):
        cell, gids = kinds[k]
        net.add_cells(cell, dealer.permutation(gids), dealer.integers(net.size, size=len(gids)))
    net.add_spike_source(SOURCE, [0, 5, 12.3, 12.3, 20])
    net.add_outputs(RICH, "far", SECOND_OUTPUTS)
    sources = [*PLAIN, *RICH, *STIMS, *INTEGRATORS, *CLOCKS, SOURCE, *SECOND_OUTPUTS]
    for targets, synapse, weight in [
        (PLAIN, "excite", 0.01),
        (RICH, "plastic", 0.001),
        (RICH, "tiring", 0.001),
        (INTEGRATORS, None, 0.7),
        (CLOCKS, None, 0.05),
    ]:
        count = 6 * len(targets)
        weights, delays = weight * rng.uniform(0.5, 1, count), rng.integers(1, 8, count) / 2  # so that events tie
        net.connect(rng.choice(sources, count), np.tile(targets, 6), synapse, weight=weights, delay=delays)
    net.transfer(RICH, "dend(0.5).v", RICH[::-1], "gap.other")
    net.play(RICH[0], "clamp.amp", [2, 12.3, 18, 19], [0.1, -0.05, 3, 0])
    net.play(RICH[1], "clamp.amp", [2, 11, 18, 19], [0.1, -0.1, 3, 0])
    net.play(RICH[2:], "clamp.amp", [0, 15, 30], [0, 0.2, 0], interpolate=True)
    net.play(PLAIN[0], "inhibit.g", [10], [0.01])
    for path in TRACED:
        net.record(RICH, path)
    net.record(PLAIN, "soma(0.5).v")
    return net


TRACED = "soma(0.5).v", "soma(0.5).cai", "plastic.i"


def results(net, after):
    """All spikes and samples that come later than a time, as plain lists."""
    spikes = net.spikes()
    traces = [*net.traces(PLAIN, "soma(0.5).v"), *(trace for path in TRACED for trace in net.traces(RICH, path))]
    late = spikes.times > after + 1e-11
    samples = [[trace.times[trace.times > after - 0.01], trace.values[trace.times > after - 0.01]] for trace in traces]
    return [spikes.times[late].tolist(), spikes.gids[late].tolist(), np.array(samples).tolist()]

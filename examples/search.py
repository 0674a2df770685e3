"""Fit gnabar, gkbar and the synaptic weight of a ring of 20 cells to a file of spike times.

mpiexec -n 6 python search.py
"""

import argparse
import json
import sys
from functools import partial
from pathlib import Path

import numpy as np

from bbs import ParallelContext
from optimize import Real, early_spike_error, minimize, read_spikes
from subworld import Cell, Ensemble, ExpSyn, IClamp, Section, SpikeDetector, hh, pas

GIDS, DURATION = np.arange(20), 100
BATCH = 8  # fills the vector lanes, and leaves three batches in the window of 24
SPACE = {"gnabar": Real(0.05, 0.4, log=True), "gkbar": Real(0.01, 0.1, log=True), "weight": Real(0.001, 0.05, log=True)}
CELL = Cell(
    sections={
        "soma": Section(L=12.6157, diam=12.6157, Ra=100, mechanisms=[hh()]),
        "dend": Section(L=200, diam=1, nseg=7, Ra=100, mechanisms=[pas(e=-65)], parent=("soma", 1)),
    },
    points={
        "synapse": ExpSyn(tau=2).at("dend", 0.8),
        "drive": IClamp(delay=5, dur=1e9).at("soma", 0.5),
        "spike": SpikeDetector(threshold=-10).at("soma", 1),
    },
)


def simulate_all(candidates):
    """A ring for each dict of parameters, in one simulation. Each has the very spikes that it would have alone."""
    rings = Ensemble(len(candidates))  # spread over the ranks of the subworld that runs this task
    rings.add_cells(CELL, GIDS)
    rings.vary(GIDS, "soma.hh.gnabar", [params["gnabar"] for params in candidates])
    rings.vary(GIDS, "soma.hh.gkbar", [params["gkbar"] for params in candidates])
    rings.set(GIDS[::2], "drive.amp", 0.04 + 0.015 * GIDS[::2])
    rings.connect(GIDS, np.roll(GIDS, -1), "synapse", weight=[[params["weight"]] for params in candidates], delay=1)
    rings.run(DURATION)
    return rings.spikes()


def simulate(gnabar, gkbar, weight):
    return simulate_all([{"gnabar": gnabar, "gkbar": gkbar, "weight": weight}])[0]


def errors(target, candidates):
    return [early_spike_error(spikes, target, until=DURATION) for spikes in simulate_all(candidates)]


def error(target, params):
    return errors(target, [params])[0]


def middle(equally_good):
    """Spikes fall on time steps, so a small region of parameters fits best. Its middle is the best estimate."""
    points = np.log([list(trial.params.values()) for trial in equally_good])
    return equally_good[np.abs(points - (points.min(0) + points.max(0)) / 2).max(1).argmin()]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--target", default=Path(__file__).parent / "data/driven_ring_spikes.txt")
    parser.add_argument("--evaluations", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--subworld-size", type=int, default=2)
    parser.add_argument("--journal", help="keep every result in this file, and resume from it")
    parser.add_argument("--json", action="store_true", help="end with the result as one line of JSON")
    args = parser.parse_args()

    pc = ParallelContext()
    pc.subworlds(args.subworld_size)
    pc.runworker()  # only the master goes on
    try:
        target = read_spikes(args.target)
        if not (
            len(target.times) and max(target.gids) in GIDS and 0 <= target.times[0] <= target.times[-1] <= DURATION
        ):
            raise ValueError(f"{args.target} must hold spikes of gids 0 to 19 between 0 and {DURATION} ms")
        options = {"evaluations": args.evaluations, "seed": args.seed, "journal": args.journal}
        best = middle(minimize(partial(errors, target), SPACE, pc=pc, method="genetic", batch=BATCH, **options).front)
    except (OSError, ValueError) as problem:
        sys.exit(f"search.py: {problem}")
    pc.done()

    print(", ".join(f"{name} = {value:.4g}" for name, value in best.params.items()), f"({best.value:.3g} ms off)")
    if args.json:
        print(json.dumps({"params": best.params, "value": best.value}))


if __name__ == "__main__":
    main()

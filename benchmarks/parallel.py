"""Spikes between ranks, and one cell over several. Parts: letters, split, weights."""

import math
import tempfile

import numpy as np
from _common import chosen, heading, launch, row
from _local_net import CELLS, UNTIL, inputs

from subworld.engine.routes import Pace, Planner
from subworld.engine.wiring import Census

HEADER, SPIKE, DT = 8, 16, 0.025


def census(rank, ranks):
    owned = np.arange(rank * CELLS, (rank + 1) * CELLS)
    sources, delays = map(np.concatenate, zip(*(inputs(gid, ranks * CELLS) for gid in owned)))
    order = np.lexsort((delays, sources))
    sources, first = np.unique(sources[order], return_index=True)
    return Census(owned, owned[:0], sources, delays[order][first], False, [], 0, False, False)


def calculated(ranks, spikes_of_a_cell, room):
    """The routes are the product's own, for a longer ring. Each cell fires at the rate that was measured."""
    censuses = [census(rank, ranks) for rank in range(ranks)]
    pace = Pace(DT, 0.0, 10.0, 8192)
    pace = pace._replace(interval=pace.steps_within(min(each.shortest.min() for each in censuses)))
    planner, steps = Planner(censuses, [[]] * ranks, pace), round(UNTIL / DT)
    routes = [route for rank in range(ranks) for route in planner.outgoing(rank)]
    letters = sum(math.ceil(steps / route.period) for route in routes)
    spikes = spikes_of_a_cell * sum(len(route.gids) for route in routes)
    gathered = ranks * (ranks - 1) * math.ceil(steps / min(route.period for route in routes))
    return (gathered, gathered * room), (letters, HEADER * letters + SPIKE * spikes)


def letters():
    heading("A ring with local wiring", "Letters", "Bytes", "Times fewer letters", "Times fewer bytes")

    def report(name, counts, peer):
        row(name, *map(float, counts), *np.divide(peer, counts).tolist())

    found = launch(6, "_local_net.py")
    spikes = found.pop("spikes")
    for name, counts in found.items():
        report(f"6 ranks, {name}", counts, found["allgather"])
    for ranks in 6, 1000:
        gathered, direct = calculated(ranks, spikes / (6 * CELLS), room=found["allgather"][1] / found["allgather"][0])
        report(f"{ranks:,} ranks, allgather, calculated", gathered, gathered)
        report(f"{ranks:,} ranks, where needed, calculated", direct, gathered)


def split():
    ways = [(2, "whole", 1), (2, "split", 1), (2, "apart", 1), (0, "whole", 2), (0, "split", 2)]
    columns = "Whole, s", "Gain on 2 ranks", "Of unjoined halves", "Gain on 2 threads", "Split from whole, mV"
    heading("Segments of the huge cell", *columns)
    for name, simulator, levels in ("", "bbs", 8), ("", "bbs", 10), ("", "bbs", 12), (", in NEURON", "neuron", 10):
        rounds = [[launch(ranks, "_huge_cell.py", simulator, levels, *way) for ranks, *way in ways] for _ in range(3)]
        whole, pieces, apart, threads, both = np.min([[run["seconds"] for run in each] for each in rounds], axis=0)
        voltages = np.array([run["v"] for run in rounds[0]])
        error = np.abs(voltages[[1, 4]] - voltages[0]).max()
        row(f"{10 * 2**levels - 9:,}{name}", whole, whole / pieces, whole / apart, threads / both, error)


def weights():
    heading("Cells of 127 sections", "µs a step", "Measured weight, over the time", "NEURON's weight, over the time")
    with tempfile.TemporaryDirectory() as folder:
        cells = launch(0, "_weighed_cells.py", folder)
    seconds, measured, first = np.array(list(cells.values())).T
    for name, *figures in zip(cells, seconds * 1e6, measured / seconds, first / seconds):
        row(name, float(figures[0]), figures[1] * seconds[0] / measured[0], figures[2] * seconds[0] / first[0])


if __name__ == "__main__":
    chosen(letters, split, weights)

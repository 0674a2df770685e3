"""The jobs of networks.py that run examples/point_nets.py, with our `h` and with NEURON's."""

import gc
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _common import HERE, answer, best_of
from mpi4py import MPI

sys.path.insert(0, str(HERE.parent / "tests/support"))
sys.path.insert(0, str(HERE.parent / "examples"))
import neuron
import point_nets
from published import compiled_for_neuron

import bbs
from subworld import Recording, first_difference

world = MPI.COMM_WORLD
neuron.h.nrnmpi_init()
izhikevich = (HERE.parent / "tests/parity/mod/izhikevich.mod").read_text()
neuron.load_mechanisms(str(compiled_for_neuron({"izhikevich.mod": izhikevich}, "-O2")))
SAME_STEP = 1e-6  # ms


def built(h, kind, count):
    point_nets.h = h
    net = point_nets.Net(kind, count)
    net.run(0)
    return net


def in_both(kind, count, until, rounds):
    """For us and for NEURON: the seconds to run, those to build, and on rank 0 the recordings."""
    simulators = bbs.h, neuron.h

    def run(h, net):
        point_nets.h = h
        net.run(until)

    for h in simulators:
        h.ParallelContext().gid_clear()
    gc.collect()  # or the last net's cells would run too
    builds, nets = best_of([partial(built, h, kind, count) for h in simulators], 1, before=world.Barrier)
    runs, _ = best_of([partial(run, *pair) for pair in zip(simulators, nets)], rounds, seconds=2, before=world.Barrier)
    return *np.max(world.allgather([runs, builds]), axis=0).tolist(), [net.gather() for net in nets]


def spikes():
    rows, recordings = [], {}
    for kind in point_nets.KINDS:
        (ours, neurons), _, (recordings[kind], theirs) = in_both(kind, 500, 1000, rounds=1)
        differences = [first_difference(other, recordings[kind], SAME_STEP) for other in (recordings["hh"], theirs)]
        rows.append([kind, len(theirs.spikes.times), *(str(each or "none") for each in differences), neurons / ours])
    return rows


def times():
    rows = []
    in_both("hybrid", 10, 1, rounds=1)  # loads the compiled code
    for kind in point_nets.KINDS:
        for count in 500, 1000, 5000:
            runs, builds, recordings = in_both(kind, count, 50, rounds=5)
            if world.rank == 0:
                difference = first_difference(*recordings, SAME_STEP)
                assert difference is None, f"{kind}, {count} cells: {difference}"
            rows.append([kind, count, world.size, runs, builds])
    return rows


def formats():
    """As many spikes as the paper saves, from a tenth of its cells in ten times the time."""
    net = built(bbs.h, "izhikevich", 5000)
    net.run(9500)
    recording, rows = net.gather(), []
    with tempfile.TemporaryDirectory() as folder:
        for name in ".h5", ".mat", ".npz", ".pkl", ".json", ".csv", "Vector.vwrite", "Vector.printf":
            path = Path(folder, f"spikes{name}")
            if name.startswith("."):
                calls = partial(recording.save, path), partial(Recording.load, path)
            else:
                calls = neurons_file(recording.spikes, str(path), is_text=name == "Vector.printf")
            seconds, (_, loaded) = best_of(calls, 5, seconds=1)
            assert first_difference(recording, loaded) is None
            rows.append([name, path.stat().st_size / 1e6, *seconds])
    return len(recording.spikes.times), rows


def neurons_file(spikes, path, is_text):
    """Calls that save and load the spikes exactly."""
    h = neuron.h
    vectors = [h.Vector(column.astype(float)) for column in spikes]

    def save():
        file = h.File()
        file.wopen(path)
        for vector in vectors:
            if is_text:
                vector.printf(file, "%.17g\n")
            else:
                vector.vwrite(file)
        file.close()

    def load():
        file, loaded = h.File(), [h.Vector(), h.Vector()]
        file.ropen(path)
        for vector in loaded:
            if is_text:
                vector.scanf(file, len(spikes.times))
            else:
                vector.vread(file)
        file.close()
        return loaded

    return save, load


result = {"spikes": spikes, "times": times, "formats": formats}[sys.argv[1]]()
if world.rank == 0:
    answer(result)

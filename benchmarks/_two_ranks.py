"""One job of simulator.py: a small net on two ranks, in NEURON and here."""

import sys
from unittest import mock

import _models
import numpy as np
from _builders import check, with_h, with_network
from _common import HERE, answer, best_of
from mpi4py import MPI

sys.path.insert(0, str(HERE.parent / "tests/support"))
import neuron
from published import compiled_for_neuron

import bbs
from subworld.ranks import group

world = MPI.COMM_WORLD
neuron.h.nrnmpi_init()
gap = (HERE.parent / "tests/parity/mod/halfgap.mod").read_text()
neuron.load_mechanisms(str(compiled_for_neuron({"halfgap.mod": gap}, "-O2")))
model = _models.ring(20) if sys.argv[1] == "ring" else _models.coupled()

runs = [with_h(model, neuron.h), with_network(model), with_h(model, bbs.h)]
with mock.patch.object(group, "current", group.alone):
    whole = with_network(model)


def on_one_rank():
    if world.rank == 0:
        whole()


seconds, (neurons, ours, through_h, *_) = best_of([*runs, on_one_rank, whole], 15, before=world.Barrier, repeats=3)
neurons, through_h = ([np.concatenate(part) for part in zip(*world.allgather(own))] for own in (neurons, through_h))
check(ours, neurons)
check(through_h, neurons)
seconds = np.max(world.allgather(seconds), axis=0)
if world.rank == 0:
    answer([model.name, *seconds.tolist()])

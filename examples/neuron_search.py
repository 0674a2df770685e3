"""The search of search.py, with real NEURON simulating the ring in each subworld.

mpiexec -n 4 python neuron_search.py [EVALUATIONS]
"""

import json
import os
import sys
from pathlib import Path

from bbs import ParallelContext, mpi_library
from optimize import Real, early_spike_error, minimize, read_spikes
from subworld import Spikes

pc = ParallelContext()
pc.subworlds(2)

os.environ.setdefault("NEURON_MODULE_OPTIONS", "-nogui")
os.environ.setdefault("MPI_LIB_NRN_PATH", mpi_library() or "")  # NEURON must use the same MPI
from neuron import h  # noqa: E402

if pc.nhost_world() > 1:
    h.nrnmpi_init()
nrn = h.ParallelContext()  # for gids and psolve; the tasks are pc's
nrn.subworlds(int(min(2, pc.nhost_world())))
nrn.mpiabort_on_error(0)  # an error in NEURON then fails one trial, not the job
h.usetable_hh = 0


class Cell:
    def __init__(self, gid):
        self.soma, self.dend = soma, dend = h.Section("soma"), h.Section("dend")
        dend.connect(soma(1))
        soma.L = soma.diam = 12.6157
        dend.L, dend.diam, dend.nseg, soma.Ra, dend.Ra = 200, 1, 7, 100, 100
        soma.insert("hh")
        dend.insert("pas").e_pas = -65
        self.synapse, self.drive = h.ExpSyn(dend(0.8)), h.IClamp(soma(0.5))
        self.synapse.tau, self.drive.delay, self.drive.dur = 2, 5, 1e9
        self.drive.amp = 0 if gid % 2 else 0.04 + 0.015 * gid
        nrn.set_gid2node(gid, nrn.id())
        nrn.cell(gid, h.NetCon(soma(1)._ref_v, None, -10, 0, 0, sec=soma))


# Built once on every rank, before runworker(). A task only sets the parameters.
cells = {gid: Cell(gid) for gid in range(int(nrn.id()), 20, int(nrn.nhost()))}
links = [nrn.gid_connect((gid - 1) % 20, cell.synapse) for gid, cell in cells.items()]
times, gids = h.Vector(), h.Vector()
nrn.spike_record(-1, times, gids)
nrn.set_maxstep(10)
target = read_spikes(Path(__file__).parent / "data/driven_ring_spikes.txt")


def simulate(params):
    for cell, link in zip(cells.values(), links):
        cell.soma.gnabar_hh, cell.soma.gkbar_hh, link.weight[0] = params["gnabar"], params["gkbar"], params["weight"]
    h.finitialize(-65)
    nrn.psolve(100)
    parts = pc.py_allgather((list(times), list(gids)))
    return Spikes.sorted(*([x for part in column for x in part] for column in zip(*parts)))


def error(params):
    return early_spike_error(simulate(params), target, until=100)


pc.runworker()
space = {"gnabar": Real(0.05, 0.4, log=True), "gkbar": Real(0.01, 0.1, log=True), "weight": Real(0.001, 0.05, log=True)}
best = minimize(error, space, pc=pc, evaluations=int(sys.argv[1]) if sys.argv[1:] else 600, seed=1).best
spikes = pc.call(0, simulate, best.params)
pc.done()
print(json.dumps({"params": best.params, "value": best.value, "spikes": [array.tolist() for array in spikes]}))

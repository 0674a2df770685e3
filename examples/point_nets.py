"""The networks of Lytton et al. (2016): Hodgkin-Huxley cells, Izhikevich cells, or half of each.

mpiexec -n 4 python point_nets.py hybrid --save run.npz --plot run.png
"""

import argparse

from bbs import h
from subworld import Recording, balance

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("kind", choices=["hh", "izhikevich", "hybrid"])
parser.add_argument("--cells", type=int, default=500)
parser.add_argument("--save", help="a .h5, .npz, .mat, .csv, .json or .pkl file")
parser.add_argument("--plot", help="a picture of the raster")
args = parser.parse_args()
pc = h.ParallelContext()


class Cell:
    def __init__(self, gid, is_hh):
        self.soma = soma = h.Section("soma", self)
        if is_hh:
            soma.L, soma.diam = 5, 6.3
            soma.insert("hh")
            soma.gl_hh, soma.el_hh = 0.003, -70
            source = soma(0.5)._ref_v
        else:
            soma.L, soma.diam, soma.cm = 10, 10, 31.831
            source = self.izhikevich = h.Izhi2007b(soma(0.5))
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, h.NetCon(source, None, sec=soma))

        self.synapse, self.noise = h.ExpSyn(soma(0.5)), h.NetStim()
        self.noise.interval, self.noise.noise, self.noise.start, self.noise.number = 100, 0.5, 0, 1e9
        self.noise.noiseFromRandom123(gid, 0, 0)
        self.inputs = [h.NetCon(self.noise, self.synapse, 0, 5, 0.5)]

    def connect(self, gid):
        random = h.Random()
        random.Random123(gid, 1, 0)
        for _ in range(int(random.discunif(0, 10))):
            self.inputs.append(pc.gid_connect(random.discunif(0, args.cells - 1), self.synapse))
            self.inputs[-1].weight[0], self.inputs[-1].delay = 0.0005, 0.2 + random.normal(13, 1.4)


is_hh = [args.kind == "hh" or (args.kind == "hybrid" and gid % 2 == 0) for gid in range(args.cells)]
ranks = balance([3 if hh else 1 for hh in is_hh], pc.nhost())  # round-robin could give one rank all the dear cells
cells = {gid: Cell(gid, is_hh[gid]) for gid, rank in enumerate(ranks) if rank == pc.id()}
for gid, cell in cells.items():
    cell.connect(gid)

times, gids, clock = h.Vector(), h.Vector(), h.Vector().record(h._ref_t, 0.1)
pc.spike_record(-1, times, gids)
voltages = {gid: h.Vector().record(cells[gid].soma(0.5)._ref_v, 0.1) for gid in (0, 1) if gid in cells}
pc.set_maxstep(10)
h.finitialize(-65)
pc.psolve(1000)

evenness = pc.load_balance()
parts = pc.py_gather(Recording((times, gids), {(gid, "v"): (clock, v) for gid, v in voltages.items()}), 0)
if pc.id() == 0:
    recording = Recording.merge(parts)
    print(f"{len(recording.spikes.times) / args.cells:.2f} Hz, load balance {evenness:.2f}")
    if args.save:
        recording.save(args.save)
    if args.plot:
        recording.plot_raster().figure.savefig(args.plot)

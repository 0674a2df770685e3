"""The networks of Lytton et al. (2016): Hodgkin-Huxley cells, Izhikevich cells, or half of each.

mpiexec -n 4 python point_nets.py hybrid --save run.npz --plot run.png
"""

import argparse

from bbs import h
from subworld import Recording, balance

KINDS = "hh", "izhikevich", "hybrid"


class Cell:
    def __init__(self, pc, gid, is_hh):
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
        # As in the paper, both kinds answer an input with one spike, equally late. Izhikevich's needs a head start.
        delay, weight = (5, 0.5) if is_hh else (3.8, 5)
        self.inputs = [h.NetCon(self.noise, self.synapse, 0, delay, weight)]

    def connect(self, pc, gid, count):
        random = h.Random()
        random.Random123(gid, 1, 0)
        for _ in range(int(random.discunif(0, 10))):
            self.inputs.append(pc.gid_connect(random.discunif(0, count - 1), self.synapse))
            self.inputs[-1].weight[0], self.inputs[-1].delay = 0.0005, 0.2 + random.normal(13, 1.4)


class Net:
    """This rank's share of `count` cells. Only one net may exist at a time."""

    def __init__(self, kind, count, traced=()):
        self.pc = pc = h.ParallelContext()
        pc.gid_clear()
        is_hh = [kind == "hh" or (kind == "hybrid" and gid % 2 == 0) for gid in range(count)]
        # Round-robin could give one rank all the dear cells.
        ranks = balance([3 if hh else 1 for hh in is_hh], pc.nhost())
        self.cells = cells = {gid: Cell(pc, gid, is_hh[gid]) for gid, rank in enumerate(ranks) if rank == pc.id()}
        for gid, cell in cells.items():
            cell.connect(pc, gid, count)

        self.spikes = h.Vector(), h.Vector()
        pc.spike_record(-1, *self.spikes)
        self.traces = {
            (gid, "v"): (h.Vector().record(h._ref_t, 0.1), h.Vector().record(cells[gid].soma(0.5)._ref_v, 0.1))
            for gid in traced
            if gid in cells
        }
        pc.set_maxstep(10)

    def run(self, until=1000):
        h.finitialize(-65)
        self.pc.psolve(until)

    def gather(self):
        """The recording of all ranks on rank 0, and None on the others."""
        parts = self.pc.py_gather(Recording(self.spikes, self.traces), 0)
        return Recording.merge(parts) if self.pc.id() == 0 else None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("--cells", type=int, default=500)
    parser.add_argument("--save", help="a .h5, .npz, .mat, .csv, .json or .pkl file")
    parser.add_argument("--plot", help="a picture of the raster")
    args = parser.parse_args()

    net = Net(args.kind, args.cells, traced=(0, 1))
    net.run()
    evenness = net.pc.load_balance()
    if recording := net.gather():
        print(f"{len(recording.spikes.times) / args.cells:.2f} Hz, load balance {evenness:.2f}")
        if args.save:
            recording.save(args.save)
        if args.plot:
            recording.plot_raster().figure.savefig(args.plot)

"""The ball-and-stick cell of Hines and Carnevale (2008), and the steps that the networks of that paper share."""

from bbs import h

h.load_file("stdrun.hoc")
pc = h.ParallelContext()


class BallAndStick:
    def __init__(self, gid):
        self.soma, self.dend = h.Section("soma", self), h.Section("dend", self)
        self.dend.connect(self.soma(1))
        self.soma.L = self.soma.diam = 12.6157
        self.dend.L, self.dend.diam, self.dend.nseg = 200, 1, 7
        self.soma.Ra = self.dend.Ra = 100
        self.soma.insert("hh")
        self.dend.insert("pas")
        self.dend.e_pas = -65
        self.synapse = h.ExpSyn(self.dend(0.8))
        self.synapse.tau = 2
        self.inputs = []
        pc.set_gid2node(gid, pc.id())
        pc.cell(gid, h.NetCon(self.soma(1)._ref_v, None, sec=self.soma))

    def listen_to(self, gid, weight=0.01, delay=1):
        self.inputs.append(pc.gid_connect(gid, self.synapse))
        self.inputs[-1].weight[0], self.inputs[-1].delay = weight, delay

    def kick(self):
        """One event at t = 0."""
        self.stimulus = h.NetStim()
        self.stimulus.number, self.stimulus.start = 1, 0
        self.inputs.append(h.NetCon(self.stimulus, self.synapse, 0, 0, 0.01))


def make_cells(count):
    """This rank's share, dealt round-robin."""
    pc.gid_clear()
    return {gid: BallAndStick(gid) for gid in range(int(pc.id()), count, int(pc.nhost()))}


def run(cells, until=100):
    """Returns all ranks' (time, gid) pairs."""
    if 0 in cells:
        cells[0].kick()
    times, gids = h.Vector(), h.Vector()
    pc.spike_record(-1, times, gids)
    pc.set_maxstep(10)
    h.stdinit()
    pc.psolve(until)
    return sorted(spike for spikes in pc.py_allgather(list(zip(times, gids))) for spike in spikes)


def print_spikes(spikes):
    if pc.id() == 0:
        print("time\tgid", *(f"{time:g}\t{gid:g}" for time, gid in spikes), sep="\n")

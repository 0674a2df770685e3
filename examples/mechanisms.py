"""Mechanisms of one's own: a calcium channel, a calcium pool, a channel that reads it, and a kinetic scheme."""

from subworld import Cell, Channel, IClamp, Network, Section, SpikeDetector, State, hh
from subworld.equations import exp, maximum, vtrap


class cal(Channel):
    """A high-threshold calcium channel."""

    gbar = 0.002  # S/cm²
    m = State()

    def kinetics(self, v):
        self.m.gate(alpha=0.055 * vtrap(-27 - v, 3.8), beta=0.94 * exp((-75 - v) / 17))

    def current(self, v):
        self.ica = self.gbar * self.m**2 * (v - self.eca)
        return self.ica


class pool(Channel):
    """Calcium in a shell under the membrane."""

    depth = 1.0  # µm
    tau = 80.0  # ms
    rest = 5e-5  # mM
    cai = State()

    def kinetics(self, v):
        inflow = maximum(-1e4 * self.ica / (2 * 96485.33 * self.depth), 0)
        self.cai.derivative(inflow + (self.rest - self.cai) / self.tau)


class kca(Channel):
    """A potassium channel that calcium opens."""

    gbar = 0.001
    half = 0.02  # mM
    z = State()

    def kinetics(self, v):
        self.z.gate(steady=self.cai**2 / (self.cai**2 + self.half**2), tau=3)

    def current(self, v):
        self.ik = self.gbar * self.z * (v - self.ek)
        return self.ik


class kslow(Channel):
    """A potassium channel that goes from closed to open to inactivated."""

    gbar = 0.001
    closed, open, inactivated = State(), State(), State()

    def kinetics(self, v):
        self.closed.transition(self.open, 0.2 * exp(v / 25), 0.05 * exp(-v / 30))
        self.open.transition(self.inactivated, 0.03, 0.004)

    def current(self, v):
        self.ik = self.gbar * self.open * (v - self.ek)
        return self.ik


if __name__ == "__main__":
    soma = Section(L=20, diam=20, mechanisms=[hh(), cal(), pool(), kca(), kslow()])
    points = {"step": IClamp(delay=10, dur=200, amp=0.25).at("soma"), "spike": SpikeDetector(threshold=0).at("soma")}
    net = Network()
    net.add_cells(Cell({"soma": soma}, points), [0, 1])
    net.set(0, "soma.kca.gbar", 0)
    net.run(220)
    print(f"{len(net.spikes().of(0))} spikes without kca, and {len(net.spikes().of(1))} with it")

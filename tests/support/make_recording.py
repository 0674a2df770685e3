"""Writes the noisy response of an adapting conductance-based cell to a step: `make_recording.py FILE`."""

import sys

import numpy as np

from subworld import Cell, Channel, IClamp, Network, Section, State, pas
from subworld.equations import exp, vtrap


class cortical(Channel):
    """Traub and Miles's spike currents, and a slow potassium current."""

    m, h, n, p = State(), State(), State(), State()

    def kinetics(self, v):
        u = v + 56
        self.m.gate(0.32 * vtrap(13 - u, 4), 0.28 * vtrap(u - 40, 5))
        self.h.gate(0.128 * exp((17 - u) / 18), 4 / (1 + exp((40 - u) / 5)))
        self.n.gate(0.032 * vtrap(15 - u, 5), 0.5 * exp((10 - u) / 40))
        self.p.gate(steady=1 / (1 + exp(-(v + 35) / 10)), tau=1000 / (3.3 * exp((v + 35) / 20) + exp(-(v + 35) / 20)))

    def current(self, v):
        return 0.05 * self.m**3 * self.h * (v - 50) + (0.005 * self.n**4 + 1e-4 * self.p) * (v + 90)


soma = Section(L=96, diam=96, mechanisms=[cortical(), pas(g=1e-4)])
net = Network()
net.add_cells(Cell({"soma": soma}, {"step": IClamp(delay=150, dur=600, amp=0.85).at("soma")}), [0])
net.record(0, "soma.v")
net.initialize(-70.6)
net.run(900)
times, values = (array[::8] for array in net.trace(0, "soma.v"))
rows = np.column_stack([times, values + np.random.default_rng(1).normal(0, 0.3, len(values))]) / 1000
np.savetxt(sys.argv[1], rows, "%.6g", ",", header="Time (s),Vm (V)", comments="")

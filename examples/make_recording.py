"""Write a recording to try `bbsfarm fit` on: an adapting cell's noisy responses to seven current steps.

python make_recording.py FILE
"""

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


AMPS = [-0.4, -0.1, 0.2, 0.5, 0.8, 1.1, 1.4]  # nA
START, END = 100, 600  # ms

soma = Section(L=96, diam=96, mechanisms=[cortical(), pas(g=1e-4)])
sweeps = range(len(AMPS))
net = Network(record_dt=0.2)
net.add_cells(Cell({"soma": soma}, {"step": IClamp(delay=START, dur=END - START).at("soma")}), sweeps)
net.set(sweeps, "step.amp", AMPS)
net.record(sweeps, "soma.v")
net.initialize(-70.6)
net.run(750)

rng, rows = np.random.default_rng(1), []
for amp, (times, values) in zip(AMPS, net.traces(sweeps, "soma.v")):
    times = times.round(6)
    current = np.where((times >= START) & (times < END), 1000 * amp, 0)
    rows.append(np.column_stack([times, values + rng.normal(0, 0.3, len(values)), current]))
np.savetxt(sys.argv[1], np.vstack(rows), "%.5g", ",", header="Time (ms),Vm (mV),Current (pA)", comments="")

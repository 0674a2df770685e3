"""The built-in mechanisms, with NEURON's names, defaults and units."""

from __future__ import annotations

from typing import Any

from .expression import exp, vtrap, where
from .mechanism import ArtificialCell, Channel, PointProcess, State


def _hh_rates(v: Any) -> tuple[Any, ...]:
    """The steady state and the time constant at 6.3 °C of m, h and n."""
    rates = (
        (0.1 * vtrap(-(v + 40), 10), 4 * exp(-(v + 65) / 18)),
        (0.07 * exp(-(v + 65) / 20), 1 / (exp(-(v + 35) / 10) + 1)),
        (0.01 * vtrap(-(v + 55), 10), 0.125 * exp(-(v + 65) / 80)),
    )
    return tuple(x for alpha, beta in rates for x in (alpha / (alpha + beta), 1 / (alpha + beta)))


class hh(Channel):
    """Hodgkin and Huxley's sodium, potassium and leak channels."""

    gnabar = 0.12
    gkbar = 0.036
    gl = 0.0003
    el = -54.3
    m, h, n = State(), State(), State()

    def kinetics(self, v: Any) -> None:
        q10 = 3 ** ((self.celsius - 6.3) / 10)
        minf, mtau, hinf, htau, ninf, ntau = self.tabulated(_hh_rates, v, -100, 100, 200)
        self.m.gate(steady=minf, tau=mtau / q10)
        self.h.gate(steady=hinf, tau=htau / q10)
        self.n.gate(steady=ninf, tau=ntau / q10)

    def current(self, v: Any) -> Any:
        self.gna = self.gnabar * self.m**3 * self.h
        self.gk = self.gkbar * self.n**4
        self.ina = self.gna * (v - self.ena)
        self.ik = self.gk * (v - self.ek)
        self.il = self.gl * (v - self.el)
        return self.ina + self.ik + self.il


class pas(Channel):
    """A passive leak."""

    g = 0.001
    e = -70.0

    def current(self, v: Any) -> Any:
        self.i = self.g * (v - self.e)
        return self.i


class ExpSyn(PointProcess):
    """A conductance that jumps by the weight (µS) at each event and decays."""

    tau = 0.1
    e = 0.0
    g = State()

    def kinetics(self, v: Any) -> None:
        self.g.derivative(-self.g / self.tau)

    def current(self, v: Any) -> Any:
        self.i = self.g * (v - self.e)
        return self.i

    def on_event(self, weight: Any) -> None:
        self.g += weight


class IClamp(PointProcess):
    """Injects `amp` nA for `dur` ms from the time `delay`."""

    delay = 0.0
    dur = 0.0
    amp = 0.0

    def current(self, v: Any) -> Any:
        self.i = where((self.t >= self.delay) & (self.t < self.delay + self.dur), self.amp, 0)
        return -self.i


class SpikeDetector(PointProcess):
    """Fires when the voltage rises through the threshold."""

    threshold = 10.0

    def fires(self, v: Any) -> Any:
        return v > self.threshold


class SpikeTimes(ArtificialCell):
    """Fires whenever it is woken; `Network.add_spike_source` sets the times."""

    def on_wake(self) -> None:
        self.spike = True

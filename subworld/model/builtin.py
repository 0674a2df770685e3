"""The built-in mechanisms, with NEURON's names, defaults and units."""

from __future__ import annotations

import math

from .expression import Value, exp, log, maximum, minimum, vtrap, where
from .mechanism import ArtificialCell, Channel, PointProcess, State


def hh_rates(v: Value) -> tuple[Value, ...]:
    """The steady state and the time constant at 6.3 °C of m, h and n."""
    rates = (
        (0.1 * vtrap(-(v + 40), 10), 4 * exp(-(v + 65) / 18)),
        (0.07 * exp(-(v + 65) / 20), 1 / (exp(-(v + 35) / 10) + 1)),
        (0.01 * vtrap(-(v + 55), 10), 0.125 * exp(-(v + 65) / 80)),
    )
    return tuple(x for alpha, beta in rates for x in (alpha / (alpha + beta), 1 / (alpha + beta)))


class hh(Channel):
    """Hodgkin and Huxley's sodium, potassium and leak channels. Their rates triple for each 10 °C above 6.3.

    The states are `m`, `h` and `n`. `gna`, `gk` (S/cm²) and `il` (mA/cm²) can be recorded.

    Args:
        gnabar: The sodium conductance in S/cm².
        gkbar: The potassium conductance in S/cm².
        gl: The leak conductance in S/cm².
        el: The leak's reversal potential in mV.
    """

    gnabar = 0.12
    gkbar = 0.036
    gl = 0.0003
    el = -54.3
    m, h, n = State(), State(), State()

    def kinetics(self, v: Value) -> None:
        q10 = 3 ** ((self.celsius - 6.3) / 10)
        minf, mtau, hinf, htau, ninf, ntau = self.tabulated(hh_rates, v, -100, 100, 200)
        self.m.gate(steady=minf, tau=mtau / q10)
        self.h.gate(steady=hinf, tau=htau / q10)
        self.n.gate(steady=ninf, tau=ntau / q10)

    def current(self, v: Value) -> Value:
        self.gna = self.gnabar * self.m**3 * self.h
        self.gk = self.gkbar * self.n**4
        self.ina = self.gna * (v - self.ena)
        self.ik = self.gk * (v - self.ek)
        self.il = self.gl * (v - self.el)
        return self.ina + self.ik + self.il


class pas(Channel):
    """A passive leak. Its current `i`, in mA/cm², can be recorded.

    Args:
        g: The conductance in S/cm².
        e: The reversal potential in mV.
    """

    g = 0.001
    e = -70.0

    def current(self, v: Value) -> Value:
        self.i = self.g * (v - self.e)
        return self.i


class ExpSyn(PointProcess):
    """A conductance `g` (µS) that jumps at each event and decays. Its current `i`, in nA, can be recorded.

    Args:
        tau: The time constant of the decay in ms.
        e: The reversal potential in mV.
    """

    tau = 0.1
    e = 0.0
    g = State()

    def kinetics(self, v: Value) -> None:
        self.g.derivative(-self.g / self.tau)

    def current(self, v: Value) -> Value:
        self.i = self.g * (v - self.e)
        return self.i

    def on_event(self, weight: Value) -> None:
        """Adds the `weight`, in µS, to the conductance."""
        self.g += weight


class IClamp(PointProcess):
    """A current step. Its current `i` can be recorded.

    Args:
        delay: When it starts, in ms.
        dur: How long it lasts, in ms.
        amp: The current in nA. A positive one depolarises.
    """

    delay = 0.0
    dur = 0.0
    amp = 0.0

    def current(self, v: Value) -> Value:
        self.i = where((self.t >= self.delay) & (self.t < self.delay + self.dur), self.amp, 0)
        return -self.i


class AlphaSynapse(PointProcess):
    """A conductance `g` (µS) with the shape of an alpha function, at a set time. `i`, in nA, can be recorded.

    Args:
        onset: When it starts, in ms.
        tau: The ms from then to its peak. It ends after ten times as long.
        gmax: Its peak in µS.
        e: The reversal potential in mV.
    """

    onset = 0.0
    tau = 0.1
    gmax = 0.0
    e = 0.0

    def current(self, v: Value) -> Value:
        age = (self.t - self.onset) / self.tau
        self.g = self.gmax * where((age >= 0) & (age <= 10), age * exp(1 - age), 0)
        self.i = self.g * (v - self.e)
        return self.i


class APCount(PointProcess):
    """Counts in `n` how often the voltage reaches a threshold, and keeps the last `time` in ms. It sends no spikes.

    Args:
        thresh: In mV.
    """

    thresh = -20.0
    n, time, firing = State(), State(), State()

    def initial(self, v: Value) -> None:
        self.after_step(v)

    def after_step(self, v: Value) -> None:
        """Counts if the voltage `v` has come up to the threshold."""
        is_new = (v >= self.thresh) & ~self.firing
        self.n += is_new
        self.time = where(is_new, self.t, self.time)
        self.firing = v >= self.thresh


class SpikeDetector(PointProcess):
    """Fires when the voltage rises through a threshold.

    Args:
        threshold: In mV.
    """

    threshold = 10.0

    def fires(self, v: Value) -> Value:
        """Whether the voltage `v` is above the threshold."""
        return v > self.threshold


class SpikeTimes(ArtificialCell):
    """Fires whenever it is woken; `Network.add_spike_source` sets the times."""

    def on_wake(self) -> None:
        self.spike = True


class Exp2Syn(PointProcess):
    """A conductance that rises and decays after each event. `g` (µS) and `i` (nA) can be recorded.

    Args:
        tau1: The time constant of the rise in ms. It counts as no more than 0.9999 `tau2`.
        tau2: That of the decay in ms.
        e: The reversal potential in mV.
    """

    tau1 = 0.1
    tau2 = 10.0
    e = 0.0
    A, B = State(), State()

    def _rise(self) -> Value:
        """At tau1 = tau2 the two exponentials would cancel."""
        return maximum(minimum(self.tau1, 0.9999 * self.tau2), 1e-9 * self.tau2)

    def kinetics(self, v: Value) -> None:
        self.A.derivative(-self.A / self._rise())
        self.B.derivative(-self.B / self.tau2)

    def current(self, v: Value) -> Value:
        self.g = self.B - self.A
        self.i = self.g * (v - self.e)
        return self.i

    def on_event(self, weight: Value) -> None:
        """Starts a conductance whose peak is the `weight`, in µS."""
        rise, decay = self._rise(), self.tau2
        peak = rise * decay / (decay - rise) * log(decay / rise)
        jump = weight / (exp(-peak / decay) - exp(-peak / rise))
        self.A += jump
        self.B += jump


class HalfGap(PointProcess):
    """One side of a gap junction. `Network.transfer` must keep its `vgap` at the other side's voltage, in mV.

    Args:
        r: The resistance in MΩ.
    """

    r = 1e10
    vgap = State(0)

    def current(self, v: Value) -> Value:
        self.i = (self.vgap - v) / self.r
        return -self.i


class Izhi2007b(PointProcess):
    """Izhikevich's cell of 2007, stepped as in the NEURON model of that name (its cell types 1 to 3).

    It belongs in a section of 100 pF, such as L = diam = 10 with cm = 31.831. Its recovery current is `u`, in pA.

    Args:
        C: Divides the cell's currents, as a capacitance in units of the section's would.
        k: The gain of the quadratic current in nS/mV.
        vr: The resting potential in mV.
        vt: The threshold in mV.
        vpeak: The voltage in mV at which it fires.
        a: The rate of `u` in 1/ms.
        b: How much `u` follows the voltage, in nS.
        c: The voltage after a spike, in mV.
        d: What a spike adds to `u`, in pA.
        Iin: An injected current in pA.
    """

    C = 1.0
    k = 0.7
    vr = -60.0
    vt = -40.0
    vpeak = 35.0
    a = 0.03
    b = -2.0
    c = -50.0
    d = 100.0
    Iin = 0.0
    u, t0 = State(), State()

    def initial(self, v: Value) -> None:
        self.v = self.vr

    def before_step(self, v: Value) -> None:
        """Steps `u` at the voltage `v`."""
        # That model steps u inside its current, which NEURON first evaluates at v + 0.001.
        self.u += (self.t - self.t0) * self.a * (self.b * (v + 0.001 - self.vr) - self.u)
        self.t0 = self.t

    def current(self, v: Value) -> Value:
        self.i = -(self.k * (v - self.vr) * (v - self.vt) - self.u + self.Iin) / self.C / 1000
        return self.i

    def fires(self, v: Value) -> Value:
        """Whether the voltage `v` is above `vpeak`."""
        return v > self.vpeak

    def reset(self) -> None:
        """Sets the voltage to `c`, and adds `d` to `u`."""
        self.v = self.c
        self.u += self.d


class NetStim(ArtificialCell):
    """A cell with no membrane that fires a train of spikes. Add it with `Network.add_cells`.

    Args:
        interval: The mean ms between spikes.
        number: How many spikes there are.
        start: When the train starts, in ms. If negative, only an event starts it.
        noise: From 0 for a regular train to 1 for a Poisson train.
        id1: The first number of its Random123 stream. The default stands for its gid.
        id2: The second.
        id3: The third.
    """

    interval = 10.0
    number = 10.0
    start = 50.0
    noise = 0.0
    id1 = -1.0
    id2 = 0.0
    id3 = 0.0
    on, fired, draws = State(), State(), State()

    def _pause(self, needed: Value) -> tuple[Value, Value]:
        """The regular and the random part of the next interval."""
        noise, mean = minimum(maximum(self.noise, 0), 1), where(self.interval > 0, self.interval, 0.01)
        self.draws += where(needed, noise > 0, 0.0)
        return (1 - noise) * mean, noise * mean * -log(self.draw)

    def initial(self, v: Value) -> None:
        self.on = (self.start >= 0) & (self.number > 0)
        regular, random = self._pause(self.on)
        self.wake = where(self.on, maximum(self.start + (regular + random) - regular, 0), math.inf)

    def on_event(self, weight: Value) -> None:
        """A positive `weight` starts a train if none is under way, and a negative one ends it."""
        starts = (weight > 0) & ~self.on & (self.number > 0)
        self.wake = where(starts, self.t + self._pause(starts)[1], math.inf)
        self.fired = where(starts, 0, self.fired)
        self.on = starts | (self.on & (weight >= 0))

    def on_wake(self) -> None:
        """Fires, and plans the next spike."""
        self.spike = self.on
        self.fired += self.on
        pause = sum(self._pause(self.on))
        self.on &= self.fired < self.number
        self.wake = where(self.on, self.t + pause, math.inf)


class IntFire1(ArtificialCell):
    """A leaky integrator with no membrane, which fires when its state `m` passes 1. Add it with `Network.add_cells`.

    Args:
        tau: The time constant with which `m` decays, in ms.
        refrac: The ms after a spike in which it ignores events.
    """

    tau = 10.0
    refrac = 5.0
    m, t0, refractory = State(), State(), State()

    def on_event(self, weight: Value) -> None:
        """Adds the `weight` to `m`, unless the cell is refractory."""
        m = self.m * exp(-(self.t - self.t0) / self.tau) + weight
        self.spike = ~self.refractory & (m > 1)
        self.refractory |= self.spike
        self.m, self.t0 = where(self.refractory, 2, m), self.t
        self.wake = where(self.spike, self.t + self.refrac, math.inf)

    def on_wake(self) -> None:
        """Ends the refractory time."""
        self.m, self.t0, self.refractory = 0, self.t, False

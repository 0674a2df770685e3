"""Cells with no membrane whose input currents decay, so that they fire some time after an event."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from .control import loop
from .expression import Value, exp, log, maximum, minimum, where
from .mechanism import ArtificialCell, State


def _bisect(is_needed: Value, is_early: Callable[[Value], Value], latest: Value) -> Value:
    """The time from 0 to `latest` at which `is_early` stops holding."""

    def halve(bounds: list[Value]) -> tuple[Value, list[Value]]:
        low, high = bounds
        middle = (low + high) / 2
        early = is_early(middle)
        return high - low > 1e-15 * latest, [where(early, middle, low), where(early, high, middle)]

    (_, high), _ = loop(is_needed, [0.0, latest], halve)
    return high


class _Planning(ArtificialCell):
    """Has one planned wake. Each carries its number, so that one which an event has made obsolete does nothing."""

    m, t0, plans = State(), State(), State()

    def _plan(self, delay: Value, is_due: Value, replaces: Value = 1.0) -> None:
        self.plans += replaces
        self.send(delay, self.plans, when=where(replaces, is_due, 0.0))


class IntFire2(_Planning):
    """A leaky integrator of a current `i`, which jumps at each event and decays. It fires when its state `m` reaches 1.

    A spike sets `m` to 0, and leaves the current as it is.

    Args:
        taum: The time constant in ms with which `m` follows the current.
        taus: That with which the current decays. If it is no more than `taum`, it counts as `taum` + 0.1.
        ib: The current at rest. Above 1, the cell fires with no input.
    """

    taum = 10.0
    taus = 20.0
    ib = 0.0
    i = State()

    def _slow(self) -> Value:
        return where(self.taus > self.taum, self.taus, self.taum + 0.1)

    def _amplitudes(self) -> tuple[Value, Value]:
        """Of the slow and the fast exponential by which `m` differs from `ib`."""
        slow = (self.i - self.ib) * self._slow() / (self._slow() - self.taum)
        return slow, self.m - self.ib - slow

    def _m_after(self, time: Value) -> Value:
        slow, fast = self._amplitudes()
        return self.ib + slow * exp(-time / self._slow()) + fast * exp(-time / self.taum)

    def _i_after(self, time: Value) -> Value:
        return self.ib + (self.i - self.ib) * exp(-time / self._slow())

    def _plan_spike(self, replaces: Value = 1.0) -> None:
        """`m` has one extremum at most, so it passes 1 on its way to a peak, or on its way to an `ib` above 1."""
        slow, fast = self._amplitudes()
        peak = log(-fast * self._slow() / (slow * self.taum)) / (1 / self.taum - 1 / self._slow())
        peaks_above = (slow > 0) & (self.i > self.m) & (self._m_after(peak) > 1)
        settled = self._slow() * log((abs(slow) + abs(fast)) / (self.ib - 1))
        is_there, gets_there = self.m >= 1, (self.ib > 1) | peaks_above
        latest = where(self.ib > 1, settled, peak)
        delay = _bisect(gets_there & ~is_there & replaces, lambda time: self._m_after(time) < 1, latest)
        self._plan(where(is_there, 0, delay), is_there | gets_there, replaces)

    def initial(self, v: Value) -> None:
        self.i = self.ib
        self._plan_spike()

    def on_event(self, weight: Value) -> None:
        """Adds the `weight` to the current."""
        self.m, self.i = self._m_after(self.t - self.t0), self._i_after(self.t - self.t0) + weight
        self.t0 = self.t
        self._plan_spike()

    def on_wake(self) -> None:
        """Fires, and plans the next spike."""
        self.spike = self.flag == self.plans
        self.i = where(self.spike, self._i_after(self.t - self.t0), self.i)
        self.m = where(self.spike, 0, self.m)
        self.t0 = where(self.spike, self.t, self.t0)
        self._plan_spike(replaces=self.spike)


class _Levels(NamedTuple):
    e: Value
    i1: Value
    i2: Value
    m: Value


def _passed_on(source: Value, target: Value, time: Value) -> Value:
    """What a stage with the time constant `target` holds after a `time`, if it is fed with exp(-t / `source`)."""
    return (exp(-time / target) - exp(-time / source)) / (1 / source - 1 / target)


def _passed_on_twice(source: Value, middle: Value, target: Value, time: Value) -> Value:
    return (_passed_on(middle, target, time) - _passed_on(source, target, time)) / (1 / source - 1 / middle)


def _gain_for_unit_peak(source: Value, target: Value) -> Value:
    return 1 / _passed_on(source, target, log(target / source) / (1 / source - 1 / target))


class IntFire4(_Planning):
    """A leaky integrator of a fast excitatory current `e`, and of a slow inhibitory one `i2`, which rises with `i1`.

    It fires when its state `m` reaches 1, which sets `m` to 0. A single event takes `m` to a peak of its weight.
    `nexcite` and `ninhibit` count the events, and `nself` the times at which it has looked whether to fire.

    Args:
        taue: The time constant in ms with which `e` decays. It is kept below `taui2`.
        taui1: That with which `i2` rises.
        taui2: That with which `i2` decays. If it is the lesser, the two change places.
        taum: That of `m`.
        eps: How close to 1 counts as reaching it.
        taueps: Time constants that differ by less than this many ms are moved apart, as in NEURON.
    """

    taue = 5.0
    taui1 = 10.0
    taui2 = 20.0
    taum = 50.0
    eps = 1e-6
    taueps = 0.01
    e, i1, i2 = State(), State(), State()
    nself, nexcite, ninhibit = State(), State(), State()
    ae, ai1, ai2 = State(), State(), State()  # the gains from e to m, from i1 to i2, and from i2 to m
    used_taue, used_taui1, used_taui2, used_taum = State(), State(), State(), State()

    def _separate_time_constants(self) -> None:
        """The solution divides by their differences. The order of the moves is NEURON's, as it decides the result."""
        gap = self.taueps

        def below(tau: Value, limit: Value) -> Value:
            return where(limit - tau < gap, limit - gap, tau)

        def off(tau: Value, other: Value) -> Value:
            return where(abs(other - tau) < gap, other - gap, tau)

        def apart(tau: Value, other: Value) -> tuple[Value, Value]:
            """The greater one gives way."""
            return where(other < tau, off(tau, other), tau), where(other < tau, other, off(other, tau))

        rise, decay = maximum(self.taui1, 3 * gap), maximum(self.taui2, 4 * gap)
        excitation = below(maximum(self.taue, 2 * gap), decay)
        rise, decay = minimum(rise, decay), maximum(rise, decay)
        rise = below(rise, decay)
        fast, moved_rise = apart(off(below(self.taum, decay), rise), rise)
        fast, moved_excitation = apart(fast, excitation)
        is_fast = self.taum <= decay
        self.used_taum = where(is_fast, off(fast, moved_rise), where(self.taum - decay < gap, decay + gap, self.taum))
        self.used_taue = where(is_fast, moved_excitation, excitation)
        self.used_taui1 = where(is_fast, moved_rise, rise)
        self.used_taui2 = decay

    def initial(self, v: Value) -> None:
        self._separate_time_constants()
        rise, decay, membrane = self.used_taui1, self.used_taui2, self.used_taum

        def still_rises(time: Value) -> Value:
            return _passed_on(rise, decay, time) > _passed_on_twice(rise, decay, membrane, time) / membrane

        peak = _bisect(1.0, still_rises, rise + decay + membrane)  # a response peaks before its mean time
        self.ae = _gain_for_unit_peak(self.used_taue, membrane)
        self.ai1 = _gain_for_unit_peak(rise, decay)
        self.ai2 = 1 / (self.ai1 * _passed_on_twice(rise, decay, membrane, peak))

    def _after(self, time: Value) -> _Levels:
        excitation, rise, decay, membrane = self.used_taue, self.used_taui1, self.used_taui2, self.used_taum
        inhibition = self.i2 * _passed_on(decay, membrane, time)
        inhibition += self.ai1 * self.i1 * _passed_on_twice(rise, decay, membrane, time)
        gained = self.ae * self.e * _passed_on(excitation, membrane, time) + self.ai2 * inhibition
        return _Levels(
            e=self.e * exp(-time / excitation),
            i1=self.i1 * exp(-time / rise),
            i2=self.i2 * exp(-time / decay) + self.ai1 * self.i1 * _passed_on(rise, decay, time),
            m=self.m * exp(-time / membrane) + gained,
        )

    def _catch_up(self, counts: Value) -> None:
        now = self._after(self.t - self.t0)
        self.spike = where(counts, now.m > 1 - self.eps, 0.0)
        for name, value in now._replace(m=where(self.spike, 0, now.m))._asdict().items():
            setattr(self, name, where(counts, value, getattr(self, name)))
        self.t0 = where(counts, self.t, self.t0)

    def _plan_look(self, replaces: Value = 1.0) -> None:
        """The tangent reaches 1 no later than `m` does, so the looks close in on a spike from before."""
        slope = self.ae * self.e + self.ai2 * self.i2 - self.m / self.used_taum
        self._plan((1 - self.m) / slope, slope > 1e-9, replaces)

    def on_event(self, weight: Value) -> None:
        """Adds a positive `weight` to `e`, and any other to `i1`."""
        self._catch_up(1.0)
        self.e += maximum(weight, 0)
        self.i1 += minimum(weight, 0)
        self.nexcite += weight > 0
        self.ninhibit += weight <= 0
        self._plan_look()

    def on_wake(self) -> None:
        """Fires if `m` has reached 1, and plans the next look."""
        is_planned = self.flag == self.plans
        self._catch_up(is_planned)
        self.nself += is_planned
        self._plan_look(replaces=is_planned)


IntFire4.globals = frozenset({"eps", "taueps"})

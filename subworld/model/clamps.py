"""Voltage clamps, with NEURON's names, defaults and units."""

from __future__ import annotations

from .expression import Value, where
from .mechanism import PointProcess, State


class _ThreeLevels(PointProcess):
    """Holds three voltages one after another, from t = 0, and is then off."""

    dur1 = 0.0
    amp1 = 0.0
    dur2 = 0.0
    amp2 = 0.0
    dur3 = 0.0
    amp3 = 0.0
    # The command in the middle of a step, which still counts for the current at its end.
    level, on = State(), State()

    def _level(self, second_end: Value) -> Value:
        return where(self.t < self.dur1, self.amp1, where(self.t < second_end, self.amp2, self.amp3))


class SEClamp(_ThreeLevels):
    """A voltage clamp with one electrode. Its current `i` (nA) and its command `vc` (mV) can be recorded.

    It holds three levels one after another from t = 0, and is then off.

    Args:
        rs: The series resistance in MΩ.
        dur1: How long the first level lasts, in ms.
        amp1: The first level in mV.
        dur2: The same for the second.
        amp2: The second level.
        dur3: The same for the third.
        amp3: The third level.
    """

    rs = 1.0
    second_end, third_end = State(), State()

    def initial(self, v: Value) -> None:
        self.second_end = self.dur1 + self.dur2
        self.third_end = self.second_end + self.dur3

    def _is_on(self) -> Value:
        return (self.t < self.dur1) | (self.t < self.third_end)

    def before_step(self, v: Value) -> None:
        """Notes the command for this step, whatever the voltage `v` is."""
        self.level = self._level(self.second_end)
        self.on = self._is_on()

    def current(self, v: Value) -> Value:
        self.vc = where(self._is_on(), self._level(self.second_end), 0)
        self.i = where(self._is_on(), (self.vc - v) / self.rs, 0)
        return -self.i

    def after_step(self, v: Value) -> None:
        """Gives `i` the current that has flowed, which is that at the new voltage `v`."""
        self.i = where(self.on, (self.level - v) / self.rs, 0)


class VClamp(_ThreeLevels):
    """A voltage clamp with two electrodes and an amplifier. Its current `i`, in nA, can be recorded.

    It holds three levels one after another from t = 0, and is then off. In `h` they are `dur[0]`, `amp[0]` and so on.
    The states are the measured voltage `vi`, and the amplifier's input `e` and output `vo`, all in mV.

    Args:
        dur1: How long the first level lasts, in ms.
        amp1: The first level in mV.
        dur2: The same for the second.
        amp2: The second level.
        dur3: The same for the third.
        amp3: The third level.
        gain: That of the amplifier.
        rstim: The resistance between the amplifier and the cell, in MΩ.
        tau1: The time constant in ms of the lead with which the measured voltage is fed back.
        tau2: The amplifier's time constant in ms.
        fac: The share of the drop over `rstim` that the measuring electrode picks up.
    """

    gain = 1e5
    rstim = 1.0
    tau1 = 0.001
    tau2 = 0.0
    fac = 0.0
    e, vo, vi = State(), State(), State()

    def initial(self, v: Value) -> None:
        self.vo = self.vi = v

    def _circuit(self, v: Value, level: Value) -> tuple[Value, Value, Value]:
        """`e`, `vo` and `vi` after a step of backward Euler that ends with the cell at `v`."""
        lead, lag = self.tau1 / self.dt, self.tau2 / self.dt
        share = (1 + lead) / (2 + lead)  # e = share * vi - offset
        offset = (level + lead * (self.vi - self.e)) / (2 + lead)
        drive = lag * self.vo - self.gain * (share * (1 - self.fac) * v - offset)
        vo = drive / (1 + lag + self.gain * share * self.fac)
        vi = v + self.fac * (vo - v)
        return share * vi - offset, vo, vi

    def _end(self) -> Value:
        return self.dur1 + self.dur2 + self.dur3

    def before_step(self, v: Value) -> None:
        """Notes the command for this step, whatever the voltage `v` is."""
        self.level = self._level(self.dur1 + self.dur2)
        self.on = self.t < self._end()

    def current(self, v: Value) -> Value:
        _, vo, _ = self._circuit(v, self._level(self.dur1 + self.dur2))
        self.i = where(self.t <= self._end(), (vo - v) / self.rstim, 0)
        return -self.i

    def after_step(self, v: Value) -> None:
        """Steps the amplifier, and gives `i` the current that has flowed, which is that at the new voltage `v`."""
        e, vo, vi = self._circuit(v, self.level)
        self.i = where(self.on, (vo - v) / self.rstim, 0)
        self.e = where(self.on, e, self.e)
        self.vo = where(self.on, vo, self.vo)
        self.vi = where(self.on, vi, self.vi)

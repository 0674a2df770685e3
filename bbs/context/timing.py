"""Clocks. All totals are in seconds, for this rank, since the process started."""

from __future__ import annotations

import time

from subworld.timers import timers

from .base import Base

# NEURON 9's type numbers of the mechanisms that both simulators have.
_MECHANISM_TYPES = {4: "pas", 7: "IClamp", 9: "ExpSyn", 10: "Exp2Syn", 17: "hh"}


class Timing(Base):
    _reports_step_wait = True

    def time(self) -> float:
        return time.perf_counter()

    def wait_time(self) -> float:
        """Waiting for the board, and exchanging spikes."""
        return timers.wait

    def step_time(self) -> float:
        return self.integ_time() + self.event_time()

    def step_wait(self, switch: int | None = None) -> float:
        """Waiting for the other ranks at spike exchanges. After `step_wait(-1)` it is 0."""
        if switch is not None:
            Timing._reports_step_wait = switch >= 0
        return timers.step_wait if self._reports_step_wait else 0.0

    def send_time(self) -> float:
        """Turning spikes into events."""
        return timers.part("send")

    def event_time(self) -> float:
        """Taking events off the queue, and running artificial cells."""
        return timers.part("event")

    def integ_time(self) -> float:
        """Time steps, with their threshold checks and synaptic events."""
        return timers.part("integrate")

    def vtransfer_time(self, kind: int = 0) -> float:
        """Moving voltages to gap junctions. Kinds 1 and 2 belong to split cells, of which there are none."""
        return 0.0 if kind else timers.part("transfer")

    def mech_time(self, mechanism: str | int | None = None) -> float:
        """With no argument, starts timing from zero. Then a mechanism's name or NEURON type gives its time."""
        if mechanism is None:
            timers.times_mechanisms = True
            for total in timers.mechanisms.values():
                total[0] = 0.0
            return 0.0
        name = mechanism if isinstance(mechanism, str) else _MECHANISM_TYPES.get(mechanism, "")
        return float(timers.mechanisms[name][0]) if name in timers.mechanisms else 0.0

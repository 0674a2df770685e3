"""Clocks. All totals are in seconds, for this rank, since the process started."""

from __future__ import annotations

import time
import warnings

from subworld.timers import Part, timers

from .base import Base

# NEURON 9's type numbers of the mechanisms that both simulators have.
_MECHANISM_TYPES = {4: "pas", 7: "IClamp", 9: "ExpSyn", 10: "Exp2Syn", 17: "hh"}


class Timing(Base):
    _reports_step_wait = True

    def time(self) -> float:
        """A clock in seconds. Only differences between its readings have a meaning."""
        return time.perf_counter()

    def wait_time(self) -> float:
        """The seconds that this rank has spent waiting for the board, and exchanging spikes."""
        return timers.wait

    def step_time(self) -> float:
        """The seconds that this rank has spent simulating: `integ_time() + event_time()`."""
        return self.integ_time() + self.event_time()

    def step_wait(self, switch: int | None = None) -> float:
        """The seconds that this rank has spent waiting for the others at spike exchanges.

        After a call with a negative `switch` it is 0, until one with a `switch` from 0 up.
        """
        if switch is not None:
            Timing._reports_step_wait = switch >= 0
        return timers.step_wait if self._reports_step_wait else 0.0

    def send_time(self) -> float:
        """The seconds that this rank has spent turning spikes into events."""
        return timers.part(Part.SEND)

    def event_time(self) -> float:
        """The seconds that this rank has spent taking events off the queue, and running artificial cells."""
        return timers.part(Part.EVENT)

    def integ_time(self) -> float:
        """The seconds that this rank has spent in time steps, with their threshold checks and synaptic events."""
        return timers.part(Part.INTEGRATE)

    def vtransfer_time(self, kind: int = 0) -> float:
        """The seconds that this rank has spent moving voltages to gap junctions.

        A `kind` of 1 gives those spent waiting for the other pieces of split cells, and 2 those spent solving their
        joints. Raises ValueError for any other.
        """
        if kind not in range(3):
            raise ValueError(f"vtransfer_time takes 0, 1 or 2, not {kind!r}")
        return (timers.part(Part.TRANSFER), timers.joint_wait, timers.part(Part.JOINTS))[int(kind)]

    def mech_time(self, mechanism: str | int | None = None) -> float:
        """The seconds that this rank has spent in one `mechanism`, given by name or by NEURON's type number.

        A call with no argument starts the timing from zero, and returns 0. Timing slows a run down.
        """
        if mechanism is None:
            timers.times_mechanisms = True
            for total in timers.mechanisms.values():
                total[0] = 0.0
            return 0.0
        if not isinstance(mechanism, str) and mechanism not in _MECHANISM_TYPES:
            warnings.warn(f"mech_time knows only the type numbers {_MECHANISM_TYPES}; give a name", stacklevel=2)
        name = mechanism if isinstance(mechanism, str) else _MECHANISM_TYPES.get(mechanism, "")
        return float(timers.mechanisms[name][0]) if name in timers.mechanisms else 0.0

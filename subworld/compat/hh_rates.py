"""The steady states and time constants of `hh`. No run keeps them: they are worked out from the voltage on demand."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..model.builtin import hh_rates
from .base import Holder, Pointer, register

RATES = ("minf", "hinf", "ninf", "mtau", "htau", "ntau")  # in NEURON's order
_COLUMNS = ("minf", "mtau", "hinf", "htau", "ninf", "ntau")
_TABLE_VOLTAGES = np.linspace(-100, 100, 201)


class _Trial(NamedTuple):
    """A call of `rates`, which holds until the model is started or stepped."""

    v: float
    moment: tuple[int, float]


_trials: WeakKeyDictionary[Holder, dict[float | None, _Trial]] = WeakKeyDictionary()  # by section and position


def _now() -> tuple[int, float]:
    return register.runtime.starts, register.runtime.t


def _exact(voltages: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.array([hh_rates(v) for v in voltages.tolist()], float).reshape(-1, len(_COLUMNS))


@cache
def _table() -> NDArray[np.float64]:
    return _exact(_TABLE_VOLTAGES)


def try_voltage(voltage: Pointer, v: float) -> float:
    """`rates(v)` of the segment that has this `voltage`: its rates are those at `v` mV until the next step."""
    _trials.setdefault(voltage._living(), {})[voltage.x] = _Trial(float(v), _now())
    return 1.0


class RatePointer:
    """`_ref_minf` and its like, for a `Vector` to record. Its value is at index 0, and cannot be set."""

    def __init__(self, voltage: Pointer, name: str) -> None:
        self.voltage, self._name = voltage, name

    def __repr__(self) -> str:
        return f"{self._name}_hh, which follows from the voltage"

    def at(self, voltages: ArrayLike) -> NDArray[np.float64]:
        """Its values at these `voltages` in mV."""
        runtime, column, v = register.runtime, _COLUMNS.index(self._name), np.array(voltages, float, ndmin=1)
        values = np.interp(v, _TABLE_VOLTAGES, _table()[:, column]) if runtime.rate_tables else _exact(v)[:, column]
        return values / 3 ** ((runtime.celsius - 6.3) / 10) if self._name.endswith("tau") else values

    def __getitem__(self, index: int) -> float:
        v, trial = self.voltage[index], _trials.get(self.voltage._living(), {}).get(self.voltage.x)
        if trial and trial.moment == _now():
            return self.at(trial.v).item()
        return self.at(v).item() if register.runtime.starts else 0.0

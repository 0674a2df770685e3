"""The ions, whose variables all mechanisms at one place share."""

from __future__ import annotations

from typing import NamedTuple

FARADAY, GAS_CONSTANT = 96485.33212331001, 8.31446261815324  # C/mol and J/(mol·K)


class Ion(NamedTuple):
    """Its properties are the names of its variables."""

    name: str
    charge: float  # 0 where another mechanism must tell

    @property
    def reversal(self) -> str:
        return f"e{self.name}"

    @property
    def inside(self) -> str:
        return f"{self.name}i"

    @property
    def outside(self) -> str:
        return f"{self.name}o"

    @property
    def current(self) -> str:
        return f"i{self.name}"

    @property
    def variables(self) -> tuple[str, ...]:
        return self.reversal, self.inside, self.outside, self.current

    @property
    def starts(self) -> dict[str, str]:
        """For each concentration, the variable that holds where a pool starts it."""
        return {self.inside: f"{self.inside}0", self.outside: f"{self.outside}0"}

    @property
    def defaults(self) -> dict[str, float]:
        """Its variables with NEURON's values, in mV, mM and mA/cm². Those that end in 0 are where pools start."""
        reversal, inside, outside = _KNOWN.get(self.name, (0.0, 1.0, 1.0))
        values = {self.reversal: reversal, self.inside: inside, self.outside: outside, self.current: 0.0}
        return values | {start: values[name] for name, start in self.starts.items()}


class IonStyle(NamedTuple):
    """How an ion's variables follow from each other in one section, as NEURON's `ion_style` has it.

    Attributes:
        resets: Whether the concentrations go back to their starting values at t = 0.
        nernst_at_start: Whether the reversal potential follows from the concentrations at t = 0.
        nernst_each_step: Whether it does at every step.
    """

    resets: bool
    nernst_at_start: bool
    nernst_each_step: bool


_KNOWN = {"na": (50.0, 10.0, 140.0), "k": (-77.0, 54.4, 2.5), "ca": (132.4579341637009, 5e-5, 2.0)}

IONS = Ion("na", 1), Ion("k", 1), Ion("ca", 2)
ION_DEFAULTS = {name: value for ion in IONS for name, value in ion.defaults.items()}
ION_CURRENTS = frozenset(ion.current for ion in IONS)

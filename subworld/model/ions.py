"""The ions, whose variables all mechanisms at one place share."""

from __future__ import annotations

from typing import NamedTuple


class Ion(NamedTuple):
    """Its properties are the names of its variables."""

    name: str
    charge: float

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
    def defaults(self) -> dict[str, float]:
        """Its variables with NEURON's values, in mV, mM and mA/cm². Those that end in 0 are where pools start."""
        reversal, inside, outside = _KNOWN.get(self.name, (0.0, 1.0, 1.0))
        values = {self.reversal: reversal, self.inside: inside, self.outside: outside, self.current: 0.0}
        return values | {f"{self.inside}0": inside, f"{self.outside}0": outside}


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
# NEURON's defaults, in mV, mM and mA/cm².
ION_DEFAULTS = {
    **{"ena": 50.0, "nai": 10.0, "nao": 140.0, "ina": 0.0},
    **{"ek": -77.0, "ki": 54.4, "ko": 2.5, "ik": 0.0},
    **{"eca": 132.4579341637009, "cai": 5e-5, "cao": 2.0, "ica": 0.0},
}
ION_CURRENTS = frozenset(ion.current for ion in IONS)
CONCENTRATIONS = frozenset(name for ion in IONS for name in (ion.inside, ion.outside))

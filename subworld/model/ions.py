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


IONS = Ion("na", 1), Ion("k", 1), Ion("ca", 2)
# NEURON's defaults, in mV, mM and mA/cm².
ION_DEFAULTS = {
    **{"ena": 50.0, "nai": 10.0, "nao": 140.0, "ina": 0.0},
    **{"ek": -77.0, "ki": 54.4, "ko": 2.5, "ik": 0.0},
    **{"eca": 132.4579341637009, "cai": 5e-5, "cao": 2.0, "ica": 0.0},
}
ION_CURRENTS = frozenset(ion.current for ion in IONS)
CONCENTRATIONS = frozenset(name for ion in IONS for name in (ion.inside, ion.outside))

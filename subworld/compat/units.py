"""`h.units`."""

from __future__ import annotations

from ..model.mechanism import Mechanism
from .base import unsupported
from .instances import translation_of, variables_of
from .mechanisms import owner_of
from .modfiles import find_mechanism, known_ions

_NAMES_BY_UNIT = {
    "ms": "t dt tstop IClamp.delay IClamp.del IClamp.dur ExpSyn.tau Exp2Syn.tau1 Exp2Syn.tau2 AlphaSynapse.onset "
    "AlphaSynapse.tau SEClamp.dur1 SEClamp.dur2 SEClamp.dur3 VClamp.dur VClamp.tau1 VClamp.tau2 APCount.time "
    "NetStim.interval NetStim.start IntFire1.tau IntFire1.refrac IntFire2.taum IntFire2.taus IntFire4.taue "
    "IntFire4.taui1 IntFire4.taui2 IntFire4.taum",
    "mV": "v v_init el_hh e_pas ExpSyn.e Exp2Syn.e AlphaSynapse.e SEClamp.amp1 SEClamp.amp2 SEClamp.amp3 SEClamp.vc "
    "VClamp.amp APCount.thresh",
    "nA": "IClamp.amp IClamp.i ExpSyn.i Exp2Syn.i AlphaSynapse.i SEClamp.i VClamp.i",
    "uS": "ExpSyn.g Exp2Syn.g Exp2Syn.A Exp2Syn.B AlphaSynapse.gmax",
    "S/cm2": "gnabar_hh gkbar_hh gl_hh gna_hh gk_hh g_pas",
    "mA/cm2": "il_hh i_pas",
    "megohm": "SEClamp.rs VClamp.rstim",
    "um": "L diam",
    "ohm-cm": "Ra",
    "uF/cm2": "cm",
    "degC": "celsius",
}
_UNITS = {name: unit for unit, names in _NAMES_BY_UNIT.items() for name in names.split()}


def units(name: str, unit: str | None = None) -> str:
    """The unit of the variable `name`, such as "gnabar_hh" or "IClamp.amp"; empty if none is declared.

    A `unit` takes the place of that as its label. Raises ValueError if there is no such variable.
    """
    if not isinstance(name, str):
        unsupported(f"h.units of {name!r}, or of anything but a variable's name")
    before = _UNITS[name] if name in _UNITS else _of_ions().get(name) or _declared(name)
    if unit is not None:
        _UNITS[name] = unit
    return before if unit is None else unit


def _of_ions() -> dict[str, str]:
    found: dict[str, str] = {}
    for ion in known_ions():
        concentrations = [*ion.starts, *(f"{start}_{ion.name}_ion" for start in ion.starts.values())]
        found |= {ion.reversal: "mV", ion.current: "mA/cm2", **dict.fromkeys(concentrations, "mM")}
    return found


def _declared(name: str) -> str:
    point, dot, variable = name.partition(".")
    kind, variable = (find_mechanism(point), variable) if dot else owner_of(name)
    if kind is None or (unit := _unit_in(kind, variable)) is None:
        raise ValueError(f"there is no variable {name!r}")
    return unit


def _unit_in(kind: type[Mechanism], variable: str) -> str | None:
    if (translation := translation_of(kind)) is None:
        return "" if variable in variables_of(kind) else None
    declarations = [node for node in translation.file.nodes if node.data == "variable" and node.children[0] == variable]
    written = [part for node in declarations for part in node.children if getattr(part, "type", "") == "UNIT"]
    return next((str(unit)[1:-1].strip() for unit in written), "" if declarations else None)

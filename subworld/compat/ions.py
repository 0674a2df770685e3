"""The functions of `h` about ions."""

from __future__ import annotations

import math

from ..model.ions import FARADAY, GAS_CONSTANT, Ion
from .instances import ions_used_by
from .ion_styles import Style
from .modfiles import find_ion, known_ions
from .runtime import runtime
from .sections import Section, cas


def ion_style(name: str, *style: int, sec: Section | None = None) -> float:
    """Sets how the variables of the ion `name`, such as "ca_ion", follow from each other in the section `sec`.

    Of NEURON's five numbers in `style`, the last three steer the run: whether the reversal potential is computed at
    the start, whether at each step, and whether the concentrations are reset at the start. A mechanism that is inserted
    later chooses anew. With no numbers, nothing changes.

    Returns the style from before as NEURON's one number; or -1, with no change, if the section lacks the ion.
    """
    ion, sec = find_ion(name), sec or cas()
    if style and (len(style) != 5 or any(x not in range(limit) for x, limit in zip(style, (4, 4, 2, 2, 2)))):
        raise ValueError(f"a style is two numbers from 0 to 3 and three that are 0 or 1, not {style}")
    if not sec.has_membrane(name):
        return -1.0
    before = style_in(sec, ion)
    if style:
        sec._leave_network()
        sec._ion_styles = {**sec._ion_styles, ion.name: Style(*map(int, style))}
    return float(before.code)


def style_in(section: Section, ion: Ion) -> Style:
    if (style := section._ion_styles.get(ion.name)) is None:
        style = Style()
        for kind in section._kinds():
            if ion.name in (used.name for used in ions_used_by(kind)):
                style = style.after_inserting(kind, ion)
    return style


def ion_charge(name: str) -> float:
    """The charge of the ion `name`, such as "ca_ion". Raises ValueError if no mechanism has it."""
    return float(find_ion(name).charge)


def _thermal_voltage() -> float:
    return 1000 * GAS_CONSTANT * (runtime.celsius + 273.15) / FARADAY


def nernst(*args: float | str, sec: Section | None = None) -> float:
    """Nernst's equation at `h.celsius`. The `args` `(inside, outside, charge)` give the reversal potential in mV.

    With the name of a variable, such as "ena", "nai" or "nao", and a position on the section `sec`, by default 0.5, it
    gives what that variable would be to fit the other two there.
    """
    if len(args) in (1, 2) and isinstance(name := args[0], str):
        ion = next((ion for ion in known_ions() if name in (ion.reversal, ion.inside, ion.outside)), None)
        if ion is None:
            raise ValueError(f"{name!r} is no reversal potential or concentration, such as 'ena' or 'nai'")
        return _fitting(name, ion, (sec or cas())(float(args[1]) if len(args) == 2 else 0.5))
    if len(args) != 3:
        raise TypeError("nernst takes two concentrations and a charge, or a variable's name and a position")
    inside, outside, charge = map(float, args)
    if not charge:
        return 0.0
    if inside <= 0 or outside <= 0:
        return 1e6 if inside <= 0 else -1e6
    return _thermal_voltage() / charge * math.log(outside / inside)


def _fitting(name: str, ion: Ion, segment: object) -> float:
    reversal, inside, outside = (getattr(segment, each) for each in (ion.reversal, ion.inside, ion.outside))
    if name == ion.reversal:
        return nernst(inside, outside, ion.charge)
    ratio = math.exp(ion.charge * reversal / _thermal_voltage())
    return outside / ratio if name == ion.inside else inside * ratio


def ghk(v: float, inside: float, outside: float, charge: float) -> float:
    """The current of Goldman, Hodgkin and Katz in mA/cm², for a permeability of 1 cm/s at `h.celsius`.

    `v` is in mV, and the concentrations `inside` and `outside` of an ion with this `charge` are in mM.
    """

    def weight(x: float) -> float:
        return 1 - x / 2 if abs(x) < 1e-4 else x / math.expm1(x)

    energy = charge * v / _thermal_voltage()
    return 0.001 * charge * FARADAY * (inside * weight(-energy) - outside * weight(energy))

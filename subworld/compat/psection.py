"""`h.psection`, which prints a section as hoc would declare it."""

from __future__ import annotations

from collections.abc import Iterator

from ..model.builtin import IClamp
from ..model.mechanism import Mechanism
from .instances import shown_variables
from .ion_styles import PARAMETER
from .ions import style_in
from .modfiles import find_ion
from .sections import Section, cas
from .segments import Segment


def psection(sec: Section | None = None) -> float:
    """Prints the section `sec`: its size, its parent, and the parameters of all in its first segment. Returns 1.

    `sec.psection()` gives more, as a dict.
    """
    sec = sec or cas()
    print(f"{sec!r} {{ nseg={sec.nseg}  L={sec.L:g}  Ra={sec.Ra:g}")
    if joint := sec.parentseg():
        print(f"\t{joint.sec!r} connect {sec!r} ({sec.orientation()}), {joint.x:g}")
    else:
        print("\t/*location 0 attached to cell 0*/")
    print("\t/* First segment only */")
    for name, values in _contents(list(sec)[-sec.orientation()]):
        settings = "".join(f" {variable}={value:g}" for variable, value in values.items())
        print(f"\tinsert {name} {{{settings}}}")
    print("}")
    return 1.0


def _contents(segment: Segment) -> Iterator[tuple[str, dict[str, float]]]:
    section = segment.sec
    yield "morphology", {"diam": segment.diam}
    yield "capacitance", {"cm": segment.cm}
    for name in reversed(section._membranes()):
        if kind := section._channels.get(name):
            yield name, {f"{label}_{name}": getattr(segment, f"{key}_{name}") for label, key in _parameters(kind)}
        else:
            yield name, {variable: getattr(segment, variable) for variable in _ion_parameters(section, name)}
    for point in segment.point_processes():
        yield point._kind.__name__, {label: getattr(point, key) for label, key in _parameters(point._kind)}


def _parameters(kind: type[Mechanism]) -> Iterator[tuple[str, str]]:
    """What hoc calls each, and its name here. The first element stands for an array."""
    for name in shown_variables(kind):
        if name in kind.parameters and "[" not in (label := name.removesuffix("[0]")):
            yield "del" if (kind, name) == (IClamp, "delay") else label, name


def _ion_parameters(section: Section, name: str) -> list[str]:
    ion = find_ion(name)
    style = style_in(section, ion)
    return [ion.reversal] * (style.reversal == PARAMETER) + [ion.inside, ion.outside] * (
        style.concentrations == PARAMETER
    )

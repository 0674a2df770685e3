"""What a mod file adds to `h` itself: its globals, its FUNCTIONs and PROCEDUREs, and its tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..model.builtin import hh
from ..model.ions import ION_DEFAULTS
from ..model.mechanism import MECHANISMS, Channel, Mechanism
from .base import Change, Pointer, register
from .instances import SHARED, Elements, Instance, element_names, translation_of
from .modfiles import find_mechanism
from .points import POINTS, PointObject
from .sections import ION_STARTS, SECTIONS, cas
from .segments import Segment, SegmentMechanism

_ION_START = re.compile(r"(?P<variable>(?P<ion>\w+)[io]0)_(?P=ion)_ion")
_chosen: dict[str, Pointer] = {}  # by mechanism, the place that `setdata_` has named


def setpointer(target: Pointer, name: str, owner: PointObject | SegmentMechanism) -> None:
    """Makes the POINTER `name` of `owner`, a point process or `segment.mechanism`, stand for the variable `target`.

    `target` is a pointer such as `soma(0.5)._ref_v`. Raises TypeError if there is no such POINTER.
    """
    if not isinstance(owner, PointObject | SegmentMechanism):
        raise TypeError(f"a POINTER belongs to a point process or to segment.mechanism, not to {owner!r:.60}")
    owner._instance().bind(name, target)


def _instances(kind: type[Mechanism]) -> Iterator[Instance]:
    """One for each section, which stands for all its segments, and one for each point."""
    name = kind.__name__
    yield from (Instance(kind, s, f"{name}.") for s in list(SECTIONS.values()) if name in s._channels)
    yield from (p._instance() for p in list(POINTS.values()) if p._kind.__name__ == name)


def _read_shared(kind: type[Mechanism], name: str) -> float:
    """What a run computes is that of the last instance, as in NEURON."""
    if having := [instance for instance in _instances(kind) if instance.has(name)]:
        return having[-1].holder._read(having[-1].prefix + name, -1)
    return SHARED.get(kind.__name__, {}).get(name, kind.parameters.get(name, 0.0))


def _write_shared(kind: type[Mechanism], name: str, value: float) -> None:
    for instance in _instances(kind):
        if instance.has(name):
            instance.holder._write(instance.prefix + name, value)
    SHARED.setdefault(kind.__name__, {})[name] = float(value)


def _call(kind: type[Mechanism], name: str, instance: Instance | None, *arguments: float) -> float:
    translation = translation_of(kind)
    assert translation is not None
    variables, runtime = translation.variables, register.runtime
    if instance is None and (chosen := _chosen.get(kind.__name__)) and (section := chosen.owner()):
        instance = Instance(kind, section, f"{kind.__name__}.", chosen.x)

    def read(key: str) -> float:
        if key in ("t", "dt", "celsius"):
            return getattr(runtime, key)
        if key in variables.provided:
            segment = instance and _segment_of(instance)
            if segment:
                return segment.area() if key == "area" else getattr(segment, key)
            return (ION_DEFAULTS | {"v": -65.0}).get(key, 0.0)
        return instance.read(key) if instance and instance.has(key) else _read_shared(kind, key)

    result, assigned = translation.call(name, arguments, read)
    for key, value in assigned.items():
        if key in variables.provided:
            continue
        if key in variables.globals or (instance is None and key not in variables.visible):
            _write_shared(kind, key, value)
        elif instance and instance.has(key):
            instance.write(key, value)
    return result if translation.file.routines[name].kind == "FUNCTION" else 1.0


def _segment_of(instance: Instance) -> Segment | None:
    holder: Any = instance.holder
    return holder.get_segment() if instance.x is None else holder(instance.x)


def _give_table(kind: Any, name: str, y: Any, *x: Any) -> None:
    """One number; or the values, and their arguments or the first and the last of them."""
    if len(x) > 2:
        raise TypeError(f"table_{name} takes the values and up to two more arguments, not {len(x)}")
    arguments = np.linspace(x[0], x[1], len(y)) if len(x) == 2 else x[0] if x else 0.0
    new = MECHANISMS[kind.__name__].with_table(name, arguments, y)  # type: ignore[attr-defined]
    for instance in _instances(kind):
        holder: Any = instance.holder
        holder._leave_network()
        if instance.prefix:
            holder._channels[new.__name__] = new
        else:
            holder._kind = new


def function(kind: type[Mechanism], name: str, instance: Instance | None = None) -> Callable[..., object] | None:
    if (translation := translation_of(kind)) is None:
        return None
    if name in translation.file.routines:
        return partial(_call, kind, name, instance)
    if name in translation.file.tables:
        return partial(translation.look_up, name)
    if name.removeprefix("table_") in translation.file.tables:
        return partial(_give_table, kind, name.removeprefix("table_"))
    return None


def _set_data(kind: type[Mechanism], place: Any, *, sec: Any = None) -> None:
    _chosen[kind.__name__] = (place if isinstance(place, Segment) else (sec or cas())(place))._ref_diam


def _rates_of_hh(v: float) -> float:
    if not ((chosen := _chosen.get("hh")) and (section := chosen.owner())):
        raise ValueError("rates_hh needs a segment; call h.setdata_hh(segment) first")
    return Instance(hh, section, "hh.", chosen.x).attribute("rates")(v)


def owner_of(name: str) -> tuple[type[Mechanism] | None, str]:
    """For "gbar_na_fast", the mechanism `na_fast` or `fast`, and the rest of the name."""
    kind = find_mechanism(*(name[split.end() :] for split in re.finditer("_", name)))
    return kind, name.removesuffix(f"_{kind.__name__}") if kind else name


def _is_global(kind: type[Mechanism], variable: str) -> bool:
    translation = translation_of(kind)
    return variable in (translation.variables.globals if translation else kind.globals)


def named(name: str) -> Any:
    """None if no mod file has this name."""
    if start := _ION_START.fullmatch(name):
        return (ION_DEFAULTS | ION_STARTS).get(start["variable"], 1.0)
    for plain in list(MECHANISMS.values()):
        if (
            (translation := translation_of(plain))
            and translation.file.name == "nothing"
            and (f := function(plain, name))
        ):
            return f
    kind, variable = owner_of(name)
    if kind and _is_global(kind, variable):
        return _read_shared(kind, variable)
    if kind is hh:
        return {"setdata": partial(_set_data, hh), "rates": _rates_of_hh}.get(variable)
    if kind is None or (translation := translation_of(kind)) is None:
        return None
    if f"{variable}[0]" in translation.variables.globals:
        size = translation.file.sizes[variable]
        return Elements(element_names(variable, size), partial(_read_shared, kind), partial(_write_shared, kind))
    return partial(_set_data, kind) if variable == "setdata" and issubclass(kind, Channel) else function(kind, variable)


def assign(name: str, value: Any) -> bool:
    """Whether there is such a global."""
    if start := _ION_START.fullmatch(name):
        ION_STARTS[start["variable"]] = float(value)
        register.changed.add(Change.STRUCTURE)
        return True
    kind, variable = owner_of(name)
    if kind and _is_global(kind, variable):
        _write_shared(kind, variable, value)
        return True
    return False

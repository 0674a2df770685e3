"""Gives a value to what a path names in a cell type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial

from .editing import Values, value_at, with_diam, with_length, with_mechanisms, with_parameters
from .ions import IONS
from .mechanism import Mechanism, ModelError, Point, finite_numbers
from .places import Ruler, middles, soma_of
from .regions import Regions, VariablePath, listed, members_of, names_a_region, parse_path
from .section import GEOMETRY, Section
from .shape import site_at

Rule = float | Callable[[float], float]  # a number, or a function of the distance from the soma


def assigned(
    sections: Mapping[str, Section], points: Mapping[str, Point], regions: Regions, text: str, rule: Rule
) -> tuple[Mapping[str, Section], Mapping[str, Point]]:
    """The cell's new sections and points."""
    path = parse_path(text)
    if path is None:
        raise ModelError(f"{text!r} is not a path such as 'all.Ra', 'apical.hh.gnabar' or 'syn.tau'")
    ruler = Ruler(sections, soma_of(sections, regions))

    def value(section: str, x: float) -> float:
        return _one(rule(ruler.distance(section, x)) if callable(rule) else rule)

    try:
        if path.part in points and not path.position:
            point = points[path.part]
            changes: dict[str, Values] = {path.variable: value(point.section, ruler.node(point.section, point.x))}
            return sections, {**points, path.part: replace(point, mechanism=with_parameters(point.mechanism, changes))}
        mechanisms = [*(m for s in sections.values() for m in s.mechanisms), *(p.mechanism for p in points.values())]
        ion_defaults = _ion_defaults(set(map(type, mechanisms)))
        changed = {
            name: _changed(sections[name], path, ion_defaults, partial(value, name))
            for name in _sections_with(path, sections, regions)
        }
    except ModelError as error:
        raise ModelError(f"{text!r}: {error}") from None
    return {**sections, **changed}, points


def _one(value: object) -> float:
    try:
        number = finite_numbers(value, "the value")
    except ModelError:
        number = ()
    if isinstance(number, tuple):
        raise ModelError(f"a value is one number, or a function of the distance that returns one, not {value!r:.80}")
    return number


def _ion_defaults(kinds: Iterable[type[Mechanism]]) -> dict[str, float]:
    ions = sorted({*IONS, *(ion for kind in kinds for ion in kind.ions)})
    return {name: value for ion in ions for name, value in ion.defaults.items() if name != ion.current}


def _sections_with(path: VariablePath, sections: Mapping[str, Section], regions: Regions) -> list[str]:
    """Those that the path names, and that have its mechanism."""
    is_section = path.part in sections and not names_a_region(path, regions)
    names = [path.part] if is_section else list(members_of(path.part, regions))
    channel, _, _ = path.variable.rpartition(".")
    if not channel or not names:
        return names
    held = {name: [type(mechanism).__name__ for mechanism in sections[name].mechanisms] for name in names}
    if not (having := [name for name in names if channel in held[name]]):
        there = sorted({kind for kinds in held.values() for kind in kinds})
        raise ModelError(f"{path.part} has no mechanism {channel!r}; it has {listed(there)}")
    return having


def _changed(
    section: Section, path: VariablePath, ion_defaults: Mapping[str, float], value: Callable[[float], float]
) -> Section:
    channel, _, name = path.variable.rpartition(".")

    def over(old: Values) -> Values:
        xs = middles(section.nseg)
        chosen = [_index(path, section.nseg)] if path.position else range(section.nseg)
        new = [value(x) if k in chosen else value_at(old, x) for k, x in enumerate(xs)]
        return new if len(set(new)) > 1 else new[0]

    if channel:
        (mechanism,) = (each for each in section.mechanisms if type(each).__name__ == channel)
        changes = {name: over(mechanism.values.get(name, 0.0))}
        return with_mechanisms(section, [with_parameters(mechanism, changes)])
    if name in ion_defaults:
        return replace(section, ions={**section.ions, name: over(section.ions.get(name, ion_defaults[name]))})
    if name == "cm":
        return replace(section, cm=over(section.cm))
    if name == "diam":
        return with_diam(section, over(section.diam))
    if name not in GEOMETRY:
        raise ModelError(f"a section has no value {name!r}; it has {', '.join([*GEOMETRY, *ion_defaults])}")
    if path.position:
        raise ModelError(f"{name} belongs to a whole section, so it takes no position")
    return with_length(section, value(0.5)) if name == "L" else replace(section, Ra=value(0.5))


def _index(path: VariablePath, nseg: int) -> int:
    try:
        x = float(path.position[1:-1])
    except ValueError:
        raise ModelError(f"a position is a number from 0 to 1, not {path.position}") from None
    return min(max(site_at(path.part, nseg, x).index_, 0), nseg - 1)

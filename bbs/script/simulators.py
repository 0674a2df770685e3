"""The numbers that a script can set in NEURON's model or in that of our `h`. No Python object holds them."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

_MOST_SECTIONS = 2000  # a larger model is not looked into
_OF_H = ("celsius", "dt", "tstop", "v_init")
_OF_A_SECTION = ("nseg", "L", "Ra")
_OF_A_SEGMENT = ("diam", "cm", "ena", "ek", "eca")
_SAMPLES = "samples"  # of a Vector
_HOC_SCALAR = 5  # as name_declared says

_early_sections: dict[int, list[str]] = {}  # their names, by the id of an `h`


class Setting(NamedTuple):
    """One of a section. Its value is a number, or a list with one for each segment."""

    section: int  # by its place among all, as a name may hold an address
    holder: str  # a mechanism, a point process, or nothing
    name: str

    def __str__(self) -> str:
        return f"{'.'.join(filter(None, (self.holder, self.name)))} in section {self.section}"


def _numbers(holder: Any, names: Iterable[str]) -> dict[str, float]:
    found = {}
    for name in names:
        with suppress(Exception):
            if name[0] != "_" and name != "x" and isinstance(number := getattr(holder, name), int | float):
                found[name] = number
    return found


def settings_of(value: Any) -> dict[Hashable, object]:
    """Those of a Vector, a point process or a NetCon; none of anything else."""
    names = dir(value)
    if "from_python" in names:
        return {_SAMPLES: value.as_numpy().copy()}
    return {**_numbers(value, names)} if "has_loc" in names or "wcnt" in names else {}  # type: ignore[dict-item]


def _sections(h: Any) -> list[Any]:
    """Those that every rank has: the ones from the first look, which is at runworker(), while they last."""
    sections = list(itertools.islice(h.allsec(), _MOST_SECTIONS + 1))
    names = [section.name() for section in sections]
    early = _early_sections.setdefault(id(h), names if len(names) <= _MOST_SECTIONS else [])
    return sections[: len(early)] if names[: len(early)] == early else []


def _of_section(number: int, section: Any) -> Iterator[tuple[Setting, object]]:
    yield from ((Setting(number, "", name), value) for name, value in _numbers(section, _OF_A_SECTION).items())
    columns: dict[Setting, list[float]] = {}
    for segment in section:
        holders = [("", segment, _OF_A_SEGMENT), *((each.name(), each, dir(each)) for each in segment)]
        for label, holder, names in holders:
            for name, value in _numbers(holder, () if label.endswith("_ion") else names).items():
                columns.setdefault(Setting(number, label, name), []).append(value)
    yield from columns.items()
    for label, point in _points(section).items():
        yield from ((Setting(number, label, name), value) for name, value in _numbers(point, dir(point)).items())


def _points(section: Any) -> dict[str, Any]:
    return {point.hname(): point for segment in section.allseg() for point in segment.point_processes()}


def model_of(h: Any) -> dict[Hashable, object]:
    """hoc's variables, and the settings of the sections with all that is in them."""
    names = dir(h)
    scalars = [name for name in names if h.name_declared(name) == _HOC_SCALAR] if "name_declared" in names else _OF_H
    found: dict[Any, object] = {**_numbers(h, scalars)}
    for number, section in enumerate(_sections(h)):
        found.update(_of_section(number, section))
    return found


def set_setting(owner: Any, key: Any, value: Any) -> None:
    if key == _SAMPLES:
        owner.from_python(value)
        return
    holders, name, values = [owner], key, [value]
    if isinstance(key, Setting):
        section, name = next(itertools.islice(owner.allsec(), key.section, None)), key.name
        if isinstance(value, list):
            holders, values = [getattr(each, key.holder) if key.holder else each for each in section], value
        else:
            holders = [_points(section)[key.holder] if key.holder else section]
    for holder, number in zip(holders, values):
        with suppress(AttributeError):  # a result, such as a clamp's current, may not be one that can be set
            if getattr(holder, name) != number:
                setattr(holder, name, number)

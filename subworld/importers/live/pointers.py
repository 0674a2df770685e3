"""Finds what the mechanisms' POINTERs stand for."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from ...model.cell import Cell
from ...model.mechanism import ModelError
from .hoc import Hoc
from .mechanisms import Catalogue
from .reading import Reading

_MARK = -1.2345e200  # no model holds a multiple of it


class Address(NamedTuple):
    cell: int  # a position among the readings
    path: str


class _Pointer(NamedTuple):
    address: Address
    holder: Hoc
    attribute: str
    value: float


def bind_pointers(readings: list[Reading], catalogue: Catalogue) -> dict[Address, Address]:
    """Gives each cell the pointers that stay within it. Returns the targets of those that reach another cell."""
    pointers = list(_pointers(readings, catalogue))
    within: dict[int, dict[str, str]] = defaultdict(dict)
    across = {}
    for pointer, target in zip(pointers, _targets(pointers, readings, catalogue)):
        number, path = pointer.address
        if target is None:
            raise ModelError(f"{readings[number].name}: the pointer {path} points to no variable of what is read")
        if target.cell == number and isinstance(readings[number].cell, Cell):
            within[number][path] = target.path
        else:
            across[pointer.address] = target
    for number, paths in within.items():
        cell = readings[number].cell
        assert isinstance(cell, Cell)
        readings[number].cell = replace(cell, pointers=paths)
    return across


def _pointers(readings: list[Reading], catalogue: Catalogue) -> Iterator[_Pointer]:
    for number, reading in enumerate(readings):
        for prefix, name, holder in reading.instances():
            for key in catalogue.kind(name).pointers:
                attribute = catalogue.attribute(name, key)
                try:
                    value = getattr(holder, attribute)
                except (AttributeError, ValueError):
                    raise ModelError(f"{reading.name}: the pointer {prefix}{key} has not been set") from None
                yield _Pointer(Address(number, prefix + key), holder, attribute, value)


def _targets(pointers: list[_Pointer], readings: list[Reading], catalogue: Catalogue) -> list[Address | None]:
    """NEURON does not name a pointer's target. So we write a mark through each pointer, and look for the marks."""
    found: dict[float, Address] = {}
    try:
        for number, pointer in enumerate(pointers, 1):
            setattr(pointer.holder, pointer.attribute, number * _MARK)
        marks = [getattr(pointer.holder, pointer.attribute) for pointer in pointers]  # two may share a target
        missing = set(marks)
        voltages = ((k, reading.voltages(with_ends=True)) for k, reading in enumerate(readings))
        others = ((k, reading.other_variables(catalogue)) for k, reading in enumerate(readings))
        for number, variables in chain(voltages, others):
            if not missing:
                break
            for path, reference in variables:
                if (value := reference[0]) in missing:
                    missing.remove(value)
                    found[value] = Address(number, path)
    finally:
        for pointer in pointers:
            setattr(pointer.holder, pointer.attribute, pointer.value)
    return [found.get(mark) for mark in marks]

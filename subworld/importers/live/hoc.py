"""The way to NEURON."""

from __future__ import annotations

from importlib import import_module
from typing import Any, TypeAlias

Hoc: TypeAlias = Any  # an object of NEURON's; their attributes exist only at run time


def interpreter() -> Hoc:
    """NEURON's `h`."""
    try:
        return import_module("neuron").h
    except ImportError as error:
        raise ImportError("reading a model out of NEURON needs the package neuron, 9 or later") from error


def instances(template: str) -> list[Hoc]:
    """All objects of a class, oldest first."""
    return list(interpreter().List(template))

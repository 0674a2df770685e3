"""DEAP's operators, drawing from a generator of a method's own."""

from __future__ import annotations

import random
from collections.abc import Callable
from types import FunctionType
from typing import Any

from deap import tools

from .base import Method


class Operators:
    """DEAP draws from the `random` module, whose state takes longer to save and put back than a child to breed.

    Args:
        source: What these operators draw from in its place.
    """

    def __init__(self, source: Any = random) -> None:
        self.random = source
        self.uniform_crossover = self._redirected(tools.cxUniform)
        self.binary_crossover = self._redirected(tools.cxSimulatedBinaryBounded)
        self.polynomial_mutation = self._redirected(tools.mutPolynomialBounded)
        self.bit_flips = self._redirected(tools.mutFlipBit)

    def _redirected(self, operator: FunctionType) -> Callable[..., Any]:
        return FunctionType(operator.__code__, operator.__globals__ | {"random": self.random})


class Breeding(Method):
    """A method that uses the operators. They draw from the `random` module until it has a generator of its own."""

    _operators = Operators()


def own_generator(method: Breeding) -> random.Random:
    """Gives the method a generator in place of the `random` module, and returns it."""
    method._operators = operators = Operators(random.Random(0))  # noqa: SLF001
    return operators.random

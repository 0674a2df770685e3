"""TABLE and FUNCTION_TABLE."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from ...model.control import pick
from ...model.expression import Expr, Label, Value, where
from ...model.labels import Hidden
from .arithmetic import at_most, divide, floor, less
from .machine import Machine


class Grid(NamedTuple):
    low: Value
    high: Value
    steps: int

    def point(self, index: Value) -> Value:
        """NEURON adds up the steps, and so may just miss a point where a rate is 0 / 0."""
        step = (self.high - self.low) / self.steps
        if not isinstance(step, Expr) and not isinstance(self.low, Expr):
            points = tuple(accumulate([self.low, *[step] * self.steps]))
            if any(point != self.low + k * step for k, point in enumerate(points)):
                return pick(points, index)
        return self.low + index * step


def _clamped(x: Value, low: float, high: float) -> Value:
    return where(less(low, x), where(less(x, high), x, high), low)


def interpolate(machine: Machine, compute: Callable[[Value], Value], keys: list[Label], grid: Grid, x: Value) -> Value:
    """What NEURON finds in its table, by computing the two entries around `x`. So each cell has its own parameters."""
    is_on = machine["usetable"]
    position = _clamped(divide(grid.steps, grid.high - grid.low) * (x - grid.low), 0.0, grid.steps)
    index = floor(position)
    share = where(is_on, position - index, 0.0)
    machine.spend(grid.steps / 20)
    with machine.trial():
        above = [compute(grid.point(index + 1)), *(machine[key] for key in keys)]
    with machine.trial():
        compute(grid.point(float(grid.steps)))
        at_the_end = machine.values
    below = [compute(where(is_on, grid.point(index), x)), *(machine[key] for key in keys)]
    result, *values = (where(share, low + share * (high - low), low) for low, high in zip(below, above))
    for key, value in at_the_end.items():  # what is not in the table stays as the making of it has left it
        if isinstance(key, str) and not isinstance(key, Hidden):
            machine[key] = where(is_on, value, machine[key])
    machine.values.update(zip(keys, values))
    return result


def look_up(pairs: list[float], x: Value) -> Value:
    """Along straight lines between the points, and level beyond them."""
    xs, ys = tuple(pairs[::2]), tuple(pairs[1::2])
    if len(xs) == 1:
        return ys[0]
    index: Value = 0.0
    for bit in reversed(range((len(xs) - 2).bit_length())):
        trial = index + 2**bit
        index = where(where(less(trial, len(xs) - 1), at_most(pick(xs, trial), x), 0.0), trial, index)
    share = _clamped(divide(x - pick(xs, index), pick(xs, index + 1) - pick(xs, index)), 0.0, 1.0)
    return (1 - share) * pick(ys, index) + share * pick(ys, index + 1)

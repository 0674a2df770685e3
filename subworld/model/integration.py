"""One time step of each kind of equation, by NEURON's methods `cnexp` and `sparse`."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

from .expression import Expr, Value, exp, is_number, linear_form, rewrite, slope, variable, where


class Transition(NamedTuple):
    source: str
    target: str
    forward: Value
    backward: Value


_NEGLIGIBLE = 1e-200  # decay stops here, short of the subnormal numbers that stall a processor


def relax(x: Expr, steady: Value, exponent: Value) -> Value:
    if is_number(steady, 0):
        return where(abs(x) < _NEGLIGIBLE, 0.0, x * exp(exponent))
    return steady + (x - steady) * exp(exponent)


def exponential_euler(x: Expr, rate: Value, dt: Expr) -> Value:
    """Exact where the rate is linear in `x`."""
    form = linear_form(rate, x)
    if form and is_number(form.offset, 0):
        return relax(x, 0.0, form.slope * dt)
    z = slope(rate, x, 1e-8) * dt
    if is_number(z, 0):
        return x + dt * rate
    return x + rate * (dt * where(abs(z) < 1e-5, 1 + z / 2 + z * z / 6, (exp(z) - 1) / z))


def in_sequence(*steps: dict[str, Value]) -> dict[str, Value]:
    """The net effect of making these sets of assignments one after another."""
    known: dict[str, Value] = {}

    def substitute(node: Expr) -> Value | None:
        return known.get(node.label) if node.op == "variable" else None

    for step in steps:
        known |= {name: rewrite(value, substitute) for name, value in step.items()}
    return known


def scheme_step(transitions: list[Transition], dt: Expr) -> dict[str, Value]:
    """Backward Euler, which conserves the sum of the states."""
    result: dict[str, Value] = {}
    for names, rates in _schemes(transitions):
        matrix = [[float(i == j) - dt * rate for j, rate in enumerate(row)] for i, row in enumerate(rates)]
        result.update(zip(names, _solve(matrix, [variable(name) for name in names])))
    return result


def scheme_steady_state(transitions: list[Transition], chosen: Collection[str]) -> dict[str, Value]:
    """The states of each scheme sum to 1. One vast implicit step gets there even with one-way transitions.

    Where the user has `chosen` the start of some, the others share what is left.
    """
    result: dict[str, Value] = {}
    for names, rates in _schemes(transitions):
        size = len(names)
        matrix = [[float(i == j) - 1e18 * rate for j, rate in enumerate(row)] for i, row in enumerate(rates)]
        steady = dict(zip(names, _solve([*matrix[:-1], [1.0] * size], [1 / size] * (size - 1) + [1.0])))
        if others := [name for name in names if name not in chosen]:
            left = 1 - sum(variable(name) for name in names if name in chosen)
            scale = 1 if others == names else left / sum(steady[name] for name in others)
            steady |= {name: steady[name] * scale for name in others}
        result |= steady
    return result


def _schemes(transitions: list[Transition]) -> list[tuple[list[str], list[list[Value]]]]:
    """Each connected set of states, with its matrix of rates."""
    groups: list[list[str]] = []
    for transition in transitions:
        touched = [group for group in groups if transition.source in group or transition.target in group]
        joined = list(
            dict.fromkeys([*(name for group in touched for name in group), transition.source, transition.target])
        )
        groups = [*(group for group in groups if group not in touched), joined]
    schemes = []
    for names in groups:
        rates: list[list[Value]] = [[0.0] * len(names) for _ in names]
        for source, target, forward, backward in transitions:
            if source in names:
                i, j = names.index(source), names.index(target)
                for origin, end, rate in ((i, j, forward), (j, i, backward)):
                    rates[origin][origin] -= rate
                    rates[end][origin] += rate
        schemes.append((names, rates))
    return schemes


def _solve(matrix: list[list[Value]], sums: Sequence[Value]) -> list[Value]:
    """Gaussian elimination. The columns are diagonally dominant, so it needs no pivoting."""
    size, right = len(sums), list(sums)
    for k in range(size):
        inverse = 1.0 / matrix[k][k]
        matrix[k], right[k] = [entry * inverse for entry in matrix[k]], right[k] * inverse
        for i in range(k + 1, size):
            factor = matrix[i][k]
            matrix[i] = [entry - factor * pivot for entry, pivot in zip(matrix[i], matrix[k])]
            right[i] -= factor * right[k]
    for k in reversed(range(size)):
        right[k] -= sum(matrix[k][j] * right[j] for j in range(k + 1, size))
    return right

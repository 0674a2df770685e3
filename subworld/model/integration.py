"""One time step of each kind of equation, by NEURON's methods `cnexp`, `derivimplicit` and `sparse`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import NamedTuple

from .control import DT
from .description import Assignments
from .expression import Expr, Label, Value, exp, is_number, linear_form, rewrite, slope, variable, where
from .solvers import Scheme, newton, settle, solve


class Transition(NamedTuple):
    source: Label
    target: Label
    forward: Value
    backward: Value


class Reaction(NamedTuple):
    reactants: Mapping[Label, int]
    products: Mapping[Label, int]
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


def after(assignments: Assignments, value: Value) -> Value:
    """What the value is once the assignments are made."""
    return rewrite(value, lambda node: assignments.get(node.label) if node.op == "variable" else None)


def in_sequence(*steps: Assignments) -> Assignments:
    """The net effect of making these sets of assignments one after another."""
    known: Assignments = {}
    for step in steps:
        known |= {label: after(known, value) for label, value in step.items()}
    return known


def implicit_step(rates: Assignments) -> tuple[Assignments, Value]:
    """Backward Euler for states with these rates of change. Also whether it has failed to converge."""
    before: list[Value] = [variable(label) for label in rates]

    def residuals(states: list[Value]) -> list[Value]:
        trial = dict(zip(rates, states))
        return [new - old - DT * after(trial, rate) for new, old, rate in zip(states, before, rates.values())]

    solution, failed = newton(residuals, before)
    return dict(zip(rates, solution)), failed


def react(reactions: list[Reaction]) -> tuple[Assignments, Value]:
    """Backward Euler for reactions by mass action. Also whether it has failed to converge."""
    before: Assignments = {label: variable(label) for r in reactions for label in (*r.reactants, *r.products)}
    if not before:
        return {}, 0.0

    def changes(amounts: list[Value]) -> list[Value]:
        scheme = Scheme(dict(zip(before, amounts)))
        for reactants, products, forward, backward in reactions:
            scheme.react(reactants, products, forward)
            scheme.react(products, reactants, backward)
        return solve(*scheme.backward_euler(before, DT, {}))

    solution, failed = settle(changes, list(before.values()))
    return dict(zip(before, solution)), failed


def scheme_step(transitions: list[Transition], dt: Expr) -> Assignments:
    """Backward Euler, which conserves the sum of the states."""
    result: Assignments = {}
    for names, rates in _schemes(transitions):
        matrix = [[float(i == j) - dt * rate for j, rate in enumerate(row)] for i, row in enumerate(rates)]
        result.update(zip(names, solve(matrix, [variable(name) for name in names])))
    return result


def scheme_steady_state(transitions: list[Transition], chosen: Collection[Label]) -> Assignments:
    """The states of each scheme sum to 1. One vast implicit step gets there even with one-way transitions.

    Where the user has `chosen` the start of some, the others share what is left.
    """
    result: Assignments = {}
    for names, rates in _schemes(transitions):
        size = len(names)
        matrix = [[float(i == j) - 1e18 * rate for j, rate in enumerate(row)] for i, row in enumerate(rates)]
        steady = dict(zip(names, solve([*matrix[:-1], [1.0] * size], [1 / size] * (size - 1) + [1.0])))
        if others := [name for name in names if name not in chosen]:
            left = 1 - sum(variable(name) for name in names if name in chosen)
            scale = 1 if others == names else left / sum(steady[name] for name in others)
            steady |= {name: steady[name] * scale for name in others}
        result |= steady
    return result


def _schemes(transitions: list[Transition]) -> list[tuple[list[Label], list[list[Value]]]]:
    """Each connected set of states, with its matrix of rates."""
    groups: list[list[Label]] = []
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

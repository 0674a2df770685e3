"""Systems of equations, solved symbolically where they are linear and by a compiled iteration where not."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import count

from .control import loop
from .expression import Expr, Value, either, is_number, linear_form, rewrite, slope, variable, walk, where

Matrix = list[list[Value]]
Residuals = Callable[[list[Value]], list[Value]]

_MOST_ITERATIONS = 50
_unknowns = count()


def solve(matrix: Matrix, sums: Sequence[Value], pivot: bool = False) -> list[Value]:
    """Gaussian elimination. A matrix with diagonally dominant columns needs no `pivot`."""
    size = len(sums)
    rows = [[*row, total] for row, total in zip(matrix, sums)]
    for k in range(size):
        if pivot:
            _bring_up_largest(rows, k)
        inverse = 1.0 / rows[k][k]
        rows[k] = [entry * inverse for entry in rows[k]]
        for i in range(k + 1, size):
            factor = rows[i][k]
            rows[i] = [entry - factor * above for entry, above in zip(rows[i], rows[k])]
    solution = [row[size] for row in rows]
    for k in reversed(range(size)):
        solution[k] -= sum(rows[k][j] * solution[j] for j in range(k + 1, size))
    return solution


def _bring_up_largest(rows: Matrix, k: int) -> None:
    for i in range(k + 1, len(rows)):
        if not is_number(rows[i][k], 0):
            swaps = 1.0 if is_number(rows[k][k], 0) else abs(rows[i][k]) > abs(rows[k][k])
            pairs = list(zip(rows[k], rows[i]))
            rows[k] = [where(swaps, lower, upper) for upper, lower in pairs]
            rows[i] = [where(swaps, upper, lower) for upper, lower in pairs]


def newton(residuals: Residuals, guess: list[Value], pivot: bool = False) -> tuple[list[Value], Value]:
    """Where the residuals are 0, to a relative 1e-10; and whether that was not found."""
    unknowns = [variable(("unknown", next(_unknowns))) for _ in guess]
    symbolic = residuals(list(unknowns))

    def at(values: Sequence[Value], points: list[Value]) -> list[Value]:
        known = {x.serial: point for x, point in zip(unknowns, points)}
        return [rewrite(value, lambda node: known.get(node.serial)) for value in values]

    forms = [[linear_form(residual, x) for x in unknowns] for residual in symbolic]
    slopes = [[form.slope for form in row if form] for row in forms]
    serials = {x.serial for x in unknowns}
    if all(map(all, forms)) and not any(node.serial in serials for row in slopes for node in walk(row)):
        steps = solve(slopes, at(symbolic, guess), pivot)
        return [x - step for x, step in zip(guess, steps)], 0.0

    jacobian = [[slope(residual, x, 1e-7 * abs(x) + 1e-13) for x in unknowns] for residual in symbolic]

    def improve(points: list[Value]) -> tuple[list[Value], Value]:
        steps = solve([at(row, points) for row in jacobian], at(symbolic, points), pivot)
        is_far = [_exceeds(abs(step), 1e-10 * abs(x) + 1e-20) for x, step in zip(points, steps)]
        return [x - step for x, step in zip(points, steps)], reduce(either, is_far)

    return iterate(improve, guess)


def _exceeds(change: Value, tolerance: Value) -> Value:
    """Also if it is not finite."""
    return where(change < tolerance, 0.0, 1.0)


def iterate(
    improve: Callable[[list[Value]], tuple[list[Value], Value]], guess: list[Value]
) -> tuple[list[Value], Value]:
    """Repeats `improve` for as long as it says that the values are far off. Also returns whether they still are."""

    def turn(carried: list[Value]) -> tuple[Value, list[Value]]:
        turns, _, *points = carried
        better, is_far = improve(points)
        return where(is_far, turns < _MOST_ITERATIONS, 0.0), [turns + 1, is_far, *better]

    (_, failed, *solution), _ = loop(1.0, [0.0, 0.0, *guess], turn)
    return solution, failed


@dataclass
class Scheme:
    """Reactions by the law of mass action, at given amounts. The keys name the states."""

    amounts: Mapping[Hashable, Value]
    gains: dict[Hashable, Value] = field(default_factory=dict)
    slopes: dict[tuple[Hashable, Hashable], Value] = field(default_factory=dict)  # of a gain, by an amount
    is_linear: bool = True

    def gain(self, state: Hashable, flux: Value) -> None:
        self.gains[state] = self.gains.get(state, 0.0) + flux

    def react(self, reactants: Mapping[Hashable, int], products: Mapping[Hashable, int], rate: Value) -> Value:
        """One direction of a reaction, with the number of each state. Returns its flux."""
        self.is_linear &= sum(reactants.values()) <= 1
        changes = {state: products.get(state, 0) - reactants.get(state, 0) for state in (*reactants, *products)}
        flux = self._times_amounts(rate, reactants)
        for state, change in changes.items():
            self.gain(state, change * flux)
            for by, power in reactants.items():
                rise = self._times_amounts(power * rate, {**reactants, by: power - 1})
                self.slopes[state, by] = self.slopes.get((state, by), 0.0) + change * rise
        return flux

    def _times_amounts(self, rate: Value, powers: Mapping[Hashable, int]) -> Value:
        for state, power in powers.items():
            rate = rate * self.amounts[state] ** power
        return rate

    def backward_euler(
        self, before: Mapping[Hashable, Value], dt: Value, volumes: Mapping[Hashable, Value]
    ) -> tuple[Matrix, list[Value]]:
        """The equations for the changes of the amounts, in the order of `before`, that complete a step from there."""
        matrix, sums = [], []
        for state, old in before.items():
            inertia = volumes.get(state, 1.0) / dt
            matrix.append([(inertia if by == state else 0.0) - self.slopes.get((state, by), 0.0) for by in before])
            amount = self.amounts[state]
            is_unmoved = isinstance(old, Expr) and isinstance(amount, Expr) and old.serial == amount.serial
            sums.append(self.gains.get(state, 0.0) - (0.0 if is_unmoved else inertia * (amount - old)))
        return matrix, sums


def settle(changes: Callable[[list[Value]], list[Value]], guess: list[Value]) -> tuple[list[Value], Value]:
    """NEURON's iteration for a scheme that is not linear: until the changes add up to 1e-6, with no negative amount."""

    def improve(amounts: list[Value]) -> tuple[list[Value], Value]:
        steps = changes(amounts)
        better = [where(amount + step < 0, 0.0, amount + step) for amount, step in zip(amounts, steps)]
        return better, _exceeds(sum(abs(step) for step in steps), 1e-6)

    return iterate(improve, guess)

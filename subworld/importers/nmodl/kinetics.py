"""The statements of a KINETIC block, gathered into the equations of one implicit step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping

from ...model.expression import Label, Value, where
from ...model.solvers import Scheme, solve
from .arithmetic import power
from .interpreter import Interpreter
from .syntax import Node, Token


class Reactions:
    """One run of the block, at the present amounts."""

    def __init__(self, interpreter: Interpreter) -> None:
        self._interpreter, self._machine, self._scopes = interpreter, interpreter.machine, interpreter.scopes
        self._amounts: dict[Label, Value] = {}
        self._scheme = Scheme(self._amounts)
        self._volumes: dict[Label, Value] = {}
        self._conserved: dict[Label, tuple[Counter[Label], Value]] = {}  # by the state whose equation it replaces
        self._guard, self._open_loops = self._machine.guard, self._machine.open_loops
        self.statements: dict[str, Callable[..., object]] = {
            "reaction": self._react,
            "flux": self._flux,
            "conserve": self._conserve,
            "compartment": self._compartment,
        }

    def declare_fluxes(self) -> None:
        self._fluxes = [self._scopes.declare(name) for name in ("f_flux", "b_flux")]

    @property
    def states(self) -> list[Label]:
        """With the conserved ones last, the elimination needs no pivoting."""
        return sorted(self._amounts, key=self._conserved.__contains__)

    @property
    def is_linear(self) -> bool:
        return self._scheme.is_linear

    def _side(self, side: Node, is_reacting: bool = True) -> tuple[Counter[Label], Value]:
        """The number of each state, and the product of the other reactants."""
        states: Counter[Label] = Counter()
        factor: Value = 1.0
        for number, name, index in (reactant.children for reactant in side.children):
            key, times = self._scopes.key(name, self._interpreter.index(index)), int(number or 1)
            if not 1 <= times <= 64:
                raise self._interpreter.refusal(f"a reactant counts from 1 to 64 times, not {times}")
            self._scheme.is_linear &= len(side.children) == 1 or not is_reacting  # NEURON's test
            if self._interpreter.file.declared.get(name) == "STATE" and isinstance(key, str):
                states[key] += times
                self._amounts[key] = self._machine[key]
            else:
                factor = factor * power(self._machine[key], float(times))
        return states, factor

    def _if_reached(self, node: Node) -> Value:
        value = self._interpreter.value(node)
        if self._machine.open_loops > self._open_loops:
            raise self._interpreter.refusal("the limits of a loop around a reaction must be known before the run")
        return value if self._machine.guard is self._guard else where(self._machine.guard, value, 0.0)

    def _react(self, left: Node, *rest: Node) -> None:
        reactants, left_factor = self._side(left)
        products, right_factor = self._side(rest[0]) if len(rest) == 3 else (Counter(), 1.0)
        forward, backward = map(self._if_reached, rest[1:]) if len(rest) == 3 else (self._if_reached(rest[0]), 0.0)
        fluxes = (
            self._scheme.react(reactants, products, forward * left_factor),
            self._scheme.react(products, reactants, backward * right_factor),
        )
        self._machine.values.update(zip(self._fluxes, fluxes))

    def _flux(self, side: Node, rate: Node) -> None:
        states, _ = self._side(side)
        if states.total() != 1 or len(side.children) != 1:
            raise self._interpreter.refusal("a flux goes into one STATE")
        flux = self._if_reached(rate)
        self._scheme.gain(next(iter(states)), flux)
        self._machine.values.update(zip(self._fluxes, (0.0, flux)))

    def _conserve(self, side: Node, total: Node) -> None:
        states, _ = self._side(side, is_reacting=False)
        free = [state for state in states if state not in self._conserved]
        if not free or len(states) < len(side.children) or self._machine.guard is not self._guard:
            raise self._interpreter.refusal("CONSERVE takes a sum of different STATEs, under no condition")
        self._conserved[free[-1]] = states, self._interpreter.value(total)

    def _compartment(self, counter: Token | None, volume: Node, *names: Token) -> None:
        file = self._interpreter.file
        for name in names:
            for index, key in enumerate(file.elements(str(name)) if file.declared.get(name) == "STATE" else []):
                with self._scopes.nested():
                    if counter:
                        self._scopes.declare(counter.rstrip(", \t\n"), float(index))
                    self._volumes[key] = self._interpreter.value(volume)

    def changes(self, before: Mapping[Label, Value], dt: Value) -> list[Value]:
        """Of the amounts, in the order of `before`, to complete a step from there."""
        for state in before:
            self._amounts.setdefault(state, self._machine[state])
        matrix, sums = self._scheme.backward_euler(before, dt, self._volumes)
        for row, state in enumerate(before):
            if state in self._conserved:
                counts, total = self._conserved[state]
                matrix[row] = [counts[other] * self._volumes.get(other, 1.0) for other in before]
                sums[row] = total - sum(share * self._amounts[other] for share, other in zip(matrix[row], before))
        return solve(matrix, sums)

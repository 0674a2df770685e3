"""SOLVE: one step of a block of equations, by NEURON's method of that name."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count

from ...model import solvers
from ...model.expression import Expr, Label, Value, is_number, linear_form, rewrite, variable, walk, where
from ...model.integration import relax
from .arithmetic import divide, exp
from .declarations import Routine
from .interpreter import Interpreter
from .kinetics import Reactions
from .syntax import Node, Token, descend

MOST_UNKNOWNS = 64
_FOREVER = 1e9  # ms: the step with which NEURON finds a steady state
_METHODS = {
    "DERIVATIVE": ("derivimplicit", "cnexp", "euler"),
    "KINETIC": ("sparse",),
    "LINEAR": ("simeq",),
    "NONLINEAR": ("newton",),
}
_symbols = count()


class Solver:
    def __init__(self, interpreter: Interpreter, second_order: Value = 0.0) -> None:
        """Where `second_order` holds, an implicit method goes half a step, and then as far again in a straight line."""
        self._second_order = second_order
        self._interpreter, self._machine, self._file = interpreter, interpreter.machine, interpreter.file
        interpreter.statements["solve"] = self.solve

    def solve(self, name: Token, how: Node | None) -> None:
        interpreter, machine = self._interpreter, self._machine
        if not (routine := self._file.routines.get(name)):
            raise self._file.refusal(name, f"there is no block {name} to solve")
        if routine.kind not in _METHODS:
            interpreter.call(routine, [])
            return
        keyword, method = how.children if how else ("METHOD", _METHODS[routine.kind][0])
        is_steady = keyword == "STEADYSTATE"
        if method not in _METHODS[routine.kind][: 1 if is_steady else None]:
            raise self._file.refusal(name, f"bbsfarm does not support {keyword} {method} for a {routine.kind} block")
        statement, dt = interpreter.current, machine["dt"]
        if method == "cnexp" and self._suits_cnexp(routine):
            failed = self._cnexp(routine)
        elif method == "euler":
            failed = self._euler(routine)
        elif method in ("simeq", "newton"):
            failed = self._algebraic(routine)
        else:
            machine["dt"] = _FOREVER if is_steady else where(self._second_order, dt / 2, dt)
            failed = self._sparse(routine, is_steady) if method == "sparse" else self._implicit(routine, is_steady)
        machine["dt"], interpreter.current = dt, statement
        interpreter.fail(failed, f"the solution of {name} does not converge")

    @contextmanager
    def _understanding(self, statements: Mapping[str, Callable[..., object]]) -> Iterator[None]:
        """An equation names its states, so the loops around it are written out."""
        interpreter = self._interpreter
        before = interpreter.statements, interpreter.written_out
        interpreter.statements = {key: run for key, run in before[0].items() if key != "solve"} | dict(statements)
        interpreter.written_out = math.inf
        with interpreter.frame():
            yield
        interpreter.statements, interpreter.written_out = before

    def _run(self, routine: Routine, **statements: Callable[..., object]) -> None:
        with self._understanding(statements):
            self._interpreter.run(routine.body.children)

    def _state(self, primed: Token, index: Node | None) -> str:
        name = Token(primed[:-1], "NAME", primed.line)
        key = self._interpreter.scopes.key(name, self._interpreter.index(index))
        if self._file.declared.get(name) != "STATE" or not isinstance(key, str):
            raise self._file.refusal(name, f"{name} has a derivative, so it must be a STATE")
        return key

    def _check_size(self, unknowns: int) -> None:
        if unknowns > MOST_UNKNOWNS:
            raise self._interpreter.refusal(f"bbsfarm solves up to {MOST_UNKNOWNS} equations together")
        self._machine.spend(unknowns**3 / 8)

    # cnexp

    def _suits_cnexp(self, routine: Routine) -> bool:
        """NEURON takes derivimplicit if a state is in a function or a divisor of its own equation."""
        for rate in (node for node in descend(routine.body) if node.data == "rate"):
            name = rate.children[0][:-1]
            for part in (part for node in descend(rate) for part in _opaque_parts(node)):
                if any(node.data == "name" and node.children[0] == name for node in descend(part)):
                    return False
        return True

    def _cnexp(self, routine: Routine) -> Value:
        self._run(routine, rate=self._exponential_step)
        return 0.0

    def _exponential_step(self, primed: Token, index: Node | None, equation: Node) -> None:
        """Only where the equation itself names the state does that count as changing within the step."""
        machine, key = self._machine, self._state(primed, index)
        old, dt, symbol = machine[key], machine["dt"], _symbol()
        with machine.trial():
            is_linear = linear_form(self._rate(equation, key, lambda: symbol), symbol) is not None
        if not is_linear:
            machine[key] = old * exp(dt * self._slope_of_product(equation, key))
            return
        rate = self._rate(equation, key, lambda: symbol)
        form, bare = linear_form(rate, symbol), linear_form(_without_factors(rate, symbol), symbol)
        assert form and bare
        if is_number(form.slope, 0):
            machine[key] = old + dt * form.offset
        elif is_number(form.offset, 0) and isinstance(old, Expr) and isinstance(dt, Expr):
            machine[key] = relax(old, 0.0, form.slope * dt)
        else:
            machine[key] = old + (1 - exp(form.slope * dt)) * (divide(bare.offset, -bare.slope) - old)

    def _rate(self, equation: Node, key: Label, stand_in: Callable[[], Value]) -> Value:
        interpreter, scopes = self._interpreter, self._interpreter.scopes

        def read(name: Token, index: Value | None) -> Value:
            is_state = not isinstance(index, Expr) and scopes.key(name, index) == key
            return stand_in() if is_state else scopes.read(name, index)

        interpreter.read = read
        rate = interpreter.value(equation)
        interpreter.read = scopes.read
        return rate

    def _slope_of_product(self, equation: Node, key: Label) -> Value:
        """Where a state is multiplied by itself, NEURON's cnexp keeps nothing of the equation but this slope."""
        symbols: list[Expr] = []

        def another() -> Expr:
            symbols.append(_symbol())
            return symbols[-1]

        rate = self._rate(equation, key, another)
        self._machine.spend(len(symbols) ** 2)
        slope = sum(form.slope for symbol in symbols if (form := linear_form(rate, symbol)))
        serials = {symbol.serial for symbol in symbols}
        return rewrite(slope, lambda node: self._machine[key] if node.serial in serials else None)

    # euler and derivimplicit

    def _rates(self, routine: Routine) -> dict[Label, Value]:
        states: list[str] = []

        def note(primed: Token, index: Node | None, equation: Node) -> None:
            states.append(self._state(primed, index))
            self._machine[f"D{states[-1]}"] = self._interpreter.value(equation)

        self._run(routine, rate=note)
        return {state: self._machine[f"D{state}"] for state in states}

    def _euler(self, routine: Routine) -> Value:
        for state, rate in self._rates(routine).items():
            self._machine[state] += self._machine["dt"] * rate
        return 0.0

    def _implicit(self, routine: Routine, is_steady: bool) -> Value:
        machine = self._machine
        with machine.trial():
            states = list(self._rates(routine))
        before, dt = [machine[state] for state in states], machine["dt"]

        def residuals() -> list[Value]:
            rates = self._rates(routine)
            return [machine[state] - old - dt * rates.get(state, 0.0) for state, old in zip(states, before)]

        failed = self._find(states, before, residuals, pivot=False)
        self._complete(dict(zip(states, before)), is_steady)
        return failed

    def _complete(self, before: Mapping[Label, Value], is_steady: bool) -> None:
        if not is_steady:
            for state, old in before.items():
                new = self._machine[state]
                self._machine[state] = where(self._second_order, 2 * new - old, new)

    def _find(
        self, states: list[Label], guess: list[Value], residuals: Callable[[], list[Value]], pivot: bool
    ) -> Value:
        """Leaves the states at the solution, and the block's other variables as they are there."""
        machine = self._machine

        def at(values: list[Value]) -> list[Value]:
            with machine.trial():
                machine.values.update(zip(states, values))
                found = residuals()
            machine.spend(len(states) ** 2 * sum(1 for _ in walk(found)) / 200)
            return found

        self._check_size(len(states))
        solution, failed = solvers.newton(at, guess, pivot)
        machine.values.update(zip(states, solution))
        residuals()
        return failed

    # LINEAR and NONLINEAR

    def _algebraic(self, routine: Routine) -> Value:
        interpreter, scopes = self._interpreter, self._interpreter.scopes
        states: dict[Label, None] = {}

        def read(name: Token, index: Value | None) -> Value:
            is_state = self._file.declared.get(name) == "STATE" and not scopes.local(name)
            if is_state and name in (routine.arguments or [name]):
                states[scopes.key(name, index)] = None
            return scopes.read(name, index)

        def residuals() -> list[Value]:
            found: list[Value] = []

            def equate(left: Node, right: Node) -> None:
                if self._machine.guard is not guard:
                    raise interpreter.refusal("bbsfarm does not support an equation under a condition")
                interpreter.read = read
                found.append(interpreter.value(left) - interpreter.value(right))
                interpreter.read = scopes.read

            guard = self._machine.guard
            self._run(routine, equation=equate)
            return found

        with self._machine.trial():
            if (equations := len(residuals())) != len(states):
                raise self._file.refusal(routine.name, f"there are {equations} equations for {len(states)} states")
        guess = [0.0 if routine.kind == "LINEAR" else self._machine[state] for state in states]
        return self._find(list(states), guess, residuals, pivot=True)

    # sparse

    def _reactions(self, routine: Routine) -> Reactions:
        reactions = Reactions(self._interpreter)
        with self._understanding(reactions.statements):
            reactions.declare_fluxes()
            self._interpreter.run(routine.body.children)
        return reactions

    def _sparse(self, routine: Routine, is_steady: bool) -> Value:
        machine = self._machine
        with machine.trial():
            found = self._reactions(routine)
        before = {state: machine[state] for state in found.states}
        self._check_size(len(before))

        def changes(amounts: list[Value]) -> list[Value]:
            with machine.trial():
                machine.values.update(zip(before, amounts))
                return self._reactions(routine).changes(before, machine["dt"])

        failed: Value
        if found.is_linear and not is_steady:
            steps, failed = self._reactions(routine).changes(before, machine["dt"]), 0.0
            solution = [old + step for old, step in zip(before.values(), steps)]
        else:
            solution, failed = solvers.settle(changes, list(before.values()))
        machine.values.update(zip(before, solution))
        self._reactions(routine)
        self._complete(before, is_steady)
        return failed


def _symbol() -> Expr:
    return variable(("state", next(_symbols)))


def _opaque_parts(node: Node) -> list[Node]:
    if node.data == "chain" and node.children[1] in ("+", "-", "*", "/"):
        return [operand for operator, operand in zip(node.children[1::2], node.children[2::2]) if operator == "/"]
    return [] if node.data in ("rate", "minus", "number") else [x for x in node.children if isinstance(x, Node)]


def _without_factors(rate: Value, state: Expr) -> Value:
    """It is 0 where the rate is. For (minf - m) / tau, finding that then takes no division."""
    while isinstance(rate, Expr) and rate.op in ("mul", "div"):
        inner = [arg for arg in rate.args if any(node.serial == state.serial for node in walk([arg]))]
        if len(inner) != 1:
            break
        rate = inner[0]
    return rate

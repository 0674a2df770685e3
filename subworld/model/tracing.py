"""Runs a mechanism's methods on symbols, to learn its equations."""

from __future__ import annotations

import inspect
import linecache
import math
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import version
from . import integration
from .expression import Expr, Value, as_value, identity, variable
from .ions import CONCENTRATIONS, ION_CURRENTS, ION_DEFAULTS
from .mechanism import ArtificialCell, Channel, Mechanism, ModelError

# What the driver hands to each routine, in this order. `draw` is an artificial cell's next random number.
CONTEXT = ("t", "dt", "celsius", "weight", "draw")
T, DT, CELSIUS, WEIGHT, DRAW = (Expr("context", label=name, fixed=name in ("dt", "celsius")) for name in CONTEXT)
V = variable("v")
TABLE_COLUMNS = 8
_PACKAGE = Path(version.__file__).parent  # any file outside it is the user's

Assignments = dict[str, Value]


@dataclass
class Equations:
    """What each method of a mechanism assigns, in terms of the values before the call."""

    initial: Assignments = field(default_factory=dict)
    advance: Assignments = field(default_factory=dict)
    current: Value = 0.0
    observed: Assignments = field(default_factory=dict)
    before_step: Assignments = field(default_factory=dict)
    on_event: Assignments | None = None
    on_wake: Assignments | None = None
    fires: Value | None = None
    reset: Assignments = field(default_factory=dict)


class _StateSymbol(Expr):
    def __init__(self, name: str, tracer: _Tracer) -> None:
        super().__init__("variable", label=name, fixed=False)
        self._tracer = tracer

    def gate(
        self,
        alpha: Value | None = None,
        beta: Value | None = None,
        *,
        steady: Value | None = None,
        tau: Value | None = None,
    ) -> None:
        """Opens at the rate `alpha` and closes at `beta` (1/ms), or relaxes to `steady` with `tau` (ms)."""
        if alpha is not None and beta is not None and steady is None and tau is None:
            steady = alpha / (alpha + beta)
            exponent = -DT * (alpha + beta)
        elif alpha is None and beta is None and steady is not None and tau is not None:
            exponent = -DT / tau
        else:
            raise TypeError("a gate takes alpha and beta, or steady and tau")
        self._tracer.define(self.label, integration.relax(self, as_value(steady), exponent))
        self._tracer.steady[self.label] = as_value(steady)

    def derivative(self, rate: Value) -> None:
        """Changes by `rate` each ms."""
        self._tracer.define(self.label, integration.exponential_euler(self, as_value(rate), DT))

    def transition(self, other: object, forward: Value, backward: Value = 0.0) -> None:
        """Turns into the state `other` at the rate `forward`, and back at `backward` (1/ms)."""
        if not isinstance(other, _StateSymbol) or other.label == self.label:
            raise TypeError("a transition leads to another State")
        self._tracer.require_kinetics()
        self._tracer.transitions.append(
            integration.Transition(self.label, other.label, as_value(forward), as_value(backward))
        )


class _Tracer:
    """One call of one method. `assignable` is None where the method names new, observable quantities."""

    def __init__(self, kind: type[Mechanism], method: str, assignable: Collection[str] | None, rate_tables: bool):
        self.kind, self.method, self.assignable, self.rate_tables = kind, method, assignable, rate_tables
        self.assigned: Assignments = {}
        self.steady: Assignments = {}
        self.transitions: list[integration.Transition] = []
        self.provided: dict[str, Value] = {"t": T, "dt": DT, "celsius": CELSIUS}
        if issubclass(kind, ArtificialCell):
            self.provided["draw"] = DRAW
        else:
            self.provided |= {name: variable(name) for name in ION_DEFAULTS}
            self.provided |= {"v": V, "diam": variable("diam", True), "area": variable("area", True)}
        self.provided |= {name: variable(name, fixed=True) for name in kind.parameters}
        self.provided |= {name: _StateSymbol(name, self) for name in kind.states}
        self.subject = object.__new__(kind)
        vars(self.subject).update(self.provided, _tracer=self)

    def call(self, *args: Value, returns: bool = False) -> Any:
        function = getattr(self.kind, self.method)
        try:
            result = function(self.subject, *args)
            if returns and result is None:
                raise TypeError("it returns nothing")
            return as_value(result) if returns else None
        except Exception as error:
            place = f"{self.kind.__name__}.{self.method}"
            raise ModelError(f"{place}: {error}\n{_users_line(error, function)}") from None

    def assign(self, name: str, value: Value) -> None:
        if self.assignable is None:
            if name in self.provided and name not in ION_CURRENTS:
                raise TypeError(f"{name} cannot be changed here; states change in kinetics()")
        elif name not in self.assignable:
            raise TypeError(f"{name} is not a State, so it cannot be assigned here")
        self.assigned[name] = vars(self.subject)[name] = as_value(value)

    def require_kinetics(self) -> None:
        if self.method != "kinetics":
            raise TypeError("gate, derivative and transition belong in kinetics()")

    def define(self, name: str, value: Value) -> None:
        self.require_kinetics()
        if name in self.assigned:
            raise TypeError(f"{name} already has an equation")
        self.assigned[name] = value

    def tabulated(
        self, function: Callable[[Value], tuple[Value, ...]], x: Value, low: float, high: float, steps: int
    ) -> tuple[Value, ...]:
        if not self.rate_tables:
            return function(x)
        rows = [function(low + (high - low) * k / steps) for k in range(steps + 1)]
        if len(rows[0]) > TABLE_COLUMNS or any(isinstance(entry, Expr) for entry in rows[0]):
            raise TypeError(f"a table holds up to {TABLE_COLUMNS} values that depend on its argument alone")
        table = tuple(tuple(map(float, row)) for row in rows)
        row = Expr("table", ((x - low) * (steps / (high - low)),), table, fixed=False)
        return tuple(Expr("column", (row,), column) for column in range(len(table[0])))


def _users_line(error: Exception, function: Callable[..., object]) -> str:
    frames = [(f.filename, f.lineno or 0) for f in traceback.extract_tb(error.__traceback__)]
    own = [(file, line) for file, line in frames if not Path(file).is_relative_to(_PACKAGE)]
    code = getattr(inspect.unwrap(function), "__code__", None)
    file, line = own[-1] if own or code is None else (code.co_filename, code.co_firstlineno)
    return f'  File "{file}", line {line}\n    {linecache.getline(file, line).strip()}'


def equations_of(kind: type[Mechanism], rate_tables: bool) -> Equations:
    def assignments(method: str, *args: Value, also: Collection[str] = ()) -> Assignments | None:
        if not hasattr(kind, method):
            return None
        tracer = _Tracer(kind, method, {*kind.states, *also}, rate_tables)
        tracer.call(*args)
        return tracer.assigned

    starts: Assignments = {name: _start_of(kind, name) for name in kind.states}
    if issubclass(kind, ArtificialCell):
        outputs: Assignments = {"spike": 0.0, "wake": math.inf}
        first = starts | outputs | (assignments("initial", 0.0, also=outputs) or {})
        event, wake = assignments("on_event", WEIGHT, also=outputs), assignments("on_wake", also=outputs)
        return Equations(
            initial=integration.in_sequence(starts, first),
            on_event=None if event is None else outputs | event,
            on_wake=None if wake is None else outputs | wake,
        )

    for method in ("on_event", "fires", "reset", "before_step"):
        if issubclass(kind, Channel) and hasattr(kind, method):
            raise ModelError(f"{kind.__name__} defines {method}(), so it must be a PointProcess")
    if hasattr(kind, "reset") and not hasattr(kind, "fires"):
        raise ModelError(f"{kind.__name__} defines reset() but not fires(), which says when")

    kinetics = _Tracer(kind, "kinetics", kind.states, rate_tables)
    kinetics.call(V)
    if both := kinetics.assigned.keys() & {name for t in kinetics.transitions for name in (t.source, t.target)}:
        raise ModelError(f"{kind.__name__}.{min(both)} has both a transition and another equation")
    given = assignments("initial", V, also={"v"}) or {}
    chosen = given.keys() | {name for name, state in kind.states.items() if state.start is not None}
    steady = kinetics.steady | integration.scheme_steady_state(kinetics.transitions, chosen)
    steady = {name: value for name, value in steady.items() if kind.states[name].start is None}
    # A steady state may read what initial() assigns, and initial() may read a steady state.
    initial = integration.in_sequence(starts, steady, given)
    steady = {name: value for name, value in steady.items() if name not in given}
    initial = integration.in_sequence(initial, steady)

    current = _Tracer(kind, "current", None, rate_tables)
    equations = Equations(
        initial={name: value for name, value in initial.items() if identity(value) != variable(name).serial},
        advance=kinetics.assigned | integration.scheme_step(kinetics.transitions, DT),
        current=current.call(V, returns=True),
        observed=current.assigned,
        before_step=assignments("before_step", V) or {},
        on_event=assignments("on_event", WEIGHT, also={"v"}),
        reset=assignments("reset", also={"v"}) or {},
    )
    if hasattr(kind, "fires"):
        equations.fires = _Tracer(kind, "fires", (), rate_tables).call(V, returns=True)
        if isinstance(equations.fires, Expr) and equations.fires.op not in ("less", "at_most", "equal", "where"):
            raise _mistake(kind, "fires", "it must return a condition, such as v > self.threshold")
    if hasattr(kind, "reset") and not equations.reset:
        raise _mistake(kind, "reset", "it changes nothing; the voltage is self.v")
    changed = {*chosen, *equations.advance, *equations.before_step, *equations.reset, *(equations.on_event or ())}
    if unchanged := kind.states.keys() - changed:
        name = min(unchanged)
        problem = f"nothing changes the state {name}; call self.{name}.gate(...) or self.{name}.derivative(...) here"
        raise _mistake(kind, "kinetics", problem)
    return equations


def _mistake(kind: type[Mechanism], method: str, problem: str) -> ModelError:
    is_own = getattr(kind, method) is not getattr(Mechanism, method, None)
    line = "\n" + _users_line(ValueError(), getattr(kind, method)) if is_own else ""
    return ModelError(f"{kind.__name__}.{method}: {problem}{line}")


def _observables_of(kind: type[Mechanism]) -> tuple[str, ...]:
    """The names that a mechanism's `current` assigns."""
    return tuple(equations_of(kind, False).observed)


observables_of: Callable[..., tuple[str, ...]] = lru_cache(maxsize=256)(_observables_of)


def _start_of(kind: type[Mechanism], name: str) -> Value:
    start = kind.states[name].start
    if start is not None:
        return float(start)
    return ION_DEFAULTS[name] if name in CONCENTRATIONS else 0.0

"""Runs a mechanism's methods on symbols, to learn its equations."""

from __future__ import annotations

import inspect
import linecache
import math
import traceback
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from .. import version
from . import control, integration
from .control import CELSIUS, CONNECTION, DT, FLAG, WEIGHT, WIDTH, T, Table
from .description import MOST_SENDS, Assignments, Equations, Handler, Send, V
from .expression import Expr, Label, Value, as_value, identity, labels_in, log, variable, where
from .labels import EFFECTS, FAULT, GID, INSTANCE, TICKET, Shared
from .mechanism import ArtificialCell, Channel, Mechanism, ModelError, Stream

TABLE_COLUMNS = 8
_PACKAGE = Path(version.__file__).parent  # any file outside it is the user's


def label_of(kind: type[Mechanism], name: str) -> Label:
    is_ions = name not in kind.parameters and any(name in ion.defaults for ion in kind.ions)
    return Shared(name) if is_ions and not issubclass(kind, ArtificialCell) else name


class _StateSymbol(Expr):
    def __init__(self, name: str, tracer: _Tracer) -> None:
        super().__init__("variable", label=label_of(tracer.kind, name), fixed=False)
        self.name = name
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
        self._tracer.define(self, integration.relax(self, as_value(steady), exponent))
        self._tracer.steady[self.label] = as_value(steady)

    def derivative(self, rate: Value, implicit: bool = False) -> None:
        """Changes by `rate` each ms. The `implicit` ones are solved together, by backward Euler."""
        self._tracer.define(self, integration.exponential_euler(self, as_value(rate), DT))
        if implicit:
            self._tracer.implicit[self.label] = as_value(rate)

    def transition(self, other: object, forward: Value, backward: Value = 0.0) -> None:
        """Turns into the state `other` at the rate `forward`, and back at `backward` (1/ms)."""
        if not isinstance(other, _StateSymbol) or other.label == self.label:
            raise TypeError("a transition leads to another State")
        self._tracer.require_kinetics()
        transition = integration.Transition(self.label, other.label, as_value(forward), as_value(backward))
        self._tracer.transitions.append(transition)


class _StreamSymbol:
    def __init__(self, stream: Stream, tracer: _Tracer) -> None:
        self._stream, self._tracer = stream, tracer

    def uniform(self) -> Value:
        tracer, stream = self._tracer, self._stream
        if tracer.assignable is None or tracer.method == "fires":
            raise TypeError(f"random numbers cannot be drawn in {tracer.method}()")
        draws = tracer.assigned.get(stream.draws, variable(stream.draws))
        tracer.assigned[stream.draws] = draws + 1
        return draw_from(stream, lambda name: variable(name, fixed=True), draws)

    def exponential(self) -> Value:
        return -log(self.uniform())


def draw_from(stream: Stream, value_of: Callable[[str], Value], number: Value) -> Value:
    id1, id2, id3 = map(value_of, stream.ids)
    return control.philox(where(id1 < 0, variable(GID), id1), where(id2 < 0, variable(INSTANCE), id2), id3, number)


class _Tracer:
    """One call of one method. `assignable` is None where the method names new, observable quantities."""

    def __init__(self, kind: type[Mechanism], method: str, assignable: Collection[str] | None, rate_tables: bool):
        self.kind, self.method, self.assignable, self.rate_tables = kind, method, assignable, rate_tables
        self.assigned: Assignments = {}
        self.steady: Assignments = {}
        self.implicit: Assignments = {}
        self.transitions: list[integration.Transition] = []
        self.reactions: list[integration.Reaction] = []
        self.sends: list[tuple[Value, Value]] = []  # times and flags
        self.order: Value = variable(EFFECTS)
        self.provided = self._provide()
        self.subject = object.__new__(kind)
        vars(self.subject).update(self.provided, _tracer=self)

    def _provide(self) -> dict[str, object]:
        kind = self.kind
        provided: dict[str, object] = {"t": T, "dt": DT, "celsius": CELSIUS}
        if not issubclass(kind, ArtificialCell):
            provided |= {name: variable(Shared(name)) for ion in kind.ions for name in ion.variables}
            provided |= {"v": V, **{name: variable(Shared(name), fixed=True) for name in ("diam", "area")}}
        elif "draws" in kind.states:
            provided["draw"] = control.philox(*map(variable, ("id1", "id2", "id3", "draws")))
        if self.method == "on_wake":
            provided["flag"] = FLAG
        if self.method in ("on_event", "on_wake"):
            for slot, name in enumerate(kind.connection_states, 1):
                provided[name], self.order = control.read(self.order, Table.STATES, CONNECTION * WIDTH + slot)
        provided |= {name: variable(name, fixed=True) for name in kind.parameters}
        provided |= {name: variable(name) for name in kind.pointers}
        provided |= {name: _StreamSymbol(Stream(name), self) for name in kind.streams}
        return provided | {name: _StateSymbol(name, self) for name in kind.states}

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
        is_ion_current = any(name == ion.current for ion in self.kind.ions)
        if self.assignable is None:
            if name in self.provided and not is_ion_current:
                raise TypeError(f"{name} cannot be changed here; states change in kinetics()")
        elif name not in self.assignable:
            raise TypeError(f"{name} is not a State, so it cannot be assigned here")
        self.assigned[label_of(self.kind, name)] = vars(self.subject)[name] = as_value(value)

    def require_kinetics(self) -> None:
        if self.method != "kinetics":
            raise TypeError("gate, derivative, transition and react belong in kinetics()")

    def define(self, state: _StateSymbol, value: Value) -> None:
        self.require_kinetics()
        if state.label in self.assigned:
            raise TypeError(f"{state.name} already has an equation")
        self.assigned[state.label] = value

    def react(self, reactants: Sequence[object], products: Sequence[object], forward: Value, backward: Value) -> None:
        self.require_kinetics()

        def counted(side: Sequence[object]) -> Counter[Label]:
            labels = [state.label for state in side if isinstance(state, _StateSymbol)]
            if len(labels) < len(side):
                raise TypeError("each side of a reaction is a list of States; multiply anything else into the rate")
            return Counter(labels)

        sides = counted(reactants), counted(products)
        self.reactions.append(integration.Reaction(*sides, as_value(forward), as_value(backward)))

    def send(self, delay: Value, flag: Value, when: Value) -> None:
        if issubclass(self.kind, Channel) or self.method not in ("initial", "on_event", "on_wake"):
            raise TypeError(
                "send belongs in initial(), on_event() or on_wake() of a point process or an artificial cell"
            )
        if not hasattr(self.kind, "on_wake") or len(self.sends) == MOST_SENDS - 1:
            raise TypeError(f"send needs an on_wake() method, and one method can send {MOST_SENDS - 1} events")
        self.sends.append((where(when, T + where(delay < 0, 0.0, delay), math.inf), as_value(flag)))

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

    def handler(self) -> Handler:
        """What the call has done, as the answer to an event."""
        stores, sends = dict(self.assigned), list(self.sends)
        spike = 0.0 if "spike" in self.kind.states else stores.pop("spike", 0.0)
        if issubclass(self.kind, ArtificialCell) and "wake" in stores:
            sends.append((stores.pop("wake"), 0.0))
        for slot, name in enumerate(self.kind.connection_states, 1):
            if name in stores:
                index = CONNECTION * WIDTH + slot
                stores[EFFECTS] = self.order = control.write(self.order, Table.STATES, index, stores.pop(name), 1.0)
        if sends:
            stores[TICKET] = variable(TICKET) + len(sends)
        numbered = [Send(time, variable(TICKET) + k, flag, CONNECTION) for k, (time, flag) in enumerate(sends, 1)]
        return Handler(stores, spike, numbered)


def _users_line(error: Exception, function: Callable[..., object]) -> str:
    frames = [(f.filename, f.lineno or 0) for f in traceback.extract_tb(error.__traceback__)]
    own = [(file, line) for file, line in frames if not Path(file).is_relative_to(_PACKAGE)]
    code = getattr(inspect.unwrap(function), "__code__", None)
    file, line = own[-1] if own or code is None else (code.co_filename, code.co_firstlineno)
    return f'  File "{file}", line {line}\n    {linecache.getline(file, line).strip()}'


class _Describer:
    """Puts the equations of a class together from its methods."""

    def __init__(self, kind: type[Mechanism], rate_tables: bool) -> None:
        self.kind, self.rate_tables = kind, rate_tables
        self.is_artificial = issubclass(kind, ArtificialCell)
        self.starts: Assignments = {label_of(kind, name): _start_of(kind, name) for name in kind.states}
        self.starts |= {Stream(name).draws: 0.0 for name in kind.streams}

    def trace(self, method: str, *args: Value, also: Collection[str] = ()) -> _Tracer:
        tracer = _Tracer(self.kind, method, {*self.kind.states, *self.kind.pointers, *also}, self.rate_tables)
        if hasattr(self.kind, method):
            tracer.call(*args)
        return tracer

    def equations(self) -> Equations:
        kind, equations = self.kind, Equations()
        outputs = ("spike", "wake") if self.is_artificial else ("spike", "v")
        if hasattr(kind, "on_event"):
            equations.on_event = self.trace("on_event", WEIGHT, also=(*outputs, *kind.connection_states)).handler()
        if hasattr(kind, "on_wake"):
            equations.on_wake = self.trace("on_wake", also=(*outputs, *kind.connection_states)).handler()
        if kind.connection_states:
            self._start_connections(equations)
        if self.is_artificial:
            equations.on_start = self._started(self.trace("initial", 0.0, also=outputs).handler(), self.starts)
        else:
            self._add_membrane(equations)
        self._list_variables(equations)
        return equations

    def _started(self, handler: Handler, before: Assignments) -> Handler:
        before = before | ({TICKET: 0.0} if hasattr(self.kind, "on_wake") else {})
        sends = [Send(*(integration.after(before, value) for value in send)) for send in handler.sends]
        return Handler(integration.in_sequence(before, handler.stores), integration.after(before, handler.spike), sends)

    def _start_connections(self, equations: Equations) -> None:
        order: Value = variable(EFFECTS)
        for slot, state in enumerate(self.kind.connection_states.values(), 1):
            order = control.write(order, Table.STATES, CONNECTION * WIDTH + slot, float(state.start), 1.0)
        equations.on_connect = Handler({EFFECTS: order})
        equations.connection_states = len(self.kind.connection_states)

    def _add_membrane(self, equations: Equations) -> None:
        kind = self.kind
        for method in ("on_event", "fires", "reset", "before_step", "after_step"):
            if issubclass(kind, Channel) and hasattr(kind, method):
                raise ModelError(f"{kind.__name__} defines {method}(), so it must be a PointProcess")
        if hasattr(kind, "reset") and not hasattr(kind, "fires"):
            raise ModelError(f"{kind.__name__} defines reset() but not fires(), which says when")
        kinetics = self.trace("kinetics", V)
        equations.advance = self._advance(kinetics, equations)
        chosen = self._add_initial(equations, kinetics)
        self._add_current(equations)
        equations.before_step = self.trace("before_step", V).assigned
        equations.after_advance = self.trace("after_step", V, also=list(map(str, equations.observed))).assigned
        equations.reset = self.trace("reset", also={"v"}).assigned
        if hasattr(kind, "fires"):
            equations.fires = _Tracer(kind, "fires", (), self.rate_tables).call(V, returns=True)
            if isinstance(equations.fires, Expr) and equations.fires.op not in ("less", "at_most", "equal", "where"):
                raise _mistake(kind, "fires", "it must return a condition, such as v > self.threshold")
        if hasattr(kind, "reset") and not equations.reset:
            raise _mistake(kind, "reset", "it changes nothing; the voltage is self.v")
        answers = [handler.stores for handler in (equations.on_event, equations.on_wake) if handler]
        steps = equations.advance, equations.before_step, equations.after_advance, equations.reset
        changed = chosen.union(*steps, *answers)
        if unchanged := [name for name in kind.states if label_of(kind, name) not in changed]:
            name = unchanged[0]
            advice = f"call self.{name}.gate(...) or self.{name}.derivative(...) here"
            raise _mistake(kind, "kinetics", f"nothing changes the state {name}; {advice}")

    def _advance(self, kinetics: _Tracer, equations: Equations) -> Assignments:
        in_schemes = {label for t in kinetics.transitions for label in (t.source, t.target)}
        in_reactions = {label for reaction in kinetics.reactions for label in (*reaction.reactants, *reaction.products)}
        for name in self.kind.states:
            if sum(label_of(self.kind, name) in each for each in (kinetics.assigned, in_schemes, in_reactions)) > 1:
                raise ModelError(f"{self.kind.__name__}.{name} has both a transition and another equation")
        advance = kinetics.assigned | integration.scheme_step(kinetics.transitions, DT)
        for steps, failed in (integration.implicit_step(kinetics.implicit), integration.react(kinetics.reactions)):
            advance |= steps
            if isinstance(failed, Expr):
                equations.faults = [f"the implicit step of {self.kind.__name__}.kinetics does not converge"]
                advance[FAULT] = where(failed, 1.0, advance.get(FAULT, variable(FAULT)))
                self.starts[FAULT] = 0.0
        return advance

    def _add_initial(self, equations: Equations, kinetics: _Tracer) -> set[Label]:
        """Returns the states whose start the author has chosen."""
        given = self.trace("initial", V, also={"v"}).handler()
        declared = {label_of(self.kind, name) for name, state in self.kind.states.items() if state.start is not None}
        chosen = declared | given.stores.keys()
        steady = kinetics.steady | integration.scheme_steady_state(kinetics.transitions, chosen)
        steady = {label: value for label, value in steady.items() if label not in declared}
        # A steady state may read what initial() assigns, and initial() may read a steady state.
        started = self._started(given, integration.in_sequence(self.starts, steady))
        steady = {label: value for label, value in steady.items() if label not in given.stores}
        initial = integration.in_sequence(started.stores, steady)
        started.stores = {label: x for label, x in initial.items() if identity(x) != variable(label).serial}
        if started.sends:
            equations.on_start = started
        else:
            equations.initial = started.stores
        return chosen

    def _add_current(self, equations: Equations) -> None:
        tracer = _Tracer(self.kind, "current", None, self.rate_tables)
        equations.current = tracer.call(V, returns=True)
        if hasattr(self.kind, "electrode"):
            tracer.method = "electrode"
            equations.current -= tracer.call(V, returns=True)
        for label, value in tracer.assigned.items():
            if isinstance(label, Shared):
                equations.ion_currents[label.name] = value
            else:
                equations.observed[label] = value

    def _list_variables(self, equations: Equations) -> None:
        kind, changes = self.kind, [each for each in equations.assignments() if each is not equations.observed]
        roots = [equations.current, *(value for each in changes for value in each.values())]
        read = labels_in(roots if equations.fires is None else [*roots, equations.fires])
        equations.ion_reads = {label.name for label in read if isinstance(label, Shared)} - {"diam", "area"}
        equations.ion_writes = {name for name in kind.states if isinstance(label_of(kind, name), Shared)}
        stored = [label for each in equations.assignments() for label in each if isinstance(label, str)]
        equations.variables = [
            name for name in dict.fromkeys([*kind.pointers, *stored]) if name not in ("v", *kind.states)
        ]


def _describe(kind: type[Mechanism], rate_tables: bool) -> Equations:
    return kind.source.equations(kind) if kind.source else _Describer(kind, rate_tables).equations()


equations_of: Callable[..., Equations] = lru_cache(maxsize=512)(_describe)


def _mistake(kind: type[Mechanism], method: str, problem: str) -> ModelError:
    is_own = getattr(kind, method) is not getattr(Mechanism, method, None)
    line = "\n" + _users_line(ValueError(), getattr(kind, method)) if is_own else ""
    return ModelError(f"{kind.__name__}.{method}: {problem}{line}")


def _start_of(kind: type[Mechanism], name: str) -> Value:
    if (start := kind.states[name].start) is not None:
        return float(start)
    return next((ion.defaults[name] for ion in kind.ions if name in (ion.inside, ion.outside)), 0.0)

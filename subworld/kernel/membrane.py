"""The routines of one mechanism."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache, lru_cache, reduce
from typing import NamedTuple

from ..model.control import CELSIUS, CONTEXT
from ..model.description import MOST_SENDS, Assignments, Handler, Send, V
from ..model.expression import (
    Expr,
    Value,
    either,
    exp,
    is_fixed,
    is_number,
    linear_form,
    log,
    rewrite,
    slope,
    variable,
    walk,
    where,
)
from ..model.integration import after
from ..model.ions import FARADAY, GAS_CONSTANT, Ion
from ..model.labels import FIRED, WAS_ABOVE, Shared
from ..model.mechanism import Channel, Mechanism
from ..model.tracing import equations_of
from .labels import DIAGONAL, DRIVE, LEAK, RHS, Answer, Hoisted, SoFar
from .routine import Routine

# A handler's answer follows the driver's words in the context: whether it fires, and then each event that it sends.
SPIKE_WORD = len(CONTEXT)
SEND_WORDS = SPIKE_WORD + 1
CONTEXT_SIZE = SEND_WORDS + MOST_SENDS * len(Send._fields)

_AREA = variable(Shared("area"), fixed=True)


class Answering(NamedTuple):
    """The routine of a handler, which serves one cell, and what the driver must look for afterwards."""

    routine: Routine
    fires: bool
    sends: int


class MechanismCode:
    """A routine is None where the mechanism has nothing to do in that phase."""

    def __init__(self, kind: type[Mechanism], rate_tables: bool) -> None:
        self.equations = equations = equations_of(kind, rate_tables)
        self._name = kind.__name__
        self._hoisted: dict[int, tuple[Hoisted, Expr]] = {}
        is_channel = issubclass(kind, Channel)
        prepare, matrix = self._into_matrix(scale=_AREA * 0.01 if is_channel else 1.0)
        # A point's ion current, in nA, is added to the density of its segment.
        density = 1.0 if is_channel else 100 / _AREA
        ion_sums = {Shared(name): variable(Shared(name)) + density * i for name, i in equations.ion_currents.items()}
        initial = equations.initial | ({} if equations.fires is None else {WAS_ABOVE: 0.0})

        self.before_initial, self.initial, self.after_initial, self.carry, self.observe = (
            self._routine(stores, hoist=False)
            for stores in (
                equations.before_initial,
                initial,
                equations.after_initial,
                equations.carried,
                equations.observed | ion_sums,
            )
        )
        self.detect = self._detect()
        self.before_step = self._routine(equations.before_step)
        self.current = self._routine(matrix | equations.carried)
        self.advance = self._routine(_share_exponentials(equations.advance))
        self.after_advance = self._routine(equations.after_advance)
        self.before_record = self._routine(equations.before_record)
        self.on_start, self.on_connect, self.on_event, self.on_wake = map(
            self._answering, (equations.on_start, equations.on_connect, equations.on_event, equations.on_wake)
        )
        self.prepare = self._routine(prepare | dict(self._hoisted.values()), hoist=False)
        self.loads_its_node = bool(self.current or self.prepare or any("v" in each for each in equations.assignments()))

    def _into_matrix(self, scale: Value) -> tuple[Assignments, Assignments]:
        """What is added once, and what at each step. `scale` turns a channel's mA/cm² into nA."""
        current, conductance = self.equations.current, self.equations.conductance
        if conductance is None:
            if is_number(current, 0):
                return {}, {}
            if (form := linear_form(current, V)) and all(map(is_fixed, form)):  # it joins the cable's own leak
                return {LEAK: variable(LEAK) + scale * form.slope, DRIVE: variable(DRIVE) - scale * form.offset}, {}
            conductance = slope(current, V, 0.001)
        matrix: Assignments = {RHS: variable(SoFar(RHS)) - scale * current}
        if not is_number(conductance, 0):
            matrix[DIAGONAL] = variable(SoFar(DIAGONAL)) + scale * conductance
        return {}, matrix

    def _detect(self) -> Routine | None:
        equations = self.equations
        stores = dict(equations.detect)
        signals = [stores[watch.triggered] for watch in equations.watches]
        if equations.fires is not None:
            fired = where(variable(WAS_ABOVE), 0.0, equations.fires)
            stores |= {label: where(fired, value, variable(label)) for label, value in equations.reset.items()}
            stores |= {FIRED: fired, WAS_ABOVE: after(stores, equations.fires)}
            signals.append(fired)
        return self._routine(stores, hoist=False, signal=reduce(either, signals)) if signals else None

    def _answering(self, handler: Handler | None) -> Answering | None:
        if handler is None:
            return None
        fires = not is_number(handler.spike, 0)
        answers: Assignments = {Answer(SPIKE_WORD): handler.spike} if fires else {}
        answers |= {Answer(k): x for k, x in enumerate((x for send in handler.sends for x in send), SEND_WORDS)}
        routine = Routine(self._hoist(handler.stores | answers), lanes=1)
        return Answering(routine, fires, len(handler.sends))

    def _routine(self, stores: Assignments, hoist: bool = True, signal: Value | None = None) -> Routine | None:
        if not stores:
            return None
        routine = Routine(self._hoist(stores) if hoist else stores, signal)
        routine.owner = self._name
        return routine

    def _hoist(self, stores: Assignments) -> Assignments:
        """Moves what depends on parameters alone out of the time step, into `prepare`."""

        def hoist(node: Expr) -> Value | None:
            if not node.fixed:
                return None
            if not node.args:
                return node
            label, _ = self._hoisted.setdefault(node.serial, (Hoisted(len(self._hoisted)), node))
            return variable(label, fixed=True)

        return {name: rewrite(value, hoist) for name, value in stores.items()}


def _share_exponentials(stores: Assignments) -> Assignments:
    """Rates tend to be exp(a * v + b) with related slopes. Where a = k * a0, a power of exp(a0 * v) will do."""
    lines = {}
    for node in walk(stores.values()):
        match linear_form(node.args[0], V) if node.op == "exp" else None:
            case float(a), float(b) if 0 < abs(a) < 1 and abs(b) < 50:
                lines[node.serial] = a, b
    slopes = sorted((a for a, _ in lines.values()), key=abs)

    def base_of(a: float) -> float:
        return next(base for base in slopes if 0 < a / base < 16.5 and abs(a / base - round(a / base)) < 1e-14)

    def share(node: Expr) -> Value | None:
        if node.serial not in lines:
            return None
        a, b = lines[node.serial]
        base = base_of(a)
        if sum(base_of(other) == base for other in slopes) == 1:
            return node
        return math.exp(b) * exp(base * V) ** round(a / base)

    return {name: rewrite(value, share) for name, value in stores.items()}


code_of: Callable[..., MechanismCode] = lru_cache(maxsize=256)(MechanismCode)


@cache
def nernst(ion: Ion) -> Routine:
    millivolts_per_kelvin = 1000 * GAS_CONSTANT / FARADAY / ion.charge
    ratio = variable(Shared(ion.outside)) / variable(Shared(ion.inside))
    return Routine({Shared(ion.reversal): millivolts_per_kelvin * (CELSIUS + 273.15) * log(ratio)})


@cache
def reset(ion: Ion) -> Routine:
    return Routine({Shared(name): variable(Shared(start)) for name, start in ion.starts.items()})


@cache
def clear(current: str) -> Routine:
    return Routine({Shared(current): 0.0})

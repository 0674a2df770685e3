"""The routines of one mechanism."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TypeVar

from ..model.expression import (
    Expr,
    Label,
    Value,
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
from ..model.ions import ION_CURRENTS, IONS, Ion
from ..model.mechanism import Channel, Mechanism
from ..model.tracing import CELSIUS, V, equations_of
from .labels import DIAGONAL, DRIVE, LEAK, RHS, Crossing, Hoisted, SoFar
from .routine import Routine

Stores = dict[Label, Value]
Name = TypeVar("Name", bound=Label)


class MechanismCode:
    """A routine is None where the mechanism has nothing to do in that phase."""

    def __init__(self, kind: type[Mechanism], rate_tables: bool) -> None:
        equations = equations_of(kind, rate_tables)
        self._hoisted: dict[int, tuple[Hoisted, Expr]] = {}
        prepare: Stores = {}

        # A channel's mA/cm² become nA. A linear current of fixed parameters joins the cable's own leak.
        scale = variable("area", True) * 0.01 if issubclass(kind, Channel) else 1.0
        form = linear_form(equations.current, V)
        matrix: Stores = {}
        if form and all(map(is_fixed, form)):
            if not is_number(equations.current, 0):
                prepare[LEAK] = variable(LEAK) + scale * form.slope
                prepare[DRIVE] = variable(DRIVE) - scale * form.offset
        else:
            conductance = slope(equations.current, V, 0.001)
            matrix[RHS] = variable(SoFar(RHS)) - scale * equations.current
            if not is_number(conductance, 0):
                matrix[DIAGONAL] = variable(SoFar(DIAGONAL)) + scale * conductance

        self.observables = [name for name in equations.observed if name not in ION_CURRENTS]
        self.ion_currents = {name for name in equations.observed if name in ION_CURRENTS}
        # A point's ion current, in nA, is added to the density of its segment.
        density = 1.0 if issubclass(kind, Channel) else 100 / variable("area", True)
        observed = {
            name: variable(name) + density * value if name in ION_CURRENTS else value
            for name, value in equations.observed.items()
        }

        initial = dict(equations.initial)
        self.detect = None
        if equations.fires is not None:
            fired = where(variable(Crossing.WAS_ABOVE), 0.0, equations.fires)
            stores = {name: where(fired, value, variable(name)) for name, value in equations.reset.items()}
            after_reset = rewrite(equations.fires, lambda n: stores.get(n.label) if n.op == "variable" else None)
            self.detect = Routine(stores | {Crossing.FIRED: fired, Crossing.WAS_ABOVE: after_reset}, signal=fired)
            initial[Crossing.WAS_ABOVE] = 0.0

        self.initial = Routine(initial) if initial else None
        self.initial_one = Routine(initial, lanes=1)
        self.before_step = self._routine(equations.before_step)
        self.current = self._routine(matrix)
        self.advance = self._routine(_share_exponentials(equations.advance))
        self.observe = Routine(observed) if observed else None
        self.on_event, self.on_wake = (
            None if stores is None else Routine(self._hoist(stores), lanes=1)
            for stores in (equations.on_event, equations.on_wake)
        )
        prepare |= dict(self._hoisted.values())
        self.prepare = Routine(prepare) if prepare else None
        used = (self.initial, self.before_step, self.current, self.advance, self.detect, self.on_event)
        for routine in filter(None, used):
            routine.owner = kind.__name__
        self.reads = {name for routine in used if routine for name in routine.reads}
        self.reads |= {node.label for node in walk([equations.current]) if node.op == "variable"}
        sets_voltage = any("v" in routine.stores for routine in (self.initial, self.detect, self.on_event) if routine)
        self.loads_its_node = bool(self.current or self.prepare or sets_voltage)

    def _routine(self, stores: Mapping[Name, Value]) -> Routine | None:
        return Routine(self._hoist(stores)) if stores else None

    def _hoist(self, stores: Mapping[Name, Value]) -> Stores:
        """Moves what depends on parameters alone out of the time step, into `prepare`."""

        def hoist(node: Expr) -> Value | None:
            if not node.fixed:
                return None
            if not node.args:
                return node
            label, _ = self._hoisted.setdefault(node.serial, (Hoisted(len(self._hoisted)), node))
            return variable(label, fixed=True)

        return {name: rewrite(value, hoist) for name, value in stores.items()}


def _share_exponentials(stores: Mapping[Name, Value]) -> Stores:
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


def _nernst(ion: Ion) -> Routine:
    millivolts_per_kelvin = 1000 * 8.31446261815324 / 96485.33212331001 / ion.charge
    ratio = variable(ion.outside) / variable(ion.inside)
    return Routine({ion.reversal: millivolts_per_kelvin * (CELSIUS + 273.15) * log(ratio)})


NERNST = {ion: _nernst(ion) for ion in IONS}
CLEAR = {name: Routine({name: 0.0}) for name in ION_CURRENTS}

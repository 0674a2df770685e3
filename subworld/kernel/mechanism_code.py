"""The routines of one mechanism."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import NamedTuple

from ..model.control import CONTEXT
from ..model.description import MOST_SENDS, Assignments, Handler, Send, V
from ..model.expression import (
    Expr,
    Label,
    Value,
    either,
    is_fixed,
    is_number,
    linear_form,
    rewrite,
    slope,
    variable,
    where,
)
from ..model.integration import after
from ..model.labels import FAULT, FIRED, GID, INSTANCE, WAS_ABOVE, Shared
from ..model.mechanism import ArtificialCell, Channel, Mechanism
from ..model.tracing import equations_of
from .exponentials import cheaper
from .labels import DIAGONAL, DRIVE, LEAK, RHS, Answer, Hoisted, Index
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
        self.kind = kind
        self._routines: list[Routine] = []
        has_place = not issubclass(kind, ArtificialCell)
        self.columns = (Index.OWN, Index.NODE, Index.SEGMENT, *kind.pointers) if has_place else (Index.OWN,)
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
        self.current = self._routine(cheaper(matrix | equations.carried))
        self.advance = self._routine(cheaper(equations.advance))
        self.after_advance = self._routine(equations.after_advance)
        self.before_record = self._routine(equations.before_record)
        self.on_start, self.on_connect, self.on_event, self.on_wake = map(
            self._answering, (equations.on_start, equations.on_connect, equations.on_event, equations.on_wake)
        )
        self.prepare = self._routine(prepare | dict(self._hoisted.values()), hoist=False)
        self.loads_its_node = bool(self.current or self.prepare or any("v" in each for each in equations.assignments()))
        self.conducts = DIAGONAL in matrix
        self.is_pool = any(equations.ion_writes & ion.starts.keys() for ion in kind.ions)
        self.has_streams = bool(kind.streams) or INSTANCE in equations.variables
        self._list_variables()

    def _list_variables(self) -> None:
        kind, equations = self.kind, self.equations
        used = {label: column for routine in self._routines for label, column in routine.column_of.items()}
        declared = (*kind.parameters, *kind.states, *equations.variables, *kind.pointers)
        own: list[Label] = [name for name in declared if name not in equations.ion_writes]
        own += [FAULT] * bool(equations.faults) + [GID, INSTANCE] * self.has_streams
        own += [FIRED] * (equations.can_fire or issubclass(kind, ArtificialCell))
        own += [label for label, column in used.items() if column == Index.OWN and not isinstance(label, Hoisted)]
        self.variables = {label: position for position, label in enumerate(dict.fromkeys(own))}
        self.defaults = [kind.parameters.get(str(label), 0.0) for label in self.variables]
        self.scratch = [label for label in used if isinstance(label, Hoisted)]
        self.shared = {label.name for label in used if isinstance(label, Shared)}
        self.uses_ions = bool(self.shared - {"area", "diam"} or equations.ion_reads or equations.ion_writes)
        each_step = [routine for routine in (self.detect, self.current, self.advance) if routine]
        self.hot_variables = len({label for routine in each_step for label in routine.variables} - {"v", RHS})

    def _into_matrix(self, scale: Value) -> tuple[Assignments, Assignments]:
        """What is added once, and what at each step. `scale` turns a channel's mA/cm² into nA."""
        current, conductance = self.equations.current, self.equations.conductance
        if conductance is None:
            if is_number(current, 0):
                return {}, {}
            if (form := linear_form(current, V)) and all(map(is_fixed, form)):  # it joins the cable's own leak
                return {LEAK: variable(LEAK) + scale * form.slope, DRIVE: variable(DRIVE) - scale * form.offset}, {}
            conductance = slope(current, V, 0.001)
        matrix: Assignments = {RHS: variable(RHS) - scale * current}
        if not is_number(conductance, 0):
            matrix[DIAGONAL] = variable(DIAGONAL) + scale * conductance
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
        routine = Routine(self._hoist(handler.stores | answers), columns=self.columns)
        self._routines.append(routine)
        return Answering(routine, fires, len(handler.sends))

    def _routine(self, stores: Assignments, hoist: bool = True, signal: Value | None = None) -> Routine | None:
        if not stores:
            return None
        routine = Routine(self._hoist(stores) if hoist else stores, signal, self.columns)
        routine.owner = self.kind.__name__
        self._routines.append(routine)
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


code_of: Callable[..., MechanismCode] = lru_cache(maxsize=256)(MechanismCode)

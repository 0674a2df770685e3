"""Runs each block of a mod file as NEURON would in one step, and keeps what that computes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ...model.control import CONNECTION, FLAG, SECOND_ORDER, Array
from ...model.description import Assignments, Equations, Handler, V
from ...model.expression import Expr, Label, Value, identity, labels_in, variable, walk
from ...model.labels import EFFECTS, FAULT, Hidden, Shared
from .declarations import ModFile
from .events import SPIKE, Events, Output
from .interpreter import Interpreter
from .machine import Machine
from .methods import Solver
from .randomness import Randomness
from .syntax import Node
from .variables import Variables

_HOOKS = {
    "BEFORE INITIAL": "before_initial",
    "AFTER INITIAL": "after_initial",
    "BEFORE BREAKPOINT": "before_step",
    "AFTER SOLVE": "after_advance",
    "BEFORE STEP": "before_record",
}
_PROBE = 0.001  # mV: NEURON takes the conductance from the current at this much above v


class Lowering:
    def __init__(self, file: ModFile, variables: Variables) -> None:
        self._file, self._variables = file, variables
        self._own = {*variables.parameters, *variables.states, *variables.others}
        self._hooks = {name: [s for block in blocks for s in block.children] for name, blocks in file.hooks.items()}
        self.equations = equations = Equations(ion_reads=file.ion_reads, ion_writes=variables.shared, resets_ions=True)
        self._check_blocks()
        for hook, phase in _HOOKS.items():
            with self._running() as interpreter:
                self._run(interpreter, file.hooks.get(hook, []))
            setattr(equations, phase, self._stores(interpreter))
        self._add_breakpoint(self._hooks.get("BREAKPOINT", []))
        if "NET_RECEIVE" in self._hooks:
            self._add_events(self._hooks["NET_RECEIVE"])
        self._add_initial()
        self._drop_the_unused()

    def _check_blocks(self) -> None:
        allowed = {"INITIAL", "NET_RECEIVE"} if self._file.kind != "SUFFIX" else {"INITIAL"}
        allowed |= {"BREAKPOINT", *_HOOKS} if self._file.kind != "ARTIFICIAL_CELL" else set()
        for name, statements in self._hooks.items():
            is_empty = all(node.data == "verbatim" and not self._file.c_of(node) for node in statements)
            if name not in allowed and not is_empty:
                raise self._file.refusal(statements[0], f"bbsfarm does not support {name} in a {self._file.kind}")

    @contextmanager
    def _running(self) -> Iterator[Interpreter]:
        def before(key: Label) -> Value:
            return key.default if isinstance(key, Output) else self._variables.before(key)

        interpreter = Interpreter(self._file, self._variables, Machine(before, self.equations.faults))
        self._randomness = Randomness(interpreter)
        with interpreter.within_limits():
            yield interpreter

    def _run(self, interpreter: Interpreter, statements: Sequence[Node]) -> None:
        with interpreter.frame():
            interpreter.run(statements)

    def _stores(self, interpreter: Interpreter, also: str = "") -> Assignments:
        """What outlasts the block. Its copies of `v` and of the ions' variables that it only reads do not."""
        stores: Assignments = {}
        for key, value in interpreter.machine.values.items():
            label = Shared(key) if isinstance(key, str) and key in self._variables.shared else key
            is_kept = key in self._own or isinstance(label, Hidden | Shared) or key == also
            if is_kept and identity(value) != variable(label).serial:
                stores[label] = value
        return stores

    def _add_initial(self) -> None:
        with self._running() as interpreter:
            machine, events = interpreter.machine, Events(interpreter)
            Solver(interpreter)
            machine[FAULT] = 0.0
            events.restart()
            self._randomness.restart()
            for state in self._variables.states:
                machine[state] = machine[self._file.elements(state.partition("[")[0] + "0")[0]]
            for block in self._file.hooks.get("INITIAL", []):
                self._run(interpreter, [block])
        handler = Handler(self._stores(interpreter), machine[SPIKE], events.sends)
        if self._file.kind == "ARTIFICIAL_CELL" or handler.sends or SPIKE in machine.values:
            self.equations.on_start = handler
        else:
            self.equations.initial = handler.stores

    def _add_breakpoint(self, statements: list[Node]) -> None:
        """In a mechanism with no current, NEURON runs the other statements after the SOLVEs."""
        solves = [statement for statement in statements if statement.data == "solve"]
        others = [statement for statement in statements if statement.data != "solve"]
        has_current = self._file.ion_currents or self._file.of("NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT")
        with self._running() as interpreter:
            Solver(interpreter, SECOND_ORDER)
            self._run(interpreter, solves)
            del interpreter.statements["solve"]
            self._run(interpreter, [] if has_current else others)
        self.equations.advance = self._stores(interpreter)
        if has_current:
            self._add_current(others)

    def _current(self, interpreter: Interpreter, statements: list[Node], v: Value) -> Value:
        machine, file = interpreter.machine, self._file
        machine["v"] = v
        self._run(interpreter, statements)
        outward = sum(machine[name] for name in (*file.ion_currents, *file.of("NONSPECIFIC_CURRENT")))
        return outward - sum(machine[name] for name in file.of("ELECTRODE_CURRENT")) + 0.0

    def _add_current(self, statements: list[Node]) -> None:
        """NEURON runs the block twice. That shows only if it reads what it has left behind."""
        equations = self.equations
        with self._running() as interpreter:
            equations.current = self._current(interpreter, statements, V)
        stores = self._stores(interpreter)
        if not (stores.keys() - {FAULT}).isdisjoint(labels_in([equations.current, *stores.values()])):
            with self._running() as interpreter:
                above = self._current(interpreter, statements, V + _PROBE)
                equations.current = self._current(interpreter, statements, V)
            equations.conductance = (above - equations.current) / _PROBE
        equations.carried = self._stores(interpreter)
        equations.ion_currents = {name: interpreter.machine[name] for name in self._file.ion_currents}
        if any(node.op == "put" for node in walk(equations.ion_currents.values())):
            raise interpreter.refusal("an ion's current cannot depend on a large array that BREAKPOINT changes")

    def _add_events(self, statements: list[Node]) -> None:
        equations, file = self.equations, self._file
        starts = [statement.children[0] for statement in statements if statement.data == "initial"]
        others = [statement for statement in statements if statement.data != "initial"]
        equations.on_event = self._handler(others, 0.0)
        if file.called & {"net_send", "net_move"} or any(node.data == "watch" for node in file.nodes):
            equations.on_wake = self._handler(others, FLAG)
        equations.connection_states = max(len(file.event_arguments) - 1, 0)
        if starts or equations.connection_states or any(EFFECTS in each.stores for each in equations.handlers()):
            equations.on_connect = self._handler(starts, 0.0, clears=not starts)
            equations.on_connect.stores.setdefault(EFFECTS, 0.0)
        with self._running() as interpreter:
            equations.watches = Events(interpreter).detect()
        equations.detect = self._stores(interpreter)

    def _handler(self, statements: list[Node], flag: Value, clears: bool = False) -> Handler:
        with self._running() as interpreter:
            events = Events(interpreter, CONNECTION)
            with events.receiving(flag):
                if clears:
                    events.clear_arguments()
                interpreter.run(statements)
        return Handler(self._stores(interpreter, also="v"), interpreter.machine[SPIKE], events.sends)

    def _drop_the_unused(self) -> None:
        """A variable is stored if a user can see it, or if something that is stored or computed reads it."""
        equations, variables = self.equations, self._variables
        phases = equations.assignments()
        asked: set[Label] = {"v", EFFECTS, *variables.visible, *map(Shared, variables.shared)}
        asked |= {*(watch.triggered for watch in equations.watches), *([FAULT] if equations.faults else [])}
        read: set[Label] = set()
        arrays: set[Array] = set()
        seen: set[int] = set()
        roots = [*equations.results(), *(x for stores in phases for key, x in stores.items() if key in asked)]
        while roots:
            nodes: list[Expr] = list(walk(roots, stop=lambda node: node.serial in seen))
            seen.update(node.serial for node in nodes)
            arrays.update(node.label for node in nodes if isinstance(node.label, Array))
            found = {node.label for node in nodes if node.op == "variable"} - read
            read |= found
            roots = [value for stores in phases for key, value in stores.items() if key in found]
        for stores in phases:
            for key in stores.keys() - asked - read:
                del stores[key]
        if EFFECTS not in equations.carried:
            only_shown = set(variables.others) - set(self._file.pointers) - read
            equations.observed = {
                key: equations.carried.pop(key) for key in list(equations.carried) if key in only_shown
            }
        in_memory = {array.first.partition("[")[0] for array in arrays}
        asked |= read
        used = [name for name in variables.others if name in asked or name.partition("[")[0] in in_memory]
        stored = {key for stores in phases for key in stores}
        equations.variables = used + sorted(key for key in read | stored if isinstance(key, Hidden))

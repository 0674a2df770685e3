"""Runs the statements of a mod file on symbols, or on numbers. Calls are written out in place."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from ...model.control import MOST_TURNS
from ...model.expression import Expr, Label, Value, is_number, where
from . import arithmetic, tables, verbatim
from .arithmetic import OPERATORS, at_most, equal, less, negation, truncate
from .declarations import ModFile, Routine, names_in
from .machine import MOST_WORK, Machine
from .scopes import Scopes
from .source import place
from .syntax import Node, Token, line_of
from .variables import LARGEST_SMALL_ARRAY, Variables

MOST_RECURSION = 8
_RETURNED, _RESULT = "has returned", "the result"  # locals that no file can name
_BROKEN = 2.0  # the first one's value on the way out of a loop


class Interpreter:
    """Solvers, events and random numbers add their own `statements` and `functions`."""

    def __init__(self, file: ModFile, variables: Variables, machine: Machine, is_numeric: bool = False) -> None:
        self.file, self.machine = file, machine
        self.scopes = Scopes(file, variables, machine, has_memory=not is_numeric)
        self.written_out = math.inf if is_numeric else LARGEST_SMALL_ARRAY  # turns of a loop
        self.read: Callable[[Token, Value | None], Value] = self.scopes.read
        self.draw_held: Callable[[str], tuple[Value, Callable[[], Value]]]
        self.current: Node = file.tree
        self._calls: list[str] = []
        self._loops = 0
        self.statements: dict[str, Callable[..., object]] = {
            "assign": self._assign,
            "local": self._local,
            "if": self._if,
            "while": self._while,
            "from": self._from,
        }
        self.functions: dict[str, Callable[[list[Node]], Value]] = {"printf": self._printf}
        for count, functions in ((1, arithmetic.OF_ONE), (2, arithmetic.OF_TWO)):
            for name, function in functions.items():
                self.define(name, function, count)
        self.define("nrn_ghk", lambda *args: arithmetic.ghk(machine["celsius"], *args), 4)
        self.define("at_time", self._at_time, 1)
        self.functions["state_discontinuity"] = self._jump

    def define(self, name: str, function: Callable[..., Value | None], *counts: int) -> None:
        def call(arguments: list[Node]) -> Value:
            if len(arguments) not in counts:
                raise self.refusal(f"{name} takes {' or '.join(map(str, counts))} arguments")
            result = function(*map(self.value, arguments))
            return 0.0 if result is None else result

        self.functions[name] = call

    def refusal(self, problem: str) -> Exception:
        return self.file.refusal(self.current, problem)

    def fail(self, condition: Value, problem: str) -> None:
        if not is_number(condition, 0):
            self.machine.fail(condition, f"{place(self.file.source, line_of(self.current))}: {problem}")

    @contextmanager
    def within_limits(self) -> Iterator[None]:
        try:
            yield
        except OverflowError:
            raise self.refusal(f"with its calls and loops, this takes more than {MOST_WORK:,} operations") from None
        except RecursionError:
            raise self.refusal("calls and blocks are nested too deeply here") from None

    # Expressions

    def value(self, node: Node) -> Value:
        self.machine.spend(1)
        match node.data, node.children:
            case "number", [number, *_]:
                return float(number)
            case "name", [name, index]:
                return self.read(name, self.index(index))
            case "chain", [first, *rest]:
                result = self.value(first)
                for operator, operand in zip(rest[::2], rest[1::2]):
                    result = OPERATORS[operator](result, self.value(operand))
                return result
            case "minus", [operand]:
                return -self.value(operand)
            case "not", [operand]:
                return negation(self.value(operand))
            case "power", [base, exponent]:
                return arithmetic.power(self.value(base), self.value(exponent))
            case "any" | "all", operands:
                return self._logic(operands, is_any=node.data == "any")
            case "call", [name, *arguments]:
                return self._call(name, arguments)
        raise self.refusal("a text is no number")

    def index(self, node: Node | None) -> Value | None:
        return None if node is None else self.value(node)

    def _logic(self, operands: list[Node], is_any: bool) -> Value:
        """As in C, an operand has its effects only if those before it have not decided."""
        machine = self.machine
        with self.scopes.nested():
            truth = self.scopes.declare("the truth", float(not is_any))

            def take(operand: Node) -> None:
                machine[truth] = where(self.value(operand), 1.0, 0.0)

            for operand in operands:
                machine.branch(negation(machine[truth]) if is_any else machine[truth], partial(take, operand))
            return machine[truth]

    # Calls

    def _call(self, name: Token, arguments: list[Node]) -> Value:
        if (routine := self.file.routines.get(name)) and routine.kind == "DERIVATIVE" and "solve" in self.statements:
            solves = [node.children for node in self.file.nodes if node.data == "solve" and node.children[0] == name]
            self.statements["solve"](name, solves[-1][1] if solves else None)  # a call takes one step
            return 0.0
        if routine:
            return self.call(routine, [self.value(argument) for argument in arguments])
        if name in self.file.tables and arguments:
            self.fail(float(not self.file.tables[name]), f"the FUNCTION_TABLE {name} has been given no values")
            if len(arguments) > 1 and len(self.file.tables[name]) > 2:
                raise self.refusal("bbsfarm does not support a FUNCTION_TABLE of several arguments")
            return tables.look_up(self.file.tables[name] or [0.0, 0.0], self.value(arguments[0]))
        if name not in self.functions:
            raise self.file.refusal(name, f"{name}() is not defined, or cannot be called from this block")
        return self.functions[name](arguments)

    def call(self, routine: Routine, arguments: Sequence[Value]) -> Value:
        if routine.kind not in ("FUNCTION", "PROCEDURE"):
            raise self.refusal(f"{routine.name} is a {routine.kind} block, so it needs SOLVE")
        if len(arguments) != len(routine.arguments):
            raise self.refusal(f"{routine.name} takes {len(routine.arguments)} arguments, not {len(arguments)}")
        if self._calls.count(routine.name) >= MOST_RECURSION and isinstance(self.machine.guard, Expr):
            self.fail(1.0, f"{routine.name} has called itself {MOST_RECURSION} times, which is the most here")
            return 0.0
        table = next((statement for statement in routine.body.children if statement.data == "table"), None)
        if table is None:
            return self._enter(routine, *arguments)
        if len(arguments) != 1:
            raise self.file.refusal(table, "a TABLE needs a FUNCTION or a PROCEDURE of one argument")
        names, _, low, high, steps = table.children
        with self.scopes.nested(sees_outer=False):
            keys = [key for name in names_in(names) for key in self._keys_of(name)]
            grid = tables.Grid(self.value(low), self.value(high), self.file.whole_number(steps))
        return tables.interpolate(self.machine, partial(self._enter, routine), keys, grid, arguments[0])

    def _keys_of(self, name: Token) -> list[Label]:
        if self.file.sizes.get(name, 0) > LARGEST_SMALL_ARRAY:
            raise self.file.refusal(name, f"an array in a TABLE has up to {LARGEST_SMALL_ARRAY} elements")
        indices = range(self.file.sizes[name]) if name in self.file.sizes else [None]
        return [self.scopes.key(name, index) for index in indices]

    def _enter(self, routine: Routine, *arguments: Value) -> Value:
        caller, read = self.current, self.read
        self._calls.append(routine.name)
        self.read = self.scopes.read
        with self.frame():
            result = self.scopes.declare(routine.name if routine.kind == "FUNCTION" else _RESULT)
            for name, argument in zip(routine.arguments, arguments):
                self.scopes.declare(name, argument)
            self.run([statement for statement in routine.body.children if statement.data != "table"])
            value = self.machine[result]
        self._calls.pop()
        self.current, self.read = caller, read
        return value

    @contextmanager
    def frame(self) -> Iterator[None]:
        """The scope of a whole block."""
        with self.scopes.nested(sees_outer=False):
            self.scopes.declare(_RETURNED)
            yield

    def _printf(self, arguments: list[Node]) -> Value:
        """Loading the file has warned that it prints nothing."""
        for argument in arguments:
            if argument.data != "string":
                self.value(argument)
        return 0.0

    def _at_time(self, time: Value) -> Value:
        now, due = self.machine["t"], time - 1e-11
        return where(at_most(due, now), less(now - self.machine["dt"], due), 0.0)

    def _jump(self, arguments: list[Node]) -> Value:
        if len(arguments) != 2 or arguments[0].data != "name":
            raise self.refusal("state_discontinuity takes a state and its new value")
        self._assign(*arguments)
        return 0.0

    # Statements

    def run(self, statements: Sequence[Node]) -> None:
        returned = self.scopes.local(_RETURNED)
        with self.scopes.nested():
            for position, statement in enumerate(statements):
                self.current, before = statement, self.machine[returned]
                self.machine.spend(1)
                if statement.data == "verbatim" and verbatim.DRAW.fullmatch(self.file.c_of(statement)):
                    return self._draw(statement, statements[position + 1 :])
                self._execute(statement)
                if self.machine[returned] is not before:
                    return self._unless_returned(statements[position + 1 :])

    def _unless_returned(self, statements: Sequence[Node]) -> None:
        self.machine.branch(self._goes_on(), lambda: self.run(statements))

    def _goes_on(self) -> Value:
        return negation(self.machine[self.scopes.local(_RETURNED)])

    def _execute(self, statement: Node) -> None:
        if statement.data == "block":
            self.run(statement.children)
        elif statement.data == "call":
            self.value(statement)
        elif statement.data == "verbatim":
            self._verbatim(self.file.c_of(statement))
        elif statement.data in self.statements:
            self.statements[statement.data](*statement.children)
        else:
            raise self.refusal("this kind of statement does not belong in this block")

    def _assign(self, target: Node, value: Node) -> None:
        name, index = target.children
        self.scopes.write(name, self.index(index), self.value(value))

    def _local(self, *names: Node) -> None:
        for name, size in (each.children for each in names):
            self.scopes.declare(name, size=size and self.file.whole_number(size))

    def _if(self, condition: Node, if_true: Node, if_false: Node | None) -> None:
        otherwise = [] if if_false is None else [if_false]
        self.machine.branch(self.value(condition), lambda: self.run(if_true.children), lambda: self.run(otherwise))

    def repeat(self, condition: Callable[[], Value], body: Callable[[], object], written_out: float) -> None:
        statement, machine, returned = self.current, self.machine, self.scopes.local(_RETURNED)
        self._loops += 1
        is_endless = machine.repeat(lambda: where(self._goes_on(), condition(), 0.0), body, written_out)
        self._loops -= 1
        if not is_number(machine[returned], 0):
            machine[returned] = where(equal(machine[returned], _BROKEN), 0.0, machine[returned])
        self.current = statement
        self.fail(is_endless, f"this loop has not ended after {MOST_TURNS:,} turns")

    def _while(self, condition: Node, body: Node) -> None:
        self.repeat(lambda: self.value(condition), lambda: self.run(body.children), self.written_out)

    def _from(self, name: Token, first: Node, last: Node, stride: Node | None, body: Node) -> None:
        start, machine = truncate(self.value(first)), self.machine
        with machine.trial():
            turns = self.value(last) - start + 1

        def turn() -> None:
            self.run(body.children)
            machine[counter] += 1.0 if stride is None else truncate(self.value(stride))

        with self.scopes.nested():
            counter = self.scopes.declare(name, start)
            is_short = isinstance(turns, Expr) or turns <= self.written_out
            self.repeat(lambda: at_most(machine[counter], self.value(last)), turn, self.written_out if is_short else 0)

    # C

    def _verbatim(self, c: str) -> None:
        if verbatim.RETURN.fullmatch(c):
            self._return(0.0)
        elif c == verbatim.BREAK and self._loops:
            self.machine[self.scopes.local(_RETURNED)] = _BROKEN
        elif verbatim.REFRESH.fullmatch(c):
            for name in (assignment.partition("=")[0] for assignment in c.split(";")[:-1]):
                self.machine[name] = self.machine.before(name)
        elif error := verbatim.ERROR.fullmatch(c):
            self.fail(1.0, f"the file stops the run: {error['text']}")
        elif c and not verbatim.PRINT.fullmatch(c) and not verbatim.ONLY_WITH_CVODE.fullmatch(c):
            raise self.refusal(verbatim.REFUSAL)

    def _return(self, value: Value) -> None:
        if self._calls and (result := self.scopes.local(self._calls[-1])):
            self.machine[result] = value
        self.machine[self.scopes.local(_RETURNED)] = 1.0

    def _draw(self, opening: Node, rest: Sequence[Node]) -> None:
        idiom = verbatim.DRAW.fullmatch(self.file.c_of(opening))
        ends = [k for k, node in enumerate(rest) if node.data == "verbatim" and self.file.c_of(node) == "}"]
        self.scopes.declare("value")
        if (
            not idiom
            or not (ends or idiom["needs_one"])
            or not (result := self.scopes.local(idiom["result"].removeprefix("_l")))
        ):
            raise self.refusal(verbatim.REFUSAL)
        is_held, draw = self.draw_held(idiom["stream"])

        def from_stream() -> None:
            self.machine[result] = draw()
            if idiom["returns"]:
                self._return(self.machine[result])

        end = -1 if idiom["needs_one"] else ends[0]
        self.fail(negation(is_held) if idiom["needs_one"] else 0.0, f"{idiom['stream']} has been given no h.Random")
        self.machine.branch(is_held, from_stream, lambda: self.run(rest[: max(end, 0)]))
        self._unless_returned(rest[end + 1 :])

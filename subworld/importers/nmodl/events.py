"""NET_RECEIVE: its arguments, which each connection keeps, and the events that a mechanism sends to itself."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

from ...model.control import CONNECTION, WEIGHT, WIDTH, Table
from ...model.description import MOST_SENDS, Send, Watch
from ...model.expression import Expr, Label, Value, either, identity, where
from ...model.labels import FIRST_CONNECTION, TICKET, Hidden
from .arithmetic import at_most, equal, less, negation
from .declarations import names_in
from .interpreter import Interpreter
from .syntax import Node

_MOVABLE = Hidden("movable time"), Hidden("movable ticket"), Hidden("movable connection")  # the last with flag 1


@dataclass(frozen=True)
class Output:
    """A key for what a handler hands to the driver, and no variable keeps."""

    name: str
    number: int = 0

    @property
    def default(self) -> float:
        return math.inf if self.name == "time" else 0.0


SPIKE, _HAS_WATCHED = Output("spike"), Output("has watched")


class _Watched(NamedTuple):
    node: Node
    is_on: Hidden
    was_true: Hidden
    triggered: Hidden


class Events:
    def __init__(self, interpreter: Interpreter, connection: Value = -1.0) -> None:
        self._interpreter, self._machine, self._file = interpreter, interpreter.machine, interpreter.file
        self._connection = connection
        self._arguments: list[Label] = []
        self._loaded: list[Value] = []
        self._watched = [
            _Watched(node, *(Hidden(f"watch {k} {what}") for what in ("is on", "was true", "triggered")))
            for k, node in enumerate(node for node in self._file.nodes if node.data == "watched")
        ]
        interpreter.define("net_send", self._net_send, 2)
        interpreter.define("net_move", self._net_move, 1)
        interpreter.define("net_event", self._net_event, 1)

    def restart(self) -> None:
        self._machine[TICKET] = 0.0
        self._machine[_MOVABLE[0]] = math.inf
        for watched in self._watched:
            self._machine[watched.is_on] = 0.0

    @property
    def sends(self) -> list[Send]:
        slots = range(self._next_slot())
        return [Send(*(self._machine[Output(field, slot)] for field in Send._fields)) for slot in slots]

    def _next_slot(self) -> int:
        """Two sides of a branch use the same."""
        return next(slot for slot in count() if Output("time", slot) not in self._machine.values)

    def _post(self, send: Send) -> None:
        if (slot := self._next_slot()) == MOST_SENDS or self._machine.open_loops:
            raise self._interpreter.refusal(f"one event can lead to {MOST_SENDS} others, and none from a loop")
        if "NET_RECEIVE" not in self._file.hooks:
            raise self._interpreter.refusal("an event needs a NET_RECEIVE block")
        self._machine.values.update({Output(field, slot): value for field, value in zip(Send._fields, send)})

    def _send(self, time: Value, flag: Value, connection: Value) -> None:
        machine = self._machine
        is_past = negation(at_most(machine["t"], time))
        self._interpreter.fail(is_past, "this event would lie in the past")
        machine[TICKET] += 1
        self._post(Send(where(is_past, math.inf, time), machine[TICKET], flag, connection))
        for key, value in zip(_MOVABLE, (time, machine[TICKET], connection)):
            machine[key] = where(equal(flag, 1.0), value, machine[key])

    def _net_send(self, delay: Value, flag: Value) -> None:
        self._send(self._machine["t"] + delay, flag, self._connection)

    def _net_move(self, time: Value) -> None:
        old_time, ticket, connection = (self._machine[key] for key in _MOVABLE)
        self._interpreter.fail(equal(old_time, math.inf), "there is no event with the flag 1 to move")
        self._post(Send(old_time, ticket, 1.0, connection))
        self._send(time, 1.0, connection)

    def _net_event(self, time: Value) -> None:
        if identity(time) != identity(self._machine["t"]):
            self._interpreter.fail(negation(equal(time, self._machine["t"])), "bbsfarm fires only at the time t")
        self._machine[SPIKE] = 1.0

    # The arguments

    @contextmanager
    def receiving(self, flag: Value) -> Iterator[None]:
        interpreter, machine = self._interpreter, self._machine
        interpreter.statements |= {"watch": self._watch, "for_netcons": self._for_netcons}
        machine[_MOVABLE[0]] = where(equal(flag, 1.0), math.inf, machine[_MOVABLE[0]])
        with interpreter.frame():
            interpreter.scopes.declare("flag", flag)
            self._arguments = [interpreter.scopes.declare(name) for name in self._file.event_arguments]
            self._loaded = self._load(self._arguments, CONNECTION, WEIGHT)
            yield
            self._store(self._arguments, CONNECTION, self._loaded)

    def _load(self, keys: Sequence[Label], connection: Value, weight: Value | None = None) -> list[Value]:
        machine = self._machine
        values = [machine.read(Table.WEIGHTS, connection) if weight is None else weight]
        values += [machine.read(Table.STATES, connection * WIDTH + slot) for slot in range(1, len(keys))]
        machine.values.update(zip(keys, values))
        return values

    def _store(self, keys: Sequence[Label], connection: Value, loaded: Sequence[Value]) -> None:
        for slot, (key, old) in enumerate(zip(keys, loaded)):
            if identity(self._machine[key]) != identity(old):
                place = (Table.STATES, connection * WIDTH + slot) if slot else (Table.WEIGHTS, connection)
                self._machine.write(*place, self._machine[key])

    def clear_arguments(self) -> None:
        self._machine.values.update(dict.fromkeys(self._arguments[1:], 0.0))

    def _for_netcons(self, arguments: Node, body: Node) -> None:
        interpreter, machine, scopes = self._interpreter, self._machine, self._interpreter.scopes
        if len(names_in(arguments)) > len(self._arguments):
            raise interpreter.refusal("FOR_NETCONS has more arguments than NET_RECEIVE")

        def visit() -> None:
            with scopes.nested():
                keys = [scopes.declare(name) for name in names_in(arguments)]
                loaded = self._load(keys, machine[other])
                interpreter.run(body.children)
                self._store(keys, machine[other], loaded)
            machine[other] = machine.read(Table.STATES, machine[other] * WIDTH)

        self._store(self._arguments, CONNECTION, self._loaded)  # the event's own connection is among them
        with scopes.nested():
            other = scopes.declare("the connection", machine[FIRST_CONNECTION])
            interpreter.repeat(lambda: at_most(0.0, machine[other]), visit, 0)
        self._load(self._arguments, CONNECTION)

    # WATCH

    def _excess(self, watched: _Watched) -> Value:
        """Above 0 where the condition holds."""
        interpreter = self._interpreter
        match watched.node.children[0].children:
            case [left, ">" | ">=" | "<" | "<=" as order, right]:
                with interpreter.frame():
                    difference = interpreter.value(left) - interpreter.value(right)
                return difference if order[0] == ">" else -difference
        raise self._file.refusal(watched.node, "WATCH takes one comparison with < or >")

    def _watch(self, *nodes: Node) -> None:
        """The first WATCH of an event ends those of earlier ones."""
        machine = self._machine
        machine["v"] = machine.before("v")  # as in NEURON, where testing the condition reads the voltage anew
        for watched in self._watched:
            if any(watched.node is node for node in nodes):
                machine[watched.is_on], machine[watched.was_true] = 1.0, at_most(-1e-11, self._excess(watched))
            else:
                machine[watched.is_on] = where(machine[_HAS_WATCHED], machine[watched.is_on], 0.0)
        machine[_HAS_WATCHED] = 1.0

    def detect(self) -> list[Watch]:
        machine, watches = self._machine, []
        for watched in self._watched:
            is_true, flag = less(0.0, self._excess(watched)), self._interpreter.value(watched.node.children[1])
            if isinstance(flag, Expr) or self._file.kind != "POINT_PROCESS":
                raise self._file.refusal(watched.node, "WATCH needs a POINT_PROCESS, and a number as its flag")
            machine[watched.triggered] = where(
                either(machine[watched.was_true], negation(is_true)), 0.0, machine[watched.is_on]
            )
            machine[watched.was_true] = is_true
            watches.append(Watch(watched.triggered, flag))
        return watches

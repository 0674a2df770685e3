"""Writes a routine as an LLVM function: its loops over places and tiles, and its own loops and memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Protocol

from llvmlite import ir

from ..model.control import CONTEXT, MOST_TURNS, Array
from ..model.expression import Expr, Label, Value, walk
from . import streams
from .labels import LANES, Answer
from .vectors import DOUBLE, INT, INT32, Vectors


class Listing(Protocol):
    """What a routine says of itself."""

    variables: list[Label]
    stores: dict[Label, Value]
    signal: Value | None
    columns: tuple[Label, ...]
    column_of: dict[Label, int]


def module_of(routine: Listing, symbol: str, lanes: int) -> ir.Module:
    module = ir.Module(symbol)
    doubles, integers = DOUBLE.as_pointer(), INT.as_pointer()
    function = ir.Function(module, ir.FunctionType(INT32, [doubles, integers, integers, INT, INT, doubles]), symbol)
    function.attributes.add("nounwind")
    memory, bases, indices, places, tiles, context = function.args
    code = ir.IRBuilder(function.append_basic_block())
    signalled = code.alloca(INT)
    code.store(INT(0), signalled)
    *starts, spacing = _words(code, bases, len(routine.variables) + 1)
    array = {label: code.gep(memory, [start]) for label, start in zip(routine.variables, starts)}
    writer = _Writer(code, lanes, context, spacing)

    with _counting(code, places) as place:
        width = len(routine.columns)
        firsts = _words(code, code.gep(indices, [code.mul(place, INT(width))]), width)
        with _counting(code, tiles) if lanes == LANES else nullcontext(INT(0)) as tile:
            here = [code.add(first, code.mul(tile, INT(LANES))) for first in firsts]
            writer.row = lambda label: code.gep(array[label], [here[routine.column_of[label]]])
            writer.emit([*routine.stores.values(), *([] if routine.signal is None else [routine.signal])])
            for label, value in routine.stores.items():
                code.store(writer.number(value), writer.address(label), align=8)
            if routine.signal is not None:
                code.store(code.or_(code.load(signalled), writer.bits(writer.truth(routine.signal))), signalled)
    code.ret(code.trunc(code.load(signalled), INT32))
    return module


def _words(code: ir.IRBuilder, first: ir.Value, count: int) -> list[ir.Value]:
    return [code.load(code.gep(first, [INT(k)])) for k in range(count)]


@contextmanager
def _counting(code: ir.IRBuilder, count: ir.Value) -> Iterator[ir.Value]:
    """Runs at least once."""
    before, body, after = code.block, code.append_basic_block(), code.append_basic_block()
    code.branch(body)
    code.position_at_end(body)
    index = code.phi(INT)
    yield index
    following = code.add(index, INT(1))
    index.add_incoming(INT(0), before)
    index.add_incoming(following, code.block)
    code.cbranch(code.icmp_signed("<", following, count), body, after)
    code.position_at_end(after)


class _Writer(Vectors):
    """Emits the work on one tile."""

    row: Callable[[Label], ir.Value]

    def __init__(self, code: ir.IRBuilder, lanes: int, context: ir.Value, spacing: ir.Value) -> None:
        super().__init__(code, lanes)
        self._context = context
        self._spacing = spacing
        self._words = {name: code.load(code.gep(context, [INT(k)])) for k, name in enumerate(CONTEXT)}
        self._spread = {name: self.spread(word) for name, word in self._words.items()}
        self._nowhere = code.alloca(DOUBLE)  # takes the accesses of lanes that have none to make
        code.store(DOUBLE(0), self._nowhere)
        self._open = 0  # as Expr.loops
        self._carried: dict[int, list[ir.Value]] = {}
        self._active = self.truth(1.0)  # the lanes that have not left the open loops

    def address(self, label: Label) -> ir.Value:
        first = self.code.gep(self._context, [INT(label.position)]) if isinstance(label, Answer) else self.row(label)
        return self.code.bitcast(first, self.real.as_pointer())

    def bits(self, truths: ir.Value) -> ir.Value:
        return self.code.zext(self.code.bitcast(truths, ir.IntType(self.lanes)), INT)

    def emit(self, roots: Iterable[Value]) -> None:
        """What depends on a loop that is not open yet is left for that loop."""
        for node in walk(roots, stop=lambda node: node.serial in self.known):
            if not node.loops & ~self._open and node.serial not in self.known:
                self.known[node.serial] = self.compute(node)

    def compute(self, node: Expr) -> ir.Value:
        match node.op:
            case "variable":
                return self.code.load(self.address(node.label), align=8)
            case "context":
                return self._spread[node.label]
            case "carried":
                depth, number = node.label
                return self._carried[depth][number]
            case "loop":
                return self._loop(node)
            case "result":
                return self.number(node.args[0])[node.label]
            case "after":
                return self.number(node.args[0])
            case "get" | "put":
                return self._access(node)
            case "pick":
                return self._pick(node.label, self.number(node.args[0]))
            case "philox":
                return streams.philox(self, *map(self.number, node.args))
        return super().compute(node)

    def _loop(self, node: Expr) -> list[ir.Value]:
        """Goes on until the last lane is done. A lane keeps its values from the turn in which it was."""
        code, (enter, again, *rest) = self.code, node.args
        starts, following = [self.number(value) for value in rest[: len(rest) // 2]], rest[len(rest) // 2 :]
        firsts = [code.and_(self._active, self.truth(enter)), INT(0), *starts]
        before, head, body, after = code.block, *(code.append_basic_block() for _ in range(3))
        code.branch(head)
        code.position_at_end(head)
        active, turns, *values = merged = [code.phi(first.type) for first in firsts]
        goes_on = code.and_(
            code.icmp_signed("!=", self.bits(active), INT(0)), code.icmp_signed("<", turns, INT(MOST_TURNS))
        )
        code.cbranch(goes_on, body, after)

        code.position_at_end(body)
        outside = dict(self.known), self._open, self._active
        self._carried[node.label] = values
        self._open |= 1 << node.label
        self._active = active
        self.emit([again, *following])
        nexts = [code.and_(active, self.truth(again)), code.add(turns, INT(1))]
        nexts += [code.select(active, self.number(new), old) for new, old in zip(following, values)]
        for phi, first, new in zip(merged, firsts, nexts):
            phi.add_incoming(first, before)
            phi.add_incoming(new, code.block)
        code.branch(head)

        code.position_at_end(after)
        self.known, self._open, self._active = outside
        return [*values, code.select(active, self.constant(1.0), self.constant(0.0))]

    def _access(self, node: Expr) -> ir.Value:
        code, array = self.code, node.label
        order, index, *written = node.args
        position = self.number(index)
        is_there = code.and_(self._active, code.fcmp_ordered(">=", position, self.constant(0.0)))
        if isinstance(array, Array):
            first, stride = self.row(array.first), self._spacing
            is_there = code.and_(is_there, code.fcmp_ordered("<", position, self.constant(float(array.size))))
        else:
            first, stride = code.inttoptr(code.fptosi(self._words[array.value], INT), DOUBLE.as_pointer()), INT(1)
        if written:
            is_there = code.and_(is_there, self.truth(written[1]))
        positions = code.fptosi(code.select(is_there, position, self.constant(0.0)), self.whole)
        found = self.constant(0.0)
        for lane in range(self.lanes):
            steps = code.mul(code.extract_element(positions, INT32(lane)), stride)
            element = code.gep(first, [code.add(steps, INT(lane))])
            element = code.select(code.extract_element(is_there, INT32(lane)), element, self._nowhere)
            if written:
                code.store(code.extract_element(self.number(written[0]), INT32(lane)), element)
            else:
                found = code.insert_element(found, code.load(element), INT32(lane))
        return self.number(order) if written else code.select(is_there, found, self.constant(0.0))

    def _pick(self, numbers: tuple[float, ...], index: ir.Value) -> ir.Value:
        code, content = self.code, ir.ArrayType(DOUBLE, len(numbers))(list(numbers))
        constants = ir.GlobalVariable(code.module, content.type, f"table{len(code.module.globals)}")
        constants.initializer, constants.global_constant, constants.linkage = content, True, "private"
        index = code.select(code.fcmp_ordered(">", index, self.constant(0.0)), index, self.constant(0.0))
        positions = code.fptosi(self.choose(index, ">", len(numbers) - 1.0, len(numbers) - 1.0, index), self.whole)
        found = self.constant(0.0)
        for lane in map(INT32, range(self.lanes)):
            element = code.gep(constants, [INT(0), code.extract_element(positions, lane)])
            found = code.insert_element(found, code.load(element), lane)
        return found

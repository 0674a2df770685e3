"""Expressions beyond arithmetic: the driver's values, loops, arrays in memory, and random numbers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum

from .expression import Expr, Value, as_value

# What the driver hands to each routine, in this order.
CONTEXT = ("t", "dt", "celsius", "seed", "weight", "flag", "connection", "weights", "states", "width", "order")


def _context(name: str) -> Expr:
    return Expr("context", label=name, fixed=name in ("dt", "celsius", "order"))


T, DT, CELSIUS, SEED, WEIGHT, FLAG = map(_context, ("t", "dt", "celsius", "seed", "weight", "flag"))
CONNECTION = _context("connection")  # that of the present event, or -1
SECOND_ORDER = _context("order")  # NEURON's secondorder
WIDTH = _context("width")  # how many numbers each connection has in Table.STATES

MOST_TURNS = 1_000_000
_depth = 0


def loop(
    enter: Value, start: Sequence[Value], turn: Callable[[list[Value]], tuple[Value, Sequence[Value]]]
) -> tuple[list[Value], Value]:
    """Where `enter` holds, replaces the values by those that `turn` gives, for as long as it says to go again.

    Returns the last values, and whether the loop was cut off after `MOST_TURNS`.
    """
    global _depth
    _depth += 1
    try:
        again, following = turn([Expr("carried", label=(_depth, k), fixed=False) for k in range(len(start))])
        whole = Expr("loop", tuple(map(as_value, (enter, again, *start, *following))), _depth, fixed=False)
    finally:
        _depth -= 1
    *values, cut_off = (Expr("result", (whole,), k) for k in range(len(start) + 1))
    return list(values), cut_off


@dataclass(frozen=True)
class Array:
    """Rows of a mechanism that follow one another."""

    first: str
    size: int


class Table(Enum):
    """An array with an entry for each connection. The value names the address in the context."""

    WEIGHTS = "weights"
    STATES = "states"  # WIDTH numbers each: the next connection to the same target or -1, and then its state


def read(order: Value, array: Array | Table, index: Value) -> tuple[Value, Value]:
    """An element, or 0 if there is none; and the `order` for the next access.

    Each access takes the order that the one before gave. That keeps reads and writes in sequence.
    """
    element = Expr("get", (order, index), array, fixed=False)
    return element, Expr("after", (order, element))


def write(order: Value, array: Array | Table, index: Value, value: Value, where: Value) -> Value:
    """Changes an element, if there is one. Returns the order for the next access."""
    return Expr("put", (order, index, value, where), array, fixed=False)


def pick(numbers: tuple[float, ...], index: Value) -> Value:
    """One of some constants. An index out of range takes the nearest."""
    if isinstance(index, Expr):
        return Expr("pick", (index,), numbers)
    return numbers[min(max(int(index), 0), len(numbers) - 1)]


def philox(id1: Value, id2: Value, id3: Value, draw: Value) -> Value:
    """A draw from a Random123 stream, as NEURON's: uniform between 0 and 1."""
    return Expr("philox", (SEED, id1, id2, id3, draw))

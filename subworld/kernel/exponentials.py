"""Rewrites a step's exponentials, which take most of its time, so that they are fewer and cheaper."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..model.description import Assignments, V
from ..model.expression import Expr, Value, exp, rewrite, walk

_LOG2_E = 1 / math.log(2)
_HIGHEST_POWER = 16


class _Line(NamedTuple):
    """slope * x + offset, where x is the expression with this serial."""

    serial: int
    slope: float
    offset: float


def _line(node: Expr) -> _Line:
    match node.op, node.args:
        case ("add", (Expr() as x, float(b))) | ("add", (float(b), Expr() as x)):
            factor, offset = 1.0, b
        case "sub", (Expr() as x, float(b)):
            factor, offset = 1.0, -b
        case "sub", (float(b), Expr() as x):
            factor, offset = -1.0, b
        case "mul", (float(factor), Expr() as x):
            offset = 0.0
        case _:
            return _Line(node.serial, 1.0, 0.0)
    inner = _line(x)
    return _Line(inner.serial, factor * inner.slope, factor * inner.offset + offset)


def _in_base_two(x: Value) -> Value | None:
    """x * log2(e), if a factor that is known before the run can take that in. It then costs no rounding either."""
    if not isinstance(x, Expr) or x.fixed:
        return x * _LOG2_E
    if x.op in ("mul", "div") and (first := _in_base_two(x.args[0])) is not None:
        return Expr(x.op, (first, x.args[1]))
    return None


def _power_of_two(exponent: Value, sign: int) -> Expr:
    """Both signs come from the same parts, so the second is nearly free."""
    return Expr("exp2", (Expr("exp2_parts", (exponent,)),), sign)


def _is_multiple(a: float, base: float) -> bool:
    return abs(a / base) < _HIGHEST_POWER + 0.5 and abs(a / base - round(a / base)) < 1e-14


def cheaper(stores: Assignments) -> Assignments:
    """Rates tend to be exp(a * v + b) with related slopes. Where a = k * a0, a power of exp(a0 * v) will do."""
    arguments = {node.serial: node.args[0] for node in walk(stores.values()) if node.op == "exp" and not node.fixed}
    lines = {serial: _line(x) for serial, x in arguments.items() if isinstance(x, Expr)}
    # A pair of opposite arguments counts once, under the one that comes first.
    firsts: dict[_Line, int] = {}
    for serial, line in lines.items():
        if line._replace(slope=-line.slope, offset=-line.offset) not in firsts:
            firsts.setdefault(line, serial)
    of_v = [line for line in firsts if line.serial == V.serial and 0 < abs(line.slope) < 1 and abs(line.offset) < 50]
    slopes = sorted(abs(line.slope) for line in of_v)

    def base_of(slope: float) -> float:
        return next(base for base in slopes if _is_multiple(slope, base))

    def replace(node: Expr) -> Value | None:
        if node.serial not in lines:
            return None
        line = lines[node.serial]
        first = line if line in firsts else line._replace(slope=-line.slope, offset=-line.offset)
        if first in of_v and sum(base_of(other) == base_of(line.slope) for other in slopes) > 1:
            power = round(line.slope / (base := base_of(line.slope)))
            return math.exp(line.offset) * _power_of_two(base * _LOG2_E * V, 1 if power > 0 else -1) ** abs(power)
        if (exponent := _in_base_two(rewritten(arguments[firsts[first]]))) is None:
            return exp(rewritten(node.args[0]))
        return _power_of_two(exponent, 1 if first is line else -1)

    done: dict[int, Value | None] = {}

    def rewritten(value: Value) -> Value:
        return rewrite(value, lambda node: done.get(node.serial))

    for node in walk(stores.values()):
        done[node.serial] = replace(node)
    return {name: rewritten(value) for name, value in stores.items()}

"""Arithmetic as LLVM vector instructions.

Nothing is left to an auto-vectoriser or to fast-math, so every lane, on every processor, rounds alike.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from llvmlite import ir

from ..model.expression import Expr, Value
from ..model.tracing import TABLE_COLUMNS
from .cache import processor

DOUBLE, INT, INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)

_ARITHMETIC = {"add": "fadd", "sub": "fsub", "mul": "fmul", "div": "fdiv"}
_COMPARISONS = {"less": "<", "at_most": "<=", "equal": "=="}
_INTRINSICS = {"abs": "fabs", "sqrt": "sqrt", "sin": "sin", "cos": "cos", "floor": "floor"}
_FROM_LIBM = ("asin", "acos", "atan", "atan2", "erf", "erfc")
_LN2_HIGH, _LN2_LOW = math.log(2), 2.3190468138462996e-17
# A Chebyshev fit of (exp(r) - 1) / r on |r| <= log(2) / 2; exp comes out within 5e-16.
_EXP_SERIES = (
    *(2.7620088445409746e-07, 2.763265575933203e-06, 2.4801521295954376e-05, 0.0001984119061583585),
    *(0.0013888888917213717, 0.008333333367332009, 0.04166666666662413, 0.16666666666615607),
    *(0.5000000000000001, 1.0000000000000013),
)
_EXP2_SERIES = (*(c * math.log(2) ** (10 - k) for k, c in enumerate(_EXP_SERIES)), 1.0)
_SHIFTER = 1.5 * 2**52  # adding it rounds, and leaves the whole number in the low bits


class Vectors:
    """Emits the arithmetic of one tile."""

    def __init__(self, code: ir.IRBuilder, lanes: int) -> None:
        self.code, self.lanes = code, lanes
        self.real, self.whole = ir.VectorType(DOUBLE, lanes), ir.VectorType(INT, lanes)
        self.known: dict[int, ir.Value] = {}

    def constant(self, value: float) -> ir.Value:
        return self.real([value] * self.lanes)

    def integer(self, value: int) -> ir.Value:
        return self.whole([value] * self.lanes)

    def shuffle(self, a: ir.Value, b: ir.Value, picks: list[int]) -> ir.Value:
        return self.code.shuffle_vector(a, b, ir.VectorType(INT32, len(picks))(picks))

    def spread(self, scalar: ir.Value) -> ir.Value:
        single = self.code.insert_element(self.real(ir.Undefined), scalar, INT32(0))
        return self.shuffle(single, single, [0] * self.lanes)

    def number(self, value: Value) -> ir.Value:
        if not isinstance(value, Expr):
            return self.constant(value)
        result = self.known[value.serial]
        if value.op in _COMPARISONS:
            return self.code.select(result, self.constant(1.0), self.constant(0.0))
        return result

    def truth(self, value: Value) -> ir.Value:
        if isinstance(value, Expr) and value.op in _COMPARISONS:
            return self.known[value.serial]
        if isinstance(value, Expr) and value.op == "where":
            return self.code.select(*map(self.truth, value.args))
        return self.code.fcmp_unordered("!=", self.number(value), self.constant(0.0))

    def call(self, name: str, *args: ir.Value) -> ir.Value:
        kind = args[0].type
        name = f"llvm.{name}.v{kind.count}f64"
        function = self.code.module.globals.get(name)
        signature = ir.FunctionType(kind, [kind] * len(args))
        return self.code.call(function or ir.Function(self.code.module, signature, name), args)

    def fma(self, *args: ir.Value) -> ir.Value:
        return self.call("fma", *(self.constant(x) if isinstance(x, float) else x for x in args))

    def compute(self, node: Expr) -> ir.Value:
        if node.op == "where":
            return self.code.select(self.truth(node.args[0]), *map(self.number, node.args[1:]))
        if node.op == "exp2":
            return self.exp2(self.number(node.args[0]), node.label)
        if node.op == "column":
            return self.number(node.args[0])[node.label]
        args = [self.number(arg) for arg in node.args]
        if node.op in ("add", "sub") and (fused := self.fused(node, args)):
            return fused
        if node.op in _ARITHMETIC:
            return getattr(self.code, _ARITHMETIC[node.op])(*args)
        if node.op in _COMPARISONS:
            return self.code.fcmp_ordered(_COMPARISONS[node.op], *args)
        if node.op in _INTRINSICS:
            return self.call(_INTRINSICS[node.op], *args)
        if node.op in _FROM_LIBM:
            return self.lane_by_lane(node.op, args)
        if node.op == "table":
            return self.interpolate(node, *args)
        functions: dict[str, Callable[[ir.Value], ir.Value]] = {
            "exp": self.exp,
            "exp2_parts": self.exp2_parts,
            "log": self.log,
        }
        return functions[node.op](*args)

    def lane_by_lane(self, name: str, args: list[ir.Value]) -> ir.Value:
        code, result = self.code, self.constant(0.0)
        signature = ir.FunctionType(DOUBLE, [DOUBLE] * len(args))
        function = code.module.globals.get(name) or ir.Function(code.module, signature, name)
        for lane in map(INT32, range(self.lanes)):
            value = code.call(function, [code.extract_element(arg, lane) for arg in args])
            result = code.insert_element(result, value, lane)
        return result

    def fused(self, node: Expr, args: list[ir.Value]) -> ir.Value:
        """a * b + c as one instruction."""
        for side in (1, 0):
            product = node.args[side]
            if isinstance(product, Expr) and product.op == "mul":
                (a, b), c = map(self.number, product.args), args[1 - side]
                if node.op == "add":
                    return self.fma(a, b, c)
                return self.fma(self.code.fneg(a), b, c) if side else self.fma(a, b, self.code.fneg(c))
        return None

    def choose(self, x: ir.Value, comparison: str, limit: float, if_true: float, if_false: ir.Value) -> ir.Value:
        holds = self.code.fcmp_ordered(comparison, x, self.constant(limit))
        return self.code.select(holds, self.constant(if_true), if_false)

    def series(self, x: ir.Value, coefficients: tuple[float, ...]) -> ir.Value:
        result: ir.Value = coefficients[0]
        for coefficient in coefficients[1:]:
            result = self.fma(result, x, coefficient)
        return result

    def exp(self, x: ir.Value) -> ir.Value:
        """2**k * exp(r). It saturates near 1e±307, and NaN stays NaN."""
        code = self.code
        x = self.choose(x, "<", -708.0, -708.0, x)
        x = self.choose(x, ">", 709.0, 709.0, x)
        shifter = _SHIFTER + 1023  # the bias of an exponent
        shifted = self.fma(x, 1 / math.log(2), shifter)
        k = code.fsub(shifted, self.constant(shifter))
        r = self.fma(k, -_LN2_LOW, self.fma(k, -_LN2_HIGH, x))
        scale = code.bitcast(code.shl(code.bitcast(shifted, self.whole), self.integer(52)), self.real)
        return self.fma(self.series(r, _EXP_SERIES), code.fmul(r, scale), scale)

    def exp2_parts(self, x: ir.Value) -> list[ir.Value]:
        """For x = k + r: k as an exponent's bits, r, and the series' even and odd halves, which run side by side."""
        code = self.code
        x = self.choose(x, "<", -1020.0, -1020.0, x)
        x = self.choose(x, ">", 1020.0, 1020.0, x)
        shifted = code.fadd(x, self.constant(_SHIFTER))
        r = code.fsub(x, code.fsub(shifted, self.constant(_SHIFTER)))
        square = code.fmul(r, r)
        k = code.shl(code.bitcast(shifted, self.whole), self.integer(52))
        return [k, r, self.series(square, _EXP2_SERIES[::2]), self.series(square, _EXP2_SERIES[1::2])]

    def exp2(self, parts: list[ir.Value], sign: int) -> ir.Value:
        """2 ** (sign * x)."""
        code, (k, r, even, odd) = self.code, parts
        bits = code.bitcast(self.fma(r if sign > 0 else code.fneg(r), odd, even), self.whole)
        return code.bitcast(code.add(bits, k) if sign > 0 else code.sub(bits, k), self.real)

    def log(self, x: ir.Value) -> ir.Value:
        """k * log(2) + 2 * atanh((m - 1) / (m + 1)), with m within a factor sqrt(2) of 1."""
        code = self.code
        bits = code.bitcast(x, self.whole)
        k = code.ashr(code.sub(bits, self.integer(0x3FE6A09E667F3BCD)), self.integer(52))
        m = code.bitcast(code.sub(bits, code.shl(k, self.integer(52))), self.real)
        s = code.fdiv(code.fsub(m, self.constant(1.0)), code.fadd(m, self.constant(1.0)))
        series = self.series(code.fmul(s, s), tuple(2 / n for n in range(21, 0, -2)))
        result = self.fma(code.sitofp(k, self.real), _LN2_HIGH, code.fmul(s, series))
        result = code.select(code.fcmp_unordered(">=", x, self.constant(math.inf)), x, result)
        return self.choose(x, "<", 0.0, math.nan, self.choose(x, "==", 0.0, -math.inf, result))

    def interpolate(self, node: Expr, position: ir.Value) -> list[ir.Value]:
        """All columns at once, from the row of each lane. Gathers are slower."""
        code, rows = self.code, [[*row, *[0.0] * (TABLE_COLUMNS - len(row))] for row in node.label]
        rises = [[b - a for a, b in zip(low, high)] for low, high in zip(rows, [*rows[1:], rows[-1]])]
        row_type = ir.VectorType(DOUBLE, TABLE_COLUMNS)
        content = ir.ArrayType(row_type, 2 * len(rows))([row_type(x) for xs in zip(rows, rises) for x in xs])
        table = ir.GlobalVariable(code.module, content.type, f"table{len(code.module.globals)}")
        table.initializer, table.global_constant, table.linkage = content, True, "private"

        zero = self.constant(0.0)
        position = code.select(code.fcmp_ordered(">", position, zero), position, zero)  # NaN too becomes 0
        position = self.choose(position, ">", len(rows) - 1.0, len(rows) - 1.0, position)
        index = code.fptosi(position, ir.VectorType(INT32, self.lanes))
        fraction = code.fsub(position, code.sitofp(index, self.real))
        numbers = [code.zext(code.extract_element(index, INT32(lane)), INT) for lane in range(self.lanes)]
        found = [code.gep(table, [INT(0), code.shl(number, INT(1))]) for number in numbers]
        if self.lanes == TABLE_COLUMNS and "+avx512f" in processor()[1]:
            return self._by_whole_rows(found, fraction)
        return self._by_pairs(found, fraction)

    def _by_whole_rows(self, rows: list[ir.Value], fraction: ir.Value) -> list[ir.Value]:
        """For a processor whose registers hold one. A transposition follows."""
        code, values = self.code, []
        for lane, row in enumerate(rows):
            weight = self.shuffle(fraction, fraction, [lane] * TABLE_COLUMNS)
            values.append(self.fma(code.load(code.gep(row, [INT(1)])), weight, code.load(row)))
        for bit in (1, 2, 4):
            low = [8 + k - bit if k & bit else k for k in range(8)]
            high = [8 + k if k & bit else k + bit for k in range(8)]
            values = [self.shuffle(values[k & ~bit], values[k | bit], high if k & bit else low) for k in range(8)]
        return values

    def _by_pairs(self, rows: list[ir.Value], fraction: ir.Value) -> list[ir.Value]:
        """Two columns at a time, for the even lanes and for the odd ones. No shuffle crosses 128 bits."""
        code, size = self.code, max(self.lanes, 2)
        pairs = [code.bitcast(row, ir.VectorType(DOUBLE, 2).as_pointer()) for row in rows * (size // self.lanes)]

        def joined(parity: int, pair: int) -> ir.Value:
            pieces = [code.load(code.gep(row, [INT(pair)])) for row in pairs[parity::2]]
            while len(pieces) > 1:
                pieces = [self.shuffle(a, b, list(range(2 * a.type.count))) for a, b in zip(pieces[::2], pieces[1::2])]
            return pieces[0]

        weights = [self.shuffle(fraction, fraction, [(k & ~1 | p) % self.lanes for k in range(size)]) for p in (0, 1)]
        columns = []
        for pair in range(TABLE_COLUMNS // 2):
            even, odd = (self.fma(joined(p, TABLE_COLUMNS // 2 + pair), weights[p], joined(p, pair)) for p in (0, 1))
            columns += [
                self.shuffle(even, odd, [k % 2 * size + (k & ~1 | c) for k in range(self.lanes)]) for c in (0, 1)
            ]
        return columns

"""Random123 as LLVM vector instructions. Each lane holds 32 bits in a word of 64."""

from __future__ import annotations

from llvmlite import ir

from .vectors import Vectors


def _word(vector: Vectors, number: ir.Value) -> ir.Value:
    return _low(vector, vector.code.fptosi(number, vector.whole))


def _low(vector: Vectors, word: ir.Value) -> ir.Value:
    return vector.code.and_(word, vector.integer(0xFFFFFFFF))


def philox(vector: Vectors, seed: ir.Value, id1: ir.Value, id2: ir.Value, id3: ir.Value, draw: ir.Value) -> ir.Value:
    """The same as `philox.uniform`."""
    code, integer = vector.code, vector.integer
    position = code.fptosi(draw, vector.whole)
    a = _low(vector, code.ashr(position, integer(2)))
    b, c, d, key = (_word(vector, number) for number in (id3, id1, id2, seed))
    for turn in range(10):
        first, second = code.mul(a, integer(0xD2511F53)), code.mul(c, integer(0xCD9E8D57))
        a = _low(
            vector, code.xor(code.xor(code.lshr(second, integer(32)), b), code.add(key, integer(turn * 0x9E3779B9)))
        )
        c = _low(vector, code.xor(code.xor(code.lshr(first, integer(32)), d), integer(turn * 0xBB67AE85)))
        b, d = _low(vector, second), _low(vector, first)
    for k, word in enumerate((b, c, d), 1):
        a = code.select(code.icmp_signed("==", code.and_(position, integer(3)), integer(k)), word, a)
    return code.fdiv(code.sitofp(code.add(a, integer(1)), vector.real), vector.constant(2.0**32 + 1))

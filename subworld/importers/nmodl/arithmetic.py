"""NMODL's operators and C's functions, on symbols and on numbers. Like C, they give inf or NaN and never raise."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial

import numpy as np

from ...model import expression
from ...model.expression import Expr, Value, apply, is_number, where
from ...model.ions import FARADAY, GAS_CONSTANT

_LONGEST_PRODUCT = 64


def _lenient(symbolic: Callable[..., Value], numeric: Callable[..., float]) -> Callable[..., Value]:
    def compute(*args: Value) -> Value:
        if any(isinstance(arg, Expr) for arg in args):
            return symbolic(*args)
        with np.errstate(all="ignore"):
            return float(numeric(*args))

    return compute


def _native(op: str, numeric: Callable[..., float]) -> Callable[..., Value]:
    return _lenient(partial(apply, op), numeric)


def _divide(a: Value, b: Value) -> Value:
    return a * math.inf if is_number(b, 0) else a / b


def _power(base: Value, exponent: Value) -> Value:
    if not isinstance(exponent, Expr):
        if exponent.is_integer() and abs(exponent) <= _LONGEST_PRODUCT:
            return base**exponent
        if not exponent.is_integer():
            return sqrt(base) if exponent == 0.5 else exp(exponent * log(base))
    size = exp(exponent * log(abs(base)))
    if not isinstance(base, Expr) and base > 0:
        return size
    sign = where(equal(floor(exponent), exponent), 1 - 2 * (exponent - 2 * floor(exponent / 2)), math.nan)
    return where(equal(exponent, 0.0), 1.0, where(less(base, 0.0), sign * size, size))


exp, log, sqrt, floor = (_native(name, getattr(np, name)) for name in ("exp", "log", "sqrt", "floor"))
sin, cos = _native("sin", np.sin), _native("cos", np.cos)
less, at_most, equal = (partial(apply, op) for op in ("less", "at_most", "equal"))
divide, power = _lenient(_divide, np.divide), _lenient(_power, np.power)


def negation(x: Value) -> Value:
    return where(x, 0.0, 1.0)


def truncate(x: Value) -> Value:
    return where(less(x, 0.0), -floor(-x), floor(x))


def ghk(celsius: Value, v: Value, inside: Value, outside: Value, charge: Value) -> Value:
    def bernoulli(x: Value) -> Value:
        return where(less(abs(x), 1e-4), 1 - x / 2, divide(x, exp(x) - 1))

    x = divide(charge * v, 1000 * GAS_CONSTANT * (celsius + 273.15) / FARADAY)
    return 0.001 * charge * FARADAY * (inside * bernoulli(-x) - outside * bernoulli(x))


OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": divide,
    "<": less,
    "<=": at_most,
    ">": lambda a, b: less(b, a),
    ">=": lambda a, b: at_most(b, a),
    "==": equal,
    "!=": lambda a, b: negation(equal(a, b)),
}

OF_ONE: dict[str, Callable[[Value], Value]] = {
    **{"exp": exp, "log": log, "sqrt": sqrt, "floor": floor, "sin": sin, "cos": cos},
    **{name: _native(name, getattr(np, f"arc{name[1:]}")) for name in ("asin", "acos", "atan")},
    **{name: _native(name, getattr(math, name)) for name in ("erf", "erfc")},
    **dict.fromkeys(("fabs", "abs"), _native("abs", abs)),
    "ceil": lambda x: -floor(-x),
    "log10": _lenient(lambda x: log(x) / math.log(10), np.log10),
    "tan": _lenient(lambda x: sin(x) / cos(x), np.tan),
    "sinh": _lenient(lambda x: where(abs(x) < 1e-3, x + x**3 / 6, (exp(x) - exp(-x)) / 2), np.sinh),
    "cosh": _lenient(expression.cosh, np.cosh),
    "tanh": _lenient(lambda x: where(abs(x) < 1e-3, x - x**3 / 3, expression.tanh(x)), np.tanh),
}
OF_TWO: dict[str, Callable[[Value, Value], Value]] = {
    "pow": power,
    "atan2": _native("atan2", np.arctan2),
    "fmod": _lenient(lambda a, b: a - b * truncate(apply("div", a, b)), np.fmod),
    "fmin": _lenient(expression.minimum, np.fmin),
    "fmax": _lenient(expression.maximum, np.fmax),
}

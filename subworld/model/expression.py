"""Symbolic arithmetic. A mechanism's methods run once on these symbols, and what they build is compiled."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Iterator
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Value: TypeAlias = "Expr | float"
Label: TypeAlias = Hashable  # of a variable: a mechanism's own name for it, or one of the kernel's labels

_FOLD: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "div": operator.truediv,
    "less": operator.lt,
    "at_most": operator.le,
    "equal": operator.eq,
    "abs": abs,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "sin": math.sin,
    "cos": math.cos,
    "floor": math.floor,
    **{name: getattr(math, name) for name in ("asin", "acos", "atan", "atan2", "erf", "erfc")},
}
_Operator: TypeAlias = "Callable[[Expr, Value], Value]"
_serials: dict[Hashable, int] = {}


def _binary(function: Callable[[Value, Value], Value]) -> tuple[_Operator, _Operator]:
    return (lambda a, b: function(a, as_value(b))), (lambda a, b: function(as_value(b), a))


class Expr:
    """One operation and its arguments. Expressions of the same structure have the same `serial`.

    `fixed` means that the value cannot change during a run, so it need not be computed at each step.
    """

    def __init__(self, op: str, args: tuple[Value, ...] = (), label: Any = None, fixed: bool = True) -> None:
        self.op, self.args, self.label = op, args, label
        self.fixed: bool = fixed and all(is_fixed(arg) for arg in args)
        # A bit for each enclosing loop that the value depends on.
        self.loops: int = 1 << label[0] if op == "carried" else 0
        for arg in args:
            self.loops |= arg.loops if isinstance(arg, Expr) else 0
        if op == "loop":
            self.loops &= ~(1 << label)
        key = (op, label, self.fixed, *(identity(arg) for arg in args))
        self.serial: int = _serials.setdefault(key, len(_serials))

    __add__, __radd__ = _binary(lambda a, b: _add(a, b))
    __sub__, __rsub__ = _binary(lambda a, b: _subtract(a, b))
    __mul__, __rmul__ = _binary(lambda a, b: _multiply(a, b))
    __truediv__, __rtruediv__ = _binary(lambda a, b: _divide(a, b))
    __pow__, __rpow__ = _binary(lambda a, b: _power(a, b))
    __lt__, __gt__ = _binary(lambda a, b: apply("less", a, b))
    __le__, __ge__ = _binary(lambda a, b: apply("at_most", a, b))
    __and__, __rand__ = _binary(lambda a, b: where(a, b, 0.0))
    __or__, __ror__ = _binary(lambda a, b: where(a, 1.0, b))

    def __eq__(self, other: object) -> Any:
        return apply("equal", self, other)

    def __ne__(self, other: object) -> Any:
        return ~(self == other)

    def __invert__(self) -> Value:
        return where(self, 0.0, 1.0)

    def __neg__(self) -> Value:
        return self * -1.0

    def __pos__(self) -> Value:
        return self

    def __abs__(self) -> Value:
        return apply("abs", self)

    def __bool__(self) -> bool:
        raise TypeError(
            "if, and, or, not, min and max cannot test a variable; "
            "use where(condition, a, b), &, |, ~, minimum and maximum"
        )

    def __float__(self) -> float:
        raise TypeError("the math module cannot take a variable; use exp, log, ... from subworld.equations")

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **options: object) -> Any:
        if ufunc not in _UFUNCS or method != "__call__" or options:
            raise TypeError(f"numpy.{ufunc.__name__} cannot be compiled")
        return _UFUNCS[ufunc](*map(as_value, inputs))


def variable(label: Label, fixed: bool = False) -> Expr:
    """A number that each cell holds."""
    return Expr("variable", label=label, fixed=fixed)


def as_value(value: object) -> Value:
    if isinstance(value, Expr):
        return value
    if isinstance(value, Real):
        return float(value)
    raise TypeError(f"expected a number or an expression, not {value!r}")


def is_fixed(value: Value) -> bool:
    return not isinstance(value, Expr) or value.fixed


def identity(value: Value) -> Hashable:
    return value.serial if isinstance(value, Expr) else repr(value)


def is_number(value: Value, number: float) -> bool:
    return not isinstance(value, Expr) and value == number


def apply(op: str, *args: object) -> Value:
    values = tuple(map(as_value, args))
    if any(isinstance(value, Expr) for value in values):
        return Expr(op, values)
    return float(_FOLD[op](*values))


def _add(a: Value, b: Value) -> Value:
    return b if is_number(a, 0) else a if is_number(b, 0) else apply("add", a, b)


def _subtract(a: Value, b: Value) -> Value:
    return a if is_number(b, 0) else -b if is_number(a, 0) else apply("sub", a, b)


def _multiply(a: Value, b: Value) -> Value:
    """Keeps the fixed factor first and gathers such factors, so that one product remains for each step."""
    if not isinstance(b, Expr) or (b.fixed and not is_fixed(a)):
        a, b = b, a
    if is_number(a, 0):
        return 0.0
    if is_number(a, 1):
        return b
    if isinstance(b, Expr) and b.op == "mul" and is_fixed(a) and not b.fixed and is_fixed(b.args[0]):
        return (a * b.args[0]) * b.args[1]
    return apply("mul", a, b)


def _divide(a: Value, b: Value) -> Value:
    """Division is the slowest instruction, so it is avoided where a product will do."""
    if is_number(a, 0):
        return 0.0
    if not isinstance(b, Expr) or (b.fixed and not is_fixed(a)):
        return a * (1.0 / b)
    if b.op == "div" and is_fixed(b.args[0]) and not b.fixed:
        return a / b.args[0] * b.args[1]
    if b.op == "mul" and not b.fixed and is_fixed(b.args[0]) and getattr(b.args[1], "op", None) == "div":
        return a / b.args[0] / b.args[1]
    return apply("div", a, b)


def _power(base: Value, exponent: Value) -> Value:
    if isinstance(exponent, Expr) or not exponent.is_integer():
        return exp(exponent * log(base))
    if exponent < 0:
        return 1.0 / _power(base, -exponent)
    if exponent == 0:
        return 1.0
    root = _power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


def where(condition: Value, if_true: Value, if_false: Value) -> Value:
    """`if_true` where the `condition` holds, else `if_false`. Python's `if` cannot test a variable."""
    if not isinstance(condition, Expr):
        return if_true if condition else if_false
    if identity(as_value(if_true)) == identity(as_value(if_false)):
        return if_true
    return Expr("where", (condition, as_value(if_true), as_value(if_false)))


def either(a: Value, b: Value) -> Value:
    return where(a, 1.0, b)


def exp(x: Value) -> Value:
    """e to the power `x`. In compiled code it saturates near 1e±307."""
    return apply("exp", x)


def log(x: Value) -> Value:
    """The natural logarithm of `x`. In compiled code that of a negative number is NaN; a plain one is a ValueError."""
    return apply("log", x)


def sqrt(x: Value) -> Value:
    """The square root of `x`. In compiled code that of a negative number is NaN; a plain one is a ValueError."""
    return apply("sqrt", x)


def sin(x: Value) -> Value:
    """The sine of `x`, in radians."""
    return apply("sin", x)


def cos(x: Value) -> Value:
    """The cosine of `x`, in radians."""
    return apply("cos", x)


def tanh(x: Value) -> Value:
    """The hyperbolic tangent of `x`."""
    return 1 - 2 / (exp(2 * x) + 1)


def cosh(x: Value) -> Value:
    """The hyperbolic cosine of `x`."""
    return (exp(x) + exp(-x)) / 2


def minimum(a: Value, b: Value) -> Value:
    """The lesser of `a` and `b`. It takes the place of `min`, which cannot test a variable."""
    return where(b < a, b, a)


def maximum(a: Value, b: Value) -> Value:
    """The greater of `a` and `b`. It takes the place of `max`, which cannot test a variable."""
    return where(a < b, b, a)


def vtrap(x: Value, y: Value) -> Value:
    """`x / (exp(x / y) - 1)`, continued through x = 0, as the rates of Hodgkin and Huxley need it."""
    ratio = x / y
    near_zero = abs(ratio) < 1e-6
    if not isinstance(near_zero, Expr) and near_zero:
        return y - x / 2
    return where(near_zero, y - x / 2, x / (exp(ratio) - 1))


_UFUNCS: dict[np.ufunc, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.absolute: abs,
    **{getattr(np, f.__name__): f for f in (exp, log, sqrt, sin, cos, tanh, cosh, minimum, maximum)},
}


def walk(roots: Iterable[Value], stop: Callable[[Expr], bool] = lambda node: False) -> Iterator[Expr]:
    """Each distinct subexpression once, after its arguments. Those where it is to `stop` are left out whole."""
    seen: set[int] = set()
    path: list[tuple[Expr | None, Iterator[Value]]] = [(None, iter(roots))]  # not recursion, which has a limit
    while path:
        node, args = path[-1]
        for arg in args:
            if isinstance(arg, Expr) and arg.serial not in seen:
                seen.add(arg.serial)
                if not stop(arg):
                    path.append((arg, iter(arg.args)))
                    break
        else:
            path.pop()
            if node is not None:
                yield node


def labels_in(roots: Iterable[Value]) -> list[Label]:
    """The variables that the values read."""
    return [node.label for node in walk(roots) if node.op == "variable"]


def rewrite(root: Value, rule: Callable[[Expr], Value | None]) -> Value:
    """Replace each outermost subexpression for which `rule` gives a value."""
    done: dict[int, Value] = {}

    def is_replaced(node: Expr) -> bool:
        if (new := rule(node)) is not None:
            done[node.serial] = new
        return new is not None

    for node in walk([root], is_replaced):
        args = tuple(done[arg.serial] if isinstance(arg, Expr) else arg for arg in node.args)
        done[node.serial] = (
            node if all(map(operator.is_, args, node.args)) else Expr(node.op, args, node.label, node.fixed)
        )
    return done[root.serial] if isinstance(root, Expr) else root


class Linear(NamedTuple):
    slope: Value
    offset: Value


def linear_form(root: Value, x: Expr) -> Linear | None:
    """The form slope * x + offset, or None if `root` is not linear in `x`."""
    forms: dict[Hashable, Linear | None] = {}

    def form_of(value: Value) -> Linear | None:
        return forms.get(identity(value), Linear(0.0, value))

    for node in walk([root]):
        if node.serial == x.serial:
            forms[node.serial] = Linear(1.0, 0.0)
        elif any(identity(arg) in forms for arg in node.args):
            parts = [form_of(arg) for arg in node.args]
            forms[node.serial] = _combine(node.op, *filter(None, parts)) if all(parts) else None
    return form_of(root)


def _combine(op: str, *parts: Linear) -> Linear | None:
    match op, parts:
        case "add" | "sub", (a, b):
            return Linear(_FOLD[op](a.slope, b.slope), _FOLD[op](a.offset, b.offset))
        case "mul" | "div", (a, b) if is_number(b.slope, 0):
            return Linear(_FOLD[op](a.slope, b.offset), _FOLD[op](a.offset, b.offset))
        case "mul", (a, b) if is_number(a.slope, 0):
            return Linear(a.offset * b.slope, a.offset * b.offset)
        case "where", (test, a, b) if is_number(test.slope, 0):
            return Linear(where(test.offset, a.slope, b.slope), where(test.offset, a.offset, b.offset))
    return None


def slope(root: Value, x: Expr, step: Value) -> Value:
    """The derivative by `x`: exact where `root` is linear, else a forward difference over `step`."""
    if form := linear_form(root, x):
        return form.slope
    return (rewrite(root, lambda node: x + step if node.serial == x.serial else None) - root) / step

"""The routines of one backward Euler step of the cable equation.

Each node balances currents in nA. The unknown is the change of voltage, which keeps rounding errors small. A node is
passive if no conductance changes in time, there or further out. Its diagonal is then eliminated once, before the run.
A step of second order is half of such a step, taken twice as far.
"""

from __future__ import annotations

import math

from ..model.control import DT
from ..model.description import Assignments, V
from ..model.expression import Expr, Value, variable, where
from ..model.labels import Shared
from .labels import (
    AXIAL,
    BASE,
    CURRENT,
    DIAGONAL,
    DRIVE,
    EARLIER,
    FACTOR,
    INVERSE,
    LEAK,
    RHS,
    SHUNT,
    Along,
    Half,
    Index,
    OfNode,
    Term,
    of_parent,
)
from .routine import Routine

GEOMETRY_NAMES = ("L", "diam", "Ra", "cm", "nseg", "area_factor", "resistance_factor0", "resistance_factor1")
_EDGE = Index.NODE, Index.PARENT
_PARENT_V = variable(OfNode(Term.VOLTAGE, parent=True))
_OWN_RHS = variable(RHS) - variable(LEAK) * V
# What has used up a sum starts it again for the next step.
_NEXT_RHS: Assignments = {RHS: variable(DRIVE)}
_NEXT_DIAGONAL: Assignments = {DIAGONAL: variable(BASE)}


def _of_segment(name: str) -> Expr:
    return variable(Shared(name))


def _geometry(step: Value) -> Routine:
    """The three factors are 1 for a cylinder. They let a segment taper."""
    length, diam = _of_segment("L") / _of_segment("nseg"), _of_segment("diam")
    half = 0.01 * _of_segment("Ra") * (length / 2) / (math.pi * diam * diam / 4)  # MΩ
    area = math.pi * diam * length * _of_segment("area_factor")
    return Routine(
        {
            Shared("area"): area,
            Half(0): half * _of_segment("resistance_factor0"),
            Half(1): half * _of_segment("resistance_factor1"),
            BASE: _of_segment("cm") * area * 1e-5 / step,
        }
    )


def _connect(*diagonals: OfNode) -> Routine:
    axial = 1 / (variable(Along(0)) + variable(Along(1)))
    stores = {AXIAL: axial, **{base: variable(base) + axial for base in diagonals}}
    return Routine(stores, columns=(*_EDGE, Along(0), Along(1)))


def _eliminate_diagonal(diagonal: OfNode) -> Assignments:
    factor = variable(AXIAL) * (1 / variable(diagonal))
    return {of_parent(diagonal): variable(of_parent(diagonal)) - factor * variable(AXIAL), FACTOR: factor}


def _eliminate_rhs(inverse: Value) -> Assignments:
    """Leaves v such that the new v is v + FACTOR * (the parent's new v)."""
    factor, flow = variable(AXIAL) * inverse, variable(AXIAL) * (_PARENT_V - V)
    rhs = _OWN_RHS + flow
    return {
        of_parent(RHS): variable(of_parent(RHS)) - flow + factor * rhs,
        "v": V + rhs * inverse - factor * _PARENT_V,
        **_NEXT_RHS,
    }


def _is_not_finite(v: Value) -> Value:
    return where(abs(v) < math.inf, 0.0, 1.0)


def _solve_root() -> Routine:
    """Signals a voltage that is not finite. Trouble at any node reaches the root within the step."""
    v = V + _OWN_RHS / variable(DIAGONAL)
    return Routine({"v": v, **_NEXT_RHS, **_NEXT_DIAGONAL}, signal=_is_not_finite(v))


# Before a run, in this order.
CLEAR = Routine({BASE: 0.0, LEAK: 0.0, DRIVE: 0.0})
GEOMETRY, SECOND_ORDER_GEOMETRY = _geometry(DT), _geometry(DT / 2)
CONNECT, CONNECT_BACKBONE = _connect(BASE, of_parent(BASE)), _connect()
ADD_LEAK = Routine({BASE: variable(BASE) + variable(LEAK)})
PREPARE_PASSIVE = Routine(_eliminate_diagonal(BASE) | {INVERSE: 1 / variable(BASE)}, columns=_EDGE)
START = Routine(_NEXT_RHS | _NEXT_DIAGONAL)

# In each step, after the mechanisms have added their currents.
ELIMINATE_PASSIVE = Routine(_eliminate_rhs(variable(INVERSE)), columns=_EDGE)
ELIMINATE = Routine(
    _eliminate_diagonal(DIAGONAL) | _eliminate_rhs(1 / variable(DIAGONAL)) | _NEXT_DIAGONAL, columns=_EDGE
)
SOLVE_ROOT = _solve_root()
SUBSTITUTE = Routine({"v": V + variable(FACTOR) * _PARENT_V}, columns=_EDGE)

# A piece of a split cell has these in place of SOLVE_ROOT, before and after `joints.py` has done its part.
REDUCE = Routine({SHUNT: variable(DIAGONAL), CURRENT: _OWN_RHS, **_NEXT_RHS, **_NEXT_DIAGONAL})
CHECK_ROOT = Routine({"v": V}, signal=_is_not_finite(V))

# Around a step of second order.
REMEMBER = Routine({EARLIER: V})
EXTRAPOLATE = Routine({"v": 2 * V - variable(EARLIER)})

"""NEURON's `secondorder = 2`: the ions' currents belong to the middle of the step."""

from __future__ import annotations

from functools import lru_cache

from ..model.description import V
from ..model.expression import rewrite, slope, variable
from ..model.labels import Shared
from ..model.mechanism import Channel
from .labels import EARLIER
from .mechanism_code import MechanismCode
from .routine import Routine


@lru_cache(maxsize=256)
def centre_currents(code: MechanismCode) -> Routine | None:
    """It runs while the voltages are those of that middle."""
    if not code.equations.ion_currents:
        return None
    earlier = variable(EARLIER)
    density = 1.0 if issubclass(code.kind, Channel) else 100 / variable(Shared("area"))
    stores = {}
    for name, current in code.equations.ion_currents.items():
        conductance = rewrite(slope(current, V, 0.001), lambda node: earlier if node.serial == V.serial else None)
        stores[Shared(name)] = variable(Shared(name)) + density * conductance * (V - earlier)
    routine = Routine(stores, columns=code.columns)
    routine.owner = code.kind.__name__
    return routine

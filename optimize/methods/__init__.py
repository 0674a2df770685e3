"""The search methods, by name."""

from __future__ import annotations

import copy

from .annealing import Annealing
from .base import Method
from .cma import CMAES
from .genesis import Genesis
from .genetic import Genetic
from .guided import Guided
from .ibea import IBEA
from .nsga2 import NSGA2
from .sweeps import Grid, Random, Sobol

METHODS: dict[str, type[Method]] = {
    kind.__name__.lower(): kind
    for kind in (Genetic, CMAES, Guided, Annealing, NSGA2, IBEA, Random, Sobol, Grid, Genesis)
}


def method_from(method: str | Method) -> Method:
    """A fresh copy, so that one object can configure many searches."""
    if isinstance(method, Method):
        return copy.deepcopy(method)
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    raise ValueError(f"method must be one of {', '.join(METHODS)}, or a Method object, not {method!r}")

"""The classes from which channels, synapses and point neurons derive."""

from __future__ import annotations

from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

# What mechanisms at one place share, with NEURON's defaults: mV, mM and mA/cm².
ION_DEFAULTS = {
    **{"ena": 50.0, "nai": 10.0, "nao": 140.0, "ina": 0.0},
    **{"ek": -77.0, "ki": 54.4, "ko": 2.5, "ik": 0.0},
    **{"eca": 132.4579341637009, "cai": 5e-5, "cao": 2.0, "ica": 0.0},
}
ION_CHARGES = {"na": 1, "k": 1, "ca": 2}
ION_CURRENTS = frozenset(f"i{ion}" for ion in ION_CHARGES)
CONCENTRATIONS = frozenset(ion + side for ion in ION_CHARGES for side in "io")
_METHODS = ("initial", "kinetics", "current", "on_event", "on_wake", "fires", "reset", "before_step")
_RESERVED = frozenset({"v", "t", "dt", "celsius", "diam", "area", "at", "values", "parameters", "states"})
MECHANISMS: WeakValueDictionary[str, type[Mechanism]] = WeakValueDictionary()  # the latest of each name, for `h`


class ModelError(ValueError):
    """A mistake in a mechanism, a cell or a network."""


class State:
    """Declares a variable that changes in time. Without `start`, a gate starts at its steady state."""

    def __init__(self, start: float | None = None) -> None:
        self.start = start

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Any: ...
        def __set__(self, instance: object, value: Any) -> None: ...


def finite_numbers(value: Any, what: str) -> float | tuple[float, ...]:
    """One number, or one for each segment."""
    try:
        array = np.asarray(value)
        if array.dtype.kind in "biuf" and array.ndim <= 1 and not np.isnan(array).any():
            return tuple(array.astype(float).tolist()) if array.ndim else float(array)
    except ValueError:
        pass
    raise ModelError(f"{what} must be a number, or one number for each segment, not {value!r}")


class Mechanism:
    """Numbers in the class body are parameters, and an instance is a value that overrides some of them."""

    parameters: ClassVar[dict[str, float]] = {}
    states: ClassVar[dict[str, State]] = {}
    values: dict[str, float | tuple[float, ...]]

    def __init_subclass__(cls) -> None:
        declared = {name: value for name, value in vars(cls).items() if not name.startswith("_")}
        parameters = {name: float(value) for name, value in declared.items() if isinstance(value, Real)}
        states = {name: value for name, value in declared.items() if isinstance(value, State)}
        for name in _RESERVED.union(ION_CURRENTS).intersection([*parameters, *states]):
            raise ModelError(f"{cls.__name__} cannot declare {name!r}: the simulator provides that name")
        for name in (name for name, value in declared.items() if callable(value) and name not in _METHODS):
            for meant in get_close_matches(name, _METHODS, 1, 0.88):
                raise ModelError(f"{cls.__name__}.{name} would never be called; is it meant to be {meant}?")
        MECHANISMS[cls.__name__] = cls
        cls.parameters, cls.states = cls.parameters | parameters, cls.states | states

    def __init__(self, **values: Any) -> None:
        kind = type(self).__name__
        for name in values.keys() - self.parameters.keys():
            raise ModelError(f"{kind} has no parameter {name!r}; it has {', '.join(self.parameters)}")
        given = {name: finite_numbers(value, f"{kind}.{name}") for name, value in values.items()}
        vars(self).update(given, values=self.parameters | given)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_trace" not in vars(self):
            raise AttributeError(f"a mechanism is a value; make another, or change {name} with Network.set")
        self._trace.assign(name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self.values.items())})"

    def initial(self, v: Any) -> None:
        """Assign starting values to states."""

    def kinetics(self, v: Any) -> None:
        """State how the states change, with their `gate`, `derivative` and `transition`."""

    def current(self, v: Any) -> Any:
        """The outward current: mA/cm² for a channel, nA for a point process."""
        return 0.0

    def tabulated(self, function: Any, x: Any, low: float, high: float, steps: int) -> Any:
        """`function(x)`, a tuple; interpolated in a table when the network has rate tables on."""
        return self._trace.tabulated(function, x, low, high, steps)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Channel(Mechanism):
    """A mechanism spread over the membrane of a section: an ion channel, a pump or a pool."""


class PointProcess(Mechanism):
    """A mechanism at one place: a synapse, an electrode or a point neuron.

    It may define `on_event(self, weight)`, `fires(self, v)`, `reset(self)` and `before_step(self, v)`.
    """

    def at(self, section: str, x: float = 0.5) -> Point:
        return Point(self, section, x)


class ArtificialCell(Mechanism):
    """A cell with no membrane, computed only when an event reaches it or its own `wake` time comes.

    `initial`, `on_event(weight)` and `on_wake()` may assign `self.spike` (fire now?) and `self.wake`.
    """


@dataclass(frozen=True)
class Point:
    """A point process and its place."""

    mechanism: PointProcess
    section: str
    x: float

"""The classes from which channels, synapses and point neurons derive."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BbsfarmError
from .expression import Value
from .ions import ION_CURRENTS, IONS, Ion

_METHODS = ("initial", "kinetics", "current", "on_event", "on_wake", "fires", "reset", "before_step")
_RESERVED = frozenset({"v", "t", "dt", "celsius", "diam", "area", "at", "values", "parameters", "states"})
MECHANISMS: WeakValueDictionary[str, type[Mechanism]] = WeakValueDictionary()  # the latest of each name, for `h`


class ModelError(BbsfarmError, ValueError):
    """A mistake in a mechanism, a cell or a network. The text names the gid, the path, or your file and line."""


class State:
    """Declares, in the body of a mechanism's class, a variable that changes in time.

    In `kinetics`, give it one kind of equation, with times in ms:

    - `self.m.gate(alpha, beta)` or `self.m.gate(steady=..., tau=...)`, stepped by the exact exponential;
    - `self.u.derivative(rate)`, exact if the rate is linear in `u`, as NEURON's cnexp;
    - `self.closed.transition(self.open, forward, backward)`, by backward Euler. The states of a scheme sum to 1.

    Args:
        start: Its value at t = 0. Without one, gates and schemes start at their steady state, a concentration such as
            `cai` at NEURON's default, and all else at 0.
    """

    def __init__(self, start: float | None = None) -> None:
        self.start = start

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Any: ...
        def __set__(self, instance: object, value: Value) -> None: ...


def finite_numbers(value: object, what: str) -> float | tuple[float, ...]:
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
    ions: ClassVar[tuple[Ion, ...]] = IONS
    values: dict[str, float | tuple[float, ...]]

    def __init_subclass__(cls) -> None:
        declared = {name: value for name, value in vars(cls).items() if not name.startswith("_")}
        parameters = {name: float(value) for name, value in declared.items() if isinstance(value, Real)}
        states = {name: value for name, value in declared.items() if isinstance(value, State)}
        if taken := _RESERVED.union(ION_CURRENTS).intersection([*parameters, *states]):
            raise ModelError(f"{cls.__name__} cannot declare {min(taken)!r}: the simulator provides that name")
        for name, value in declared.items():
            if callable(value) and name not in _METHODS and (meant := get_close_matches(name, _METHODS, 1, 0.88)):
                raise ModelError(f"{cls.__name__}.{name} would never be called; is it meant to be {meant[0]}?")
        MECHANISMS[cls.__name__] = cls
        cls.parameters, cls.states = cls.parameters | parameters, cls.states | states

    def __init__(self, **values: ArrayLike) -> None:
        """`values` replace the defaults of parameters, by name. In a channel, each may have one for each segment.

        Raises ModelError if there is no such parameter, or a value is no number.
        """
        kind = type(self).__name__
        if unknown := values.keys() - self.parameters.keys():
            raise ModelError(f"{kind} has no parameter {min(unknown)!r}; it has {', '.join(self.parameters)}")
        given = {name: finite_numbers(value, f"{kind}.{name}") for name, value in values.items()}
        vars(self).update(given, values=self.parameters | given)

    def __setattr__(self, name: str, value: Value) -> None:
        if "_tracer" not in vars(self):
            raise AttributeError(f"a mechanism is a value; make another, or change {name} with Network.set")
        self._tracer.assign(name, value)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in self.values.items())})"

    def initial(self, v: Value) -> None:
        """Override this to assign starting values to states, from the voltage `v` in mV."""

    def kinetics(self, v: Value) -> None:
        """Override this to say how the states change at the voltage `v` in mV; see `State`."""

    def current(self, v: Value) -> Value:
        """Override this to return the outward current at the voltage `v` in mV: mA/cm² in a channel, nA in a point.

        Names assigned here, such as `self.g`, can be recorded. `self.ina`, `ik` and `ica` add to that ion's current.
        """
        return 0.0

    def tabulated(
        self, function: Callable[[Value], tuple[Value, ...]], x: Value, low: float, high: float, steps: int
    ) -> tuple[Value, ...]:
        """`function(x)`, which is interpolated in a table if the network has rate tables on.

        Args:
            function: Returns a tuple of up to eight numbers that depend on its argument alone.
            x: Usually the voltage. Outside the table, the value at its edge counts.
            low: Where the table starts.
            high: Where it ends.
            steps: The number of intervals between them.
        """
        return self._tracer.tabulated(function, x, low, high, steps)

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class Channel(Mechanism):
    """The base of mechanisms that spread over the membrane of a section: ion channels, pumps and pools.

    Numbers in the class body are parameters, and each `State()` is a variable. The methods run once, on symbols, and
    what they compute is compiled. So they use `subworld.equations` in place of `math` and `if`::

        class km(Channel):
            gbar = 0.001
            n = State()

            def kinetics(self, v):
                self.n.gate(steady=1 / (1 + exp(-(v + 35) / 10)), tau=50)

            def current(self, v):
                self.ik = self.gbar * self.n * (v - self.ek)
                return self.ik

    `self` also has `t` and `dt` (ms), `celsius`, `diam` (µm), `area` (µm²), and for each ion the reversal potential
    `ek` (mV), the concentrations `ki` and `ko` (mM) and the current `ik` (mA/cm²). An instance, such as
    `km(gbar=0.002)`, goes into a `Section`. A mistake in a method is a ModelError with its file and line.
    """


class PointProcess(Mechanism):
    """The base of mechanisms at one place: synapses, electrodes and point neurons.

    It is written like a `Channel`, with its current in nA, and is placed with `at`. It may also define:

    - `on_event(self, weight)`: what an event from a connection does;
    - `fires(self, v)`: a condition, which sends a spike when it becomes true;
    - `reset(self)`: what happens then; it may assign `self.v`;
    - `before_step(self, v)`: assignments made before each step's current.
    """

    def at(self, section: str, x: float = 0.5) -> Point:
        """This point process on the named `section`, at the position `x` from 0 to 1: one of a `Cell`'s points."""
        return Point(self, section, x)


class ArtificialCell(Mechanism):
    """A cell with no membrane, computed only when an event reaches it or its own `wake` time comes.

    `initial`, `on_event(weight)` and `on_wake()` may assign `self.spike` (fire now?) and `self.wake`.
    """


@dataclass(frozen=True)
class Point:
    """A point process `mechanism`, the name of its `section`, and its position `x` on that; see `PointProcess.at`."""

    mechanism: PointProcess
    section: str
    x: float

"""The classes from which channels, synapses and point neurons derive."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BbsfarmError
from .description import Equations
from .expression import Value
from .ions import ION_CURRENTS, IONS, Ion
from .labels import Hidden

Fact = TypeVar("Fact")
_METHODS = ("initial", "kinetics", "current", "on_event", "on_wake", "fires", "reset", "before_step", "after_step")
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


class ConnectionState:
    """Declares a variable of which each connection to the mechanism has its own, as a depressing synapse needs.

    `on_event` reads and assigns that of the event's connection. So does `on_wake`, for an event sent from there.

    Args:
        start: Its value at t = 0.
    """

    def __init__(self, start: float = 0.0) -> None:
        self.start = start


class Pointer:
    """Declares a variable that stands for another of the same cell, which `Cell(pointers=...)` names.

    The mechanism reads it, and may assign it where it may assign a state. Until it is bound it is a variable of
    its own, which `Network.transfer` can feed from another cell.
    """


class RandomStream:
    """Declares a stream of random numbers for each instance: `self.noise.uniform()` or `self.noise.exponential()`.

    Each call draws anew, in any method but `current` and `fires`. The stream starts again at t = 0. For the name
    `noise`, the parameters `noise_id1`, `noise_id2` and `noise_id3` choose one of NEURON's Random123 streams. By
    default it follows from the gid, the place in the cell and the network's `seed`, so no placement changes it.
    """


UNIFORM, EXPONENTIAL = 1.0, 2.0  # in the parameter "NAME_distribution" of a stream that an h.Random lends


class Stream(NamedTuple):
    """The names of the variables of one random stream."""

    name: str

    @property
    def ids(self) -> tuple[str, str, str]:
        return f"{self.name}_id1", f"{self.name}_id2", f"{self.name}_id3"

    @property
    def draws(self) -> Hidden:
        return Hidden(f"{self.name} draws")

    def parameters(self, number: int) -> dict[str, float]:
        """For the mechanism's stream with this number. A negative id stands for the default."""
        return dict(zip(self.ids, (-1.0, -1.0, float(number))))


class ModReader(Protocol):
    def load(self, source: ModSource) -> type[Mechanism]: ...

    def equations(self, kind: type[Mechanism]) -> Equations: ...


MOD_READERS: list[ModReader] = []  # the importer adds itself, as it lies in a layer above


class ModSource(NamedTuple):
    """A mod file's name, and its text with the files that it includes."""

    name: str
    text: str

    def load(self) -> type[Mechanism]:
        """The mechanism's class, which is the same for the same text. Nothing in the text is executed."""
        return MOD_READERS[0].load(self)

    def equations(self, kind: type[Mechanism]) -> Equations:
        return MOD_READERS[0].equations(kind)


def remembered(function: Callable[[type[Mechanism]], Fact]) -> Callable[[type[Mechanism]], Fact]:
    """Keeps what a function has found out about a class."""
    return lru_cache(maxsize=512)(function)  # type: ignore[return-value]


def finite_numbers(value: object, what: str) -> float | tuple[float, ...]:
    """One number, or one for each segment."""
    if type(value) in (float, int) and value == value:
        return float(value)  # type: ignore[arg-type]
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
    connection_states: ClassVar[dict[str, ConnectionState]] = {}
    pointers: ClassVar[tuple[str, ...]] = ()
    streams: ClassVar[dict[str, tuple[str, str, str]]] = {}  # for each, the parameters with its ids
    globals: ClassVar[frozenset[str]] = frozenset()  # the parameters of which NEURON has one for all instances
    source: ClassVar[ModSource | None] = None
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
        cls._collect(declared)

    @classmethod
    def _collect(cls, declared: Mapping[str, object]) -> None:
        """A parameter may have the name of one of these attributes, so each is put together anew from the bases."""
        bases = [base for base in reversed(cls.__mro__[1:]) if issubclass(base, Mechanism)]
        charges = declared.get("ions")
        own_ions = [Ion(*item) for item in charges.items()] if isinstance(charges, Mapping) else []
        cls.ions = tuple({ion.name: ion for ion in (*(ion for base in bases for ion in base.ions), *own_ions)}.values())
        pointers = [name for name, value in declared.items() if isinstance(value, Pointer)]
        cls.pointers = tuple(dict.fromkeys([*(name for base in bases for name in base.pointers), *pointers]))
        cls.connection_states = {name: state for base in bases for name, state in base.connection_states.items()}
        cls.connection_states |= {name: x for name, x in declared.items() if isinstance(x, ConnectionState)}
        cls.streams = {name: ids for base in bases for name, ids in base.streams.items()}
        for name, value in declared.items():
            if isinstance(value, RandomStream):
                cls.parameters = cls.parameters | Stream(name).parameters(len(cls.streams))
                cls.streams[name] = Stream(name).ids
        cls.globals = bases[-1].globals
        cls.source = bases[-1].source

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

    def react(
        self, reactants: Sequence[Value], products: Sequence[Value], forward: Value, backward: Value = 0.0
    ) -> None:
        """In `kinetics`, a reaction by mass action: `self.react([self.cai, self.free], [self.bound], 100, 0.1)`.

        All reactions are stepped together by backward Euler, as NEURON's sparse method does.

        Args:
            reactants: States. One that is listed twice reacts in pairs.
            products: The same; either side may be empty.
            forward: The rate, in 1/ms for one reactant and 1/(mM·ms) for two concentrations.
            backward: That of the way back.
        """
        self._tracer.react(reactants, products, forward, backward)

    def send(self, delay: Value, flag: Value = 0.0, when: Value = 1.0) -> None:
        """In `initial`, `on_event` or `on_wake`, sends an event to this instance itself, which `on_wake` gets.

        Args:
            delay: In ms from now.
            flag: A number that `on_wake` finds as `self.flag`.
            when: A condition. If it is false, nothing is sent.
        """
        self._tracer.send(delay, flag, when)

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
    `ek` (mV), the concentrations `ki` and `ko` (mM) and the current `ik` (mA/cm²). Those are there for
    na, k and ca; `ions = {"cl": -1}` in the class body adds another, with its charge. A method `electrode(self, v)`
    gives a current that is injected, and so depolarises where it is positive. An instance, such as
    `km(gbar=0.002)`, goes into a `Section`. A mistake in a method is a ModelError with its file and line.
    """


class PointProcess(Mechanism):
    """The base of mechanisms at one place: synapses, electrodes and point neurons.

    It is written like a `Channel`, with its current in nA, and is placed with `at`. It may also define:

    - `on_event(self, weight)`: what an event from a connection does; `self.spike = True` fires at once;
    - `on_wake(self)`: the same for an event from `send`;
    - `fires(self, v)`: a condition, which sends a spike when it becomes true;
    - `reset(self)`: what happens then; it may assign `self.v`;
    - `before_step(self, v)`: assignments made before each step's current;
    - `after_step(self, v)`: those made at its end, with the new voltage, also to the names that `current` assigns.
    """

    def at(self, section: str, x: float = 0.5) -> Point:
        """This point process on the named `section`, at the position `x` from 0 to 1: one of a `Cell`'s points."""
        return Point(self, section, x)


class ArtificialCell(Mechanism):
    """The base of cells with no membrane, which are computed only when an event reaches them.

    It has parameters and states like a `Channel`, and goes straight into `Network.add_cells`. Its methods are
    `initial(self, v)`, `on_event(self, weight)` and `on_wake(self)`. They assign states, fire with `self.spike = True`
    or a condition, and have `on_wake` called later with `send`.
    """


@dataclass(frozen=True)
class Point:
    """A point process `mechanism`, the name of its `section`, and its position `x` on that; see `PointProcess.at`."""

    mechanism: PointProcess
    section: str
    x: float

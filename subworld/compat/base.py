"""What the objects of `h` share: the record of what has changed, variables, and the error for what is missing."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from enum import IntEnum, auto
from itertools import count
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn, Protocol, Self, TypeVar
from weakref import WeakValueDictionary, ref

import numpy as np
from numpy.typing import NDArray

from ..errors import BbsfarmError
from ..model.mechanism import Mechanism

if TYPE_CHECKING:
    from ..engine.cohort import Cohort

Member = TypeVar("Member")


class Unsupported(BbsfarmError, NotImplementedError, AttributeError):
    """NEURON has this, and bbsfarm does not. An AttributeError too, so that `hasattr` can test for a feature."""


def unsupported(what: str) -> NoReturn:
    raise Unsupported(f"bbsfarm does not support {what}. For that, run real NEURON in a subworld: see docs/porting.md")


def unsupported_hoc(what: str) -> NoReturn:
    raise Unsupported(
        f"bbsfarm does not support {what}. It has no hoc: let NEURON build the model and read it out with from_neuron, "
        "or run real NEURON in a subworld. See docs/porting.md"
    )


def check_section(sec: object) -> None:
    """For calls in which NEURON needs `sec=` to find the thread of a pointer. Here the pointer tells."""
    if sec is not None and (not isinstance(sec, Holder) or isinstance(sec, Located)):
        raise TypeError(f"sec= takes a section, not {sec!r:.60}")


class Change(IntEnum):
    STRUCTURE = auto()
    TAPS = auto()
    DELAYS = auto()
    PARAMETERS = auto()


class Running(Protocol):
    """What the objects need of the runtime, which itself is built on them."""

    celsius: float
    rate_tables: bool
    starts: int

    @property
    def t(self) -> float: ...

    def send_event(self, netcon: Any, time: float) -> None: ...

    def function(self, kind: type[Mechanism], name: str, instance: Any) -> Callable[..., object] | None: ...


class Register:
    runtime: Running

    def __init__(self) -> None:
        self.changed = {Change.STRUCTURE}  # since the network was last brought up to date
        self.next_serial = count().__next__


register = Register()


class Members(dict[int, ref[Member]]):
    """Objects by their serials, which it does not keep alive. It is much cheaper to make than a WeakValueDictionary."""

    __slots__ = ()

    def living(self) -> list[Member]:
        found = [member for reference in self.values() if (member := reference()) is not None]
        if len(found) < len(self):
            for serial in [serial for serial, reference in self.items() if reference() is None]:
                del self[serial]
        return found


class Structural:
    """An object whose birth or death changes the network.

    As in NEURON, it takes part for as long as the script refers to it, so each kind has a table of weak references.
    """

    _serial: int

    def _enter(self, table: WeakValueDictionary[int, Self]) -> None:
        vars(self)["_serial"] = register.next_serial()
        table[self._serial] = self
        register.changed.add(Change.STRUCTURE)

    # At exit the module's names may be gone, so they come as defaults.
    def __del__(self, changed: set[Change] = register.changed, change: Change = Change.STRUCTURE) -> None:
        changed.add(change)

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"{self!r} belongs to its rank and cannot be sent; build it in the task, or before runworker()")

    def hname(self) -> str:
        """The name by which this object prints."""
        return repr(self)


class Place(NamedTuple):
    """Where the built network keeps a section or a point process."""

    cohort: Cohort
    slot: int
    number: int  # the cell's
    part: str  # its name in the cell's shape


class Held(NamedTuple):
    """A variable in the network's memory."""

    column: NDArray[np.float64]
    rows: NDArray[np.int64]

    def read(self) -> list[float]:
        return self.column[self.rows].tolist()


class Holder(Structural):
    """Has variables. They live in `_values` until the network is built, and in the network's memory from then on."""

    _values: dict[str, list[float]]  # by the end of a path: "L", "hh.gnabar", "tau"
    _place: Place | None = None
    # By key and position: what its POINTERs stand for, and the h.Random of its streams. Most have none.
    _bindings: Mapping[tuple[str, float | None], Pointer] = MappingProxyType({})
    _randoms: Mapping[tuple[str, float | None], Any] = MappingProxyType({})

    def _held(self, key: str) -> Held | None:
        if self._place is None:
            return None
        cohort, path = self._place.cohort, path_of(self._place.part, key)
        if not cohort.anatomy.has(path):
            return None
        return Held(cohort.column(self._place.slot), cohort.stored_at[cohort.anatomy.rows(path)])

    def _read(self, key: str, index: int = 0) -> float:
        if held := self._held(key):
            return float(held.column[held.rows[index]])
        return self._values[key][index]

    def _write(self, key: str, value: float, index: int | None = None) -> None:
        """With no `index`, to every segment."""
        if value != value:
            raise ValueError(f"{key} of {self!r} cannot be NaN")
        values = self._values[key]
        if index is None:
            self._values[key] = [float(value)] * len(values)
        else:
            values[index] = float(value)
        if self._place and (held := self._held(key)):
            held.column[held.rows if index is None else held.rows[index]] = value
            register.changed.add(Change.PARAMETERS)

    def _leave_network(self) -> None:
        """Takes the values back before a change of structure."""
        if self._place:
            for key in self._values:
                if held := self._held(key):
                    self._values[key] = held.read()
            vars(self)["_place"] = None
        register.changed.add(Change.STRUCTURE)

    def _locate(self, key: str, x: float | None) -> tuple[str, int]:
        """The key and the index of a variable at a position."""
        return key, 0

    def _path(self, key: str, x: float | None) -> str:
        assert self._place is not None
        return path_of(self._place.part, key)


class Located(Holder):
    """A point process, as its section knows it."""

    _kind: type[Mechanism]
    _x = 0.5


def path_of(part: str, key: str) -> str:
    if not part:
        return key
    return part + key if key.startswith("(") else f"{part}.{key}"


class Pointer:
    """`_ref_v` and its like: what a `Vector` records or plays, and a `NetCon` watches. Its value is at index 0.

    It does not keep its owner alive; after that it raises ReferenceError.
    """

    def __init__(self, owner: Holder, key: str, x: float | None = None) -> None:
        self.owner, self.key, self.x = ref(owner), key, x

    def _living(self) -> Holder:
        if (owner := self.owner()) is None:
            raise ReferenceError(f"the owner of this pointer to {self.key} no longer exists")
        return owner

    def __getitem__(self, index: int) -> float:
        if index != 0:
            raise IndexError("a pointer has only the index 0")
        return self._living()._read(*self._living()._locate(self.key, self.x))

    def __setitem__(self, index: int, value: float) -> None:
        key, position = self._living()._locate(self.key, self.x)
        self._living()._write(key, value, position)


class TimePointer:
    """`h._ref_t`: the time in ms, for a `Vector` to record."""

    def __getitem__(self, index: int) -> float:
        return [register.runtime.t][index]


class Reference:
    """Holds a `value` at index 0, for calls that hand something back through an argument."""

    def __init__(self, value: object) -> None:
        self._value = [value]

    def __getitem__(self, index: int) -> Any:
        return self._value[index]

    def __setitem__(self, index: int, value: object) -> None:
        self._value[index] = value


class Strict:
    """A name that is not there is refused, for reading and for writing."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        unsupported(f"{type(self).__name__}.{name}")

    def __setattr__(self, name: str, value: object) -> None:
        if not (hasattr(type(self), name) or name.startswith("_")):
            unsupported(f"{type(self).__name__}.{name}")
        object.__setattr__(self, name, value)


Callback = Callable[[], object]

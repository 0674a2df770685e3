"""What the objects of `h` share: the register of all that exist, variables, and the error for what is missing."""

from __future__ import annotations

from itertools import count
from typing import TYPE_CHECKING, Any, NoReturn
from weakref import WeakValueDictionary, ref

if TYPE_CHECKING:
    from ..population import CellGroup


class Unsupported(NotImplementedError, AttributeError):
    """An AttributeError too, so that `hasattr` can test for a feature."""


def unsupported(what: str) -> NoReturn:
    raise Unsupported(f"bbsfarm does not support {what}. For that, run real NEURON in a subworld: see docs/porting.md")


class Register:
    """As in NEURON, an object takes part for as long as the script refers to it. `changed` says what is outdated."""

    def __init__(self) -> None:
        self.sections: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self.points: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self.netcons: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self.patterns: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self.vectors: WeakValueDictionary[int, Any] = WeakValueDictionary()  # those that record or play
        self.handlers: WeakValueDictionary[int, Any] = WeakValueDictionary()
        self.changed = {"structure"}  # or "taps", "delays", "parameters"
        self.next_serial = count().__next__


register = Register()


class Structural:
    """An object whose birth or death changes the network."""

    _serial: int

    def _enter(self, table: WeakValueDictionary[int, Any]) -> None:
        vars(self)["_serial"] = register.next_serial()
        table[self._serial] = self
        register.changed.add("structure")

    def __del__(self, changed: set[str] = register.changed) -> None:
        changed.add("structure")

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"{self!r} belongs to its rank and cannot be sent; build it in the task, or before runworker()")

    def hname(self) -> str:
        return repr(self)


class Holder(Structural):
    """Has variables. They live in `_values` until the network is built, and in the network's memory from then on."""

    _values: dict[str, list[float]]  # by the end of a path: "L", "hh.gnabar", "tau"
    _place: tuple[CellGroup, int, int, str] | None = None  # the group, the slot, the cell's number, this part's name

    def _cells(self, key: str) -> Any:
        """The memory and the index of a variable, or None if the network does not hold it."""
        if self._place is None:
            return None
        group, slot, _, part = self._place
        path = path_of(part, key)
        return (
            (group.memory[slot // group.memory.shape[2], :, slot % group.memory.shape[2]], group.layout.rows(path))
            if group.layout.has(path)
            else None
        )

    def _read(self, key: str, index: int = 0) -> float:
        if held := self._cells(key):
            return float(held[0][held[1][index]])
        return self._values[key][index]

    def _write(self, key: str, value: float, index: int | None = None) -> None:
        """With no `index`, to every segment."""
        if value != value:
            raise ValueError(f"{key} of {self!r} cannot be NaN")
        values = self._values[key]
        for k in range(len(values)) if index is None else (index,):
            values[k] = float(value)
        if held := self._cells(key):
            held[0][held[1] if index is None else held[1][index]] = value
            register.changed.add("parameters")

    def _leave_network(self) -> None:
        """Takes the values back before a change of structure."""
        if self._place:
            for key in self._values:
                if held := self._cells(key):
                    self._values[key] = held[0][held[1]].tolist()
            vars(self)["_place"] = None
        register.changed.add("structure")

    def _locate(self, key: str, x: float | None) -> tuple[str, int]:
        """The key and the index of a variable at a position."""
        return key, 0

    def _path(self, key: str, x: float | None) -> str:
        assert self._place is not None
        return path_of(self._place[3], key)


def path_of(part: str, key: str) -> str:
    return key if not part else part + key if key[0] == "(" else f"{part}.{key}"


class Pointer:
    """`_ref_v` and its like. It does not keep its owner alive."""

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


class Reference:
    """`h.ref(value)`."""

    def __init__(self, value: Any) -> None:
        self._value = [value]

    def __getitem__(self, index: int) -> Any:
        return self._value[index]

    def __setitem__(self, index: int, value: Any) -> None:
        self._value[index] = value


class Strict:
    """A name that is not there is refused, for reading and for writing."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        unsupported(f"{type(self).__name__}.{name}")

    def __setattr__(self, name: str, value: Any) -> None:
        if not (name.startswith("_") or hasattr(type(self), name)):
            unsupported(f"{type(self).__name__}.{name}")
        super().__setattr__(name, value)

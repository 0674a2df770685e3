"""`h.List` and `h.SectionList`."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator, Sequence
from numbers import Real
from typing import Any

from .base import Strict, unsupported_hoc
from .modfiles import find_mechanism
from .morphology import roots
from .netcon import NETCONS, PATTERNS
from .points import POINTS
from .sections import DeletedSection, Section, cas


def _position(items: Sequence[object], item: object) -> int:
    return next((k for k, each in enumerate(items) if each is item or (each == item) is True), -1)


class List(list[Any]):
    """A Python list with NEURON's calls.

    With a `template`, the name of a point process or "NetCon", it lists those that exist, from the oldest on. Such a
    list follows the model, keeps nothing alive, and cannot be changed.
    """

    def __new__(cls, template: str | None = None) -> Any:
        return super().__new__(cls) if template is None else Census(template)

    def __init__(self, template: str | None = None) -> None:
        super().__init__()

    def count(self) -> int:  # type: ignore[override]
        """The number of items."""
        return len(self)

    def object(self, index: float) -> Any:
        """The item at `index`, from 0. Raises IndexError if there is none."""
        return self[int(index)]

    o = object

    def index(self, item: builtins.object) -> int:  # type: ignore[override]
        """Where the `item` first is, or -1."""
        return _position(self, item)

    def append(self, item: builtins.object) -> float:  # type: ignore[override]
        """Adds the `item` at the end. Returns the number of items."""
        return self.insrt(len(self), item)

    def prepend(self, item: builtins.object) -> float:
        """Adds the `item` at the start. Returns the number of items."""
        return self.insrt(0, item)

    def insrt(self, index: float, item: builtins.object) -> float:
        """Adds the `item` before that at `index`. Returns the number of items."""
        self.insert(int(index), item)
        return float(len(self))

    def remove(self, index: Any) -> float:  # type: ignore[override]
        """Removes the item at `index`; or that item, if it is no number. Returns the number of items."""
        if isinstance(index, Real):
            del self[int(float(index))]
        else:
            super().remove(index)
        return float(len(self))

    def remove_all(self) -> float:
        """Empties the list. Returns 0."""
        self.clear()
        return 0.0


class Census(Strict):
    """The objects of one kind that exist now."""

    def __init__(self, template: str) -> None:
        self._now: Callable[[], list[Any]]
        if (table := {"NetCon": NETCONS, "PatternStim": PATTERNS}.get(template)) is not None:
            self._now = lambda: list(table.values())  # type: ignore[attr-defined]
        elif template == "PythonObject":  # hoc's wrappers of Python objects, of which there are none without hoc
            self._now = list
        elif find_mechanism(template):
            self._now = lambda: [point for point in POINTS.values() if point._kind.__name__ == template]
        else:
            unsupported_hoc(f"h.List({template!r}), or of anything but a point process, NetCon or PatternStim")

    def __len__(self) -> int:
        return len(self._now())

    def __iter__(self) -> Iterator[Any]:
        return iter(self._now())

    def __getitem__(self, index: float) -> Any:
        return self._now()[int(index)]

    def index(self, item: builtins.object) -> int:
        return _position(self._now(), item)

    count = __len__
    o = object = __getitem__


class SectionList(list[Section]):
    """A list of sections, which keeps them alive. One that is deleted leaves it."""

    def _pruned(self) -> list[Section]:
        sections = [each for each in super().__iter__() if type(each) is not DeletedSection]
        self[:] = sections
        return sections

    def __iter__(self) -> Iterator[Section]:
        return iter(self._pruned())

    def size(self) -> int:
        """The number of sections."""
        return len(self._pruned())

    def _add(self, sections: list[Section]) -> float:
        self.extend(sections)
        return 1.0

    def append(self, sec: Section | None = None) -> float:  # type: ignore[override]
        """Adds the section `sec`. Returns 1."""
        return self._add([sec or cas()])

    def wholetree(self, sec: Section | None = None) -> float:
        """Adds all sections of the tree that has `sec`. Returns 1."""
        return self._add((sec or cas()).wholetree())

    def subtree(self, sec: Section | None = None) -> float:
        """Adds `sec` and all that descend from it. Returns 1."""
        return self._add((sec or cas()).subtree())

    def children(self, sec: Section | None = None) -> float:
        """Adds the sections that join `sec`. Returns 1."""
        return self._add((sec or cas()).children())

    def allroots(self) -> float:
        """Adds all sections that have no parent. Returns 1."""
        return self._add(roots())

    def remove(self, sec: Section | list[Section] | None = None) -> float:  # type: ignore[override]
        """Removes the section `sec`, or all those of a list. Returns how many it has removed."""
        before = self.size()
        if isinstance(sec, list):
            unwanted = set(sec)
            self[:] = [each for each in self if each not in unwanted]
        elif self.contains(sec):
            super().remove(sec or cas())
        return float(before - len(self))

    def unique(self) -> int:
        """Keeps only the first place of each section. Returns how many it has removed."""
        before = self.size()
        self[:] = dict.fromkeys(self)
        return before - len(self)

    def contains(self, sec: Section | None = None) -> bool:
        """Whether it has the section `sec`."""
        return (sec or cas()) in self

    def printnames(self) -> float:
        """Prints each section's name in a line. Returns 1."""
        for section in self:
            print(section)
        return 1.0

"""Which thread the script has chosen for each cell."""

from __future__ import annotations

from collections.abc import Iterable
from weakref import ref

from ..model.mechanism import ModelError
from .base import Change, register
from .morphology import roots
from .sections import SECTIONS, Section


class Partition:
    def __init__(self) -> None:
        self.threads = 1
        self._roots: dict[int, list[ref[Section]]] = {}

    def resize(self, threads: int) -> None:
        if threads != self.threads:
            self.threads = threads
            self.clear()

    def clear(self) -> None:
        for thread in list(self._roots):
            self.assign(thread, None)

    def assign(self, thread: int, sections: Iterable[Section] | None) -> None:
        if sections is None:
            self._roots.pop(thread, None)
        else:
            chosen = list(sections)
            if others := [each for each in chosen if not isinstance(each, Section)]:
                raise TypeError(f"a partition is a list of root sections, and {others[0]!r} is none")
            self._roots[thread] = list(map(ref, chosen))
        register.changed.add(Change.STRUCTURE)

    def roots_of(self, thread: int) -> list[Section]:
        sections = (reference() for reference in self._roots.get(thread, ()))
        return [section for section in sections if section is not None and section._serial in SECTIONS]

    def homes(self) -> dict[Section, int]:
        """The thread of each root, or nothing if the script has not chosen."""
        if not self._roots:
            return {}
        found: dict[Section, int] = {}
        for thread in self._roots:
            for section in self.roots_of(thread):
                if section.parentseg() is not None:
                    raise ModelError(f"the partition of thread {thread} has {section!r}, which is not a root")
                if found.setdefault(section, thread) != thread:
                    raise ModelError(f"{section!r} is in the partitions of threads {found[section]} and {thread}")
        if missing := [root for root in roots() if root not in found]:
            raise ModelError(f"{missing[0]!r} is in no thread's partition; pc.partition() clears them all")
        return found


partition = Partition()

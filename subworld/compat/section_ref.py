"""`h.SectionRef`."""

from __future__ import annotations

from .base import Strict
from .sections import SECTIONS, Section, cas
from .segments import Segment


class SectionRef(Strict):
    """Refers to a section, and leads to those next to it.

    Args:
        sec: The section, by default the default one.
    """

    def __init__(self, sec: Section | None = None) -> None:
        if not isinstance(sec, Section | None):
            raise TypeError(f"a SectionRef refers to a section, not to {sec!r}")
        self._serial = (sec or cas())._serial  # as in NEURON, it does not keep the section alive

    @property
    def sec(self) -> Section:
        """The section. Raises ReferenceError if it no longer exists."""
        if not self.exists():
            raise ReferenceError("the section of this SectionRef no longer exists")
        return SECTIONS[self._serial]

    def exists(self) -> bool:
        """Whether the section has been neither deleted nor dropped by the script."""
        return self._serial in SECTIONS

    def _section_of(self, joint: Segment | None, what: str) -> Section:
        if joint is None:
            raise ValueError(f"{self.sec!r} has no {what}; ask has_{what}() first")
        return joint.sec

    @property
    def parent(self) -> Section:
        """The section that it is connected to. Raises ValueError if there is none."""
        return self._section_of(self.sec.parentseg(), "parent")

    @property
    def trueparent(self) -> Section:
        """The section of its `trueparentseg()`. Raises ValueError if there is none."""
        return self._section_of(self.sec.trueparentseg(), "trueparent")

    @property
    def root(self) -> Section:
        """The root of its tree."""
        return self.sec._ancestry()[-1]

    @property
    def child(self) -> list[Section]:
        """The sections that join it."""
        return self.sec.children()

    def nchild(self) -> int:
        """How many sections join it."""
        return len(self.child)

    def has_parent(self) -> bool:
        """Whether it has a `parent`."""
        return self.sec.parentseg() is not None

    def has_trueparent(self) -> bool:
        """Whether it has a `trueparent`."""
        return self.sec.trueparentseg() is not None

    def is_cas(self) -> bool:
        """Whether its section is the default one."""
        return self.sec is cas()

"""The calls of `ParallelContext` that join the pieces of a cell, across ranks and threads."""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

from ..checks import whole_number
from ..model.mechanism import ModelError
from ..ranks import group as groups
from .base import Change, register
from .sections import SECTIONS, Section, cas
from .segments import Segment


class Joints:
    """Where this rank's pieces are attached to others."""

    def __init__(self) -> None:
        self.at: WeakKeyDictionary[Section, set[tuple[float, int]]] = WeakKeyDictionary()  # positions and sids
        self.span_ranks = False
        self._are_pending = False

    def add(self, section: Section, x: float, sid: int) -> None:
        self.at.setdefault(section, set()).add((x, sid))
        self._are_pending |= sid >= 0
        self.span_ranks |= sid < 0
        register.changed.add(Change.STRUCTURE)

    def sections_with(self, sid: int) -> list[Section]:
        """Those that were deleted do not count."""
        having = (section for section, places in self.at.items() if any(other == sid for _, other in places))
        return [section for section in having if section._serial in SECTIONS]

    def complete(self) -> None:
        self._are_pending, self.span_ranks = False, True
        register.changed.add(Change.STRUCTURE)

    def check(self) -> None:
        if self._are_pending and self.at:
            raise ModelError("after pc.multisplit(x, sid), every rank must call pc.multisplit() before the run")

    def clear(self) -> None:
        self.at.clear()
        self._are_pending = self.span_ranks = False
        register.changed.add(Change.STRUCTURE)


joints = Joints()


class ParallelSplits:
    # The board says where this rank stands.
    id: Callable[[], int]
    nhost: Callable[[], int]

    def multisplit(
        self,
        x: float | Segment | None = None,
        sid: int | None = None,
        backbone_style: int = 2,
        sec: Section | None = None,
    ) -> None:
        """Joins the nodes that have one `sid`, on whichever ranks or threads their pieces are.

        When all are named, every rank calls it with no arguments. From there on, starting and running are collective.
        The pieces then give the whole cell's voltages, to rounding. A piece may have any number of sids.

        Args:
            x: A segment such as `soma(0.5)`, or a position on `sec`.
            sid: A whole number that names the joint on all ranks.
            backbone_style: 0, 1 or 2. All are solved exactly, which NEURON does only for 2.
            sec: The section, if `x` is a number.

        Raises:
            ValueError: An argument is missing or out of range.
        """
        if x is None and sid is None:
            groups.for_collective()
            joints.complete()
            return
        if x is None or sid is None or backbone_style not in range(3):
            raise ValueError("multisplit takes a segment, a sid and a backbone_style from 0 to 2, or else nothing")
        segment = x if isinstance(x, Segment) else (sec or cas())(x)
        joints.add(segment.sec, segment.x, whole_number(sid, "a sid"))

    def splitcell(self, host: int, sec: Section | None = None) -> None:
        """Joins the root of this rank's piece, the section `sec`, to that on the rank `host`, which calls it too.

        Starting and running are then collective, so any other ranks need `set_maxstep`.

        Raises ValueError if `sec` has a parent, `host` is not the next rank up or down, or they share a cell already.
        """
        sec, rank = sec or cas(), self.id()
        if abs(whole_number(host, "the other piece's rank") - rank) != 1 or host >= self.nhost():
            raise ValueError(f"rank {rank} of {self.nhost()} can split a cell with a neighbour, not with rank {host}")
        if sec.parentseg() is not None:
            raise ValueError(f"splitcell takes a root section, and {sec!r} has a parent")
        sid = -1 - min(int(host), rank)
        if any(section is not sec for section in joints.sections_with(sid)):
            raise ValueError(f"ranks {rank} and {host} share a split cell already; multisplit allows more")
        joints.add(sec, sec.orientation(), sid)

    splitcell_connect = splitcell  # NEURON's manual has both names

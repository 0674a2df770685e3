"""Where NEURON's spikes come from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ...model.mechanism import ModelError
from .hoc import Hoc, interpreter


class Source(NamedTuple):
    """A point process that fires, or else the section and position of a voltage with a threshold."""

    holder: Hoc
    x: float | None = None

    def connect(self, target: Hoc) -> Hoc:
        """A new NetCon from here. It leaves the threshold as it is."""
        if self.x is None:
            return interpreter().NetCon(self.holder, target)
        return interpreter().NetCon(self.holder(self.x)._ref_v, target, sec=self.holder)  # noqa: SLF001


def source_of(netcon: Hoc) -> Source | None:
    """None if it has none on this rank, or watches a variable that is no voltage."""
    if (point := netcon.pre()) is not None:
        return Source(point)
    segment = netcon.preseg()
    return None if segment is None else Source(segment.sec, segment.x)


def refuse_other_variables(netcon: Hoc, sections: Iterable[Hoc]) -> None:
    """`netcon` has no `Source`. Raises ModelError if that is because it watches something else in these sections."""
    if netcon.preloc() == -1:
        return
    h = interpreter()
    section = h.cas()
    h.pop_section()  # preloc has pushed it
    if section in sections:
        raise ModelError(f"{netcon} watches a variable of {section} that is not its voltage; it cannot be carried over")


def with_gids(candidates: Iterable[Source]) -> Iterator[tuple[Source, int]]:
    """NEURON lists no gids, and a gid outlives the NetCon that `pc.cell` was given. But a new NetCon knows it."""
    for candidate in candidates:
        netcon = candidate.connect(None)
        if (gid := int(netcon.srcgid())) >= 0:
            yield source_of(netcon) or candidate, gid

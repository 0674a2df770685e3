"""A cell of ours, with the way back to the objects of NEURON that it was read from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...model.cell import Cell
from ...model.mechanism import ArtificialCell
from .hoc import Hoc
from .mechanisms import Catalogue, template_of
from .sections import channels_in, ions_in
from .spikes import Source


class Output(NamedTuple):
    point: str
    source: Source
    gid: int | None


class Instance(NamedTuple):
    """A mechanism in a segment, or a point process."""

    prefix: str  # of its variables' paths
    name: str
    holder: Hoc


class Variable(NamedTuple):
    path: str
    reference: Hoc


@dataclass
class Reading:
    """`sections` and `points` are NEURON's, by our names. An artificial cell is its own point, with an empty name."""

    name: str
    cell: Cell | ArtificialCell
    sections: dict[str, Hoc]
    points: dict[str, Hoc]
    outputs: list[Output]

    def instances(self) -> Iterator[Instance]:
        for name, point in self.points.items():
            yield Instance(name and f"{name}.", template_of(point), point)
        for name, section in self.sections.items():
            for channel in channels_in(section):
                yield from (Instance(f"{_place(name, segment)}.{channel}.", channel, segment) for segment in section)

    def voltages(self, with_ends: bool = False) -> Iterator[Variable]:
        for name, section in self.sections.items():
            for segment in section.allseg() if with_ends else section:
                yield _variable(name, segment, "v")

    def other_variables(self, catalogue: Catalogue) -> Iterator[Variable]:
        """Those of the mechanisms, the ions and the membrane."""
        for prefix, name, holder in self.instances():
            yield from (Variable(prefix + key, reference) for key, reference in catalogue.references(name, holder))
        for name, section in self.sections.items():
            keys = [key for ion in ions_in(section) for key in (f"{ion}i", f"{ion}o", f"e{ion}", f"i{ion}")]
            yield from (_variable(name, segment, key) for segment in section for key in (*keys, "cm", "diam"))


def _place(section: str, segment: Hoc) -> str:
    return f"{section}({segment.x:g})"


def _variable(section: str, segment: Hoc, key: str) -> Variable:
    return Variable(f"{_place(section, segment)}.{key}", getattr(segment, f"_ref_{key}"))

"""A position on a section, and the channels and ions there."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import Any

from ..model.ions import Ion
from .base import Pointer
from .instances import Instance, shown_variables

Section = Any  # which is built on this module


@lru_cache(maxsize=256)
def resegmented(old: int, new: int, is_flipped: bool) -> tuple[list[int], list[int]]:
    """For each new segment the old one that it takes after, and for each old one where its points go.

    A middle may fall on a border. NEURON then counts from the section's attached end, and rounds like this.
    """
    origins = [int(old * ((k + 0.5) / new)) for k in range(new)]
    if new > old:
        heirs = [int(new * ((k + 0.5) / old)) for k in range(old)]
    else:
        ends = [(k + 1) / new for k in range(new)]
        heirs = [bisect_left(ends, (k + 0.5) / old) for k in range(old)]
    if is_flipped:
        return [old - 1 - k for k in reversed(origins)], [new - 1 - k for k in reversed(heirs)]
    return origins, heirs


class Segment:
    """The position `x` on the section `sec`. It has the section's variables there, such as `v`, `diam` and `gnabar_hh`.

    `segment.hh` is a channel, and `segment._ref_v` a pointer to a variable.
    """

    __slots__ = ("sec", "x")
    sec: Section
    x: float

    def __init__(self, section: Section, x: float) -> None:
        object.__setattr__(self, "sec", section)
        object.__setattr__(self, "x", x)

    def __repr__(self) -> str:
        return f"{self.sec!r}({self.x:g})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Segment) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _identity(self) -> tuple[int, float]:
        return self.sec._serial, self.sec._middle(self.x)

    def __iter__(self) -> Iterator[SegmentMechanism]:
        return (getattr(self, name) for name in self.sec._membranes())

    def __getattr__(self, name: str) -> Any:
        if name in self.sec._channels:
            return SegmentMechanism(self, name)
        if name.endswith("_ion") and name in self.sec._membranes():
            return SegmentIon(self, name)
        for channel in self.sec._channels:
            variable = name.removesuffix(f"_{channel}")
            if variable != name and (found := self._instance(channel).attribute(variable)) is not None:
                return found
        if name.startswith("_ref_"):
            return Pointer(self.sec, self.sec._key(name[5:]), self.sec._middle(self.x))
        return self.sec._read_at(name, self.x)

    def __setattr__(self, name: str, value: Any) -> None:
        channel, _, variable = (key := self.sec._key(name.removeprefix("_ref_"))).rpartition(".")
        if name.startswith("_ref_") and channel:
            self._instance(channel).bind(variable, value)
        else:
            self.sec._assign(key, value, self.x)

    def _instance(self, channel: str) -> Instance:
        return Instance(self.sec._channels[channel], self.sec, f"{channel}.", self.sec._middle(self.x))

    def area(self) -> float:
        """Its membrane in µm²; 0 at the ends of a section."""
        if self.x in (0, 1):
            return 0.0
        return math.pi * self.diam * self.sec.L / self.sec.nseg * self._factor("area_factor")

    def _factor(self, key: str) -> float:
        """By which its cones differ from a cylinder."""
        return self.sec._read(*self.sec._locate(key, self.x)) if key in self.sec._values else 1.0

    def volume(self) -> float:
        """Its volume in µm³; 0 at the ends of a section."""
        section, length = self.sec, self.sec.L / self.sec.nseg
        if self.x in (0, 1):
            return 0.0
        if section.n3d() < 2:
            return math.pi * self.diam**2 / 4 * length
        start = abs(section._middle(self.x) - section.orientation()) * section.L - length / 2
        total = 0.0
        for (a, first), (b, second) in pairwise(zip(section._outline.arcs(), section._outline.points[:, 3].tolist())):
            low, high = max(a, start), min(b, start + length)
            if high > low:
                near, far = (first + (second - first) * (arc - a) / (b - a) for arc in (low, high))
                total += math.pi / 12 * (high - low) * (near**2 + near * far + far**2)
        return total

    def _node(self) -> Segment:
        """Its node, as the section that owns it names it: an attached end is the parent's."""
        place = self
        while place.x == place.sec.orientation() and (joint := place.sec.parentseg()):
            place = joint
        return Segment(place.sec, place.sec._middle(place.x))

    def _half_resistance(self, side: int) -> float:
        section = self.sec
        cylinder = 0.01 * section.Ra * section.L / section.nseg / 2 / (math.pi * self.diam**2 / 4)
        return cylinder * self._factor(f"resistance_factor{side}")

    def ri(self) -> float:
        """The resistance in MΩ from its node to the next towards the root; 1e30 at the root's start."""
        node = self._node()
        section, near = node.sec, node.sec.orientation()
        if node.x == near:
            return 1e30
        if node.x == 1 - near:
            return node._half_resistance(1 - near)
        inner = node.x + (1 if near else -1) / section.nseg
        return node._half_resistance(near) + (section(inner)._half_resistance(1 - near) if 0 < inner < 1 else 0)

    def point_processes(self) -> list[Any]:
        """A list of those that are placed here."""
        here = self.sec._middle(self.x)
        return [point for point in self.sec._points.living() if point._x == here and point not in self.sec._detectors]


class _InSegment:
    _segment: Segment
    _name: str

    def __init__(self, segment: Segment, name: str) -> None:
        vars(self).update(_segment=segment, _name=name)

    def __repr__(self) -> str:
        return self._name

    def name(self) -> str:
        """Its name, such as "hh" or "na_ion"."""
        return self._name

    def segment(self) -> Segment:
        """The segment that it is in."""
        return self._segment


class RangeVariable:
    """A variable of a channel or an ion in one segment. Its value is at index 0."""

    def __init__(self, segment: Segment, name: str) -> None:
        self._segment, self._name = segment, name

    def name(self) -> str:
        """Its name in the segment, such as "gnabar_hh"."""
        return self._name

    def __getitem__(self, index: int) -> float:
        return [getattr(self._segment, self._name)][index]

    def __setitem__(self, index: int, value: float) -> None:
        getattr(self._segment, f"_ref_{self._name}")[index] = value


class SegmentMechanism(_InSegment):
    """A channel in one segment, such as `segment.hh`. Its variables have no suffix: `gnabar`, `m`, `_ref_m`."""

    def _instance(self) -> Instance:
        return self._segment._instance(self._name)

    def is_ion(self) -> bool:
        """False, as it is a channel."""
        return False

    def __iter__(self) -> Iterator[RangeVariable]:
        names = shown_variables(self._segment.sec._channels[self._name])
        return (RangeVariable(self._segment, f"{name}_{self._name}") for name in names)

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *shown_variables(self._segment.sec._channels[self._name])]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._segment, f"{name}_{self._name}")

    def __setattr__(self, name: str, value: float) -> None:
        setattr(self._segment, f"{name}_{self._name}", value)


class SegmentIon(_InSegment):
    """An ion in one segment, such as `segment.na_ion`. Its variables are the segment's: `ena`, `nai`, `_ref_ina`."""

    def is_ion(self) -> bool:
        """True."""
        return True

    def _variables(self) -> tuple[str, ...]:
        return Ion(self._name.removesuffix("_ion"), 0).variables

    def __iter__(self) -> Iterator[RangeVariable]:
        return (RangeVariable(self._segment, name) for name in self._variables())

    def _own(self, name: str) -> str:
        if name.removeprefix("_ref_") not in self._variables():
            raise AttributeError(f"{self._name} has no variable {name}")
        return name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._segment, self._own(name))

    def __setattr__(self, name: str, value: float) -> None:
        setattr(self._segment, self._own(name), value)

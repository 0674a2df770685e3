"""A position on a section, and the channels and ions there."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import lru_cache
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
        factor = self.sec._read(*self.sec._locate("area_factor", self.x)) if "area_factor" in self.sec._values else 1
        return math.pi * self.diam * self.sec.L / self.sec.nseg * factor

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


class SegmentMechanism(_InSegment):
    """A channel in one segment, such as `segment.hh`. Its variables have no suffix: `gnabar`, `m`, `_ref_m`."""

    def _instance(self) -> Instance:
        return self._segment._instance(self._name)

    def is_ion(self) -> bool:
        """False, as it is a channel."""
        return False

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

    def _own(self, name: str) -> str:
        if name.removeprefix("_ref_") not in Ion(self._name.removesuffix("_ion"), 0).variables:
            raise AttributeError(f"{self._name} has no variable {name}")
        return name

    def __getattr__(self, name: str) -> Any:
        return getattr(self._segment, self._own(name))

    def __setattr__(self, name: str, value: float) -> None:
        setattr(self._segment, self._own(name), value)

"""An unbranched cable, as a value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .ions import IonStyle
from .mechanism import Channel, ModelError, finite_numbers
from .outline import Points, checked_points

GEOMETRY = ("L", "diam", "Ra", "cm")


@dataclass(frozen=True, kw_only=True)
class Section:
    """An unbranched cable, with NEURON's defaults. It is a value, which cannot change.

    Args:
        L: The length in µm.
        diam: The diameter in µm: one value, or one for each segment.
        nseg: The number of segments.
        Ra: The axial resistivity in Ω·cm.
        cm: The capacitance in µF/cm²: one value, or one for each segment.
        mechanisms: Its channels, such as `[hh(), pas(g=1e-4)]`.
        parent: The name of a section and a position on it from 0 to 1, such as `("soma", 1)`. None for the root.
        end: Which end of this section, 0 or 1, joins the parent.
        points: Rows of x, y, z and diameter in µm, from the end that joins the parent. With them, `L` and `diam` are
            derived, and each segment has the area and the resistance of its chain of cones, as in NEURON. To change
            those two afterwards, use `Cell.with_values`.
        ions: Values of the ions' variables, such as `{"ena": 50, "cao": 2}` in mV and mM: one value, or one for each
            segment. "cai0" and "cao0" are the concentrations at which a pool from a mod file starts. Those that no
            mechanism here uses have no effect.
        ion_styles: By ion, an `IonStyle` in place of the one that follows from the mechanisms.

    Raises:
        ModelError: A size is not above zero, a list does not fit `nseg`, or a mechanism is no channel or comes twice.
            Or the points are not rows of four finite numbers, or have no length.
    """

    L: float = 100.0
    diam: float | Sequence[float] = 500.0
    nseg: int = 1
    Ra: float = 35.4
    cm: float | Sequence[float] = 1.0
    mechanisms: Sequence[Channel] = ()
    parent: tuple[str, float] | None = None
    end: int = 0
    points: Sequence[Sequence[float]] = field(default=(), repr=False)
    ions: Mapping[str, float | Sequence[float]] = field(default_factory=dict, hash=False)
    ion_styles: Mapping[str, IonStyle] = field(default_factory=dict, hash=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"ions": {}, "ion_styles": {}} | state)  # release 1 had neither

    def __post_init__(self) -> None:
        if not isinstance(self.nseg, (int, Integral)) or self.nseg < 1:
            raise ModelError(f"nseg must be a whole number from 1 up, not {self.nseg!r}")
        if self.end not in (0, 1):
            raise ModelError(f"a section joins its parent at end 0 or 1, not {self.end!r}")
        if self.parent is not None and (isinstance(self.parent, str) or len(self.parent) != 2):
            raise ModelError(f"parent is a name and a position, such as ('soma', 1), not {self.parent!r}")
        if self.points is not Section.points:
            self._follow_points()
        fields = vars(self)
        fields["ions"] = {name: self._per_segment(name, value) for name, value in self.ions.items()}
        fields["ion_styles"] = dict(self.ion_styles)
        for name in GEOMETRY:
            if type(value := fields[name]) is not float or not value > 0:
                fields[name] = self._per_segment(name, value)
                check_geometry(name, fields[name])
        fields["mechanisms"] = tuple(self.mechanisms)
        for mechanism in self.mechanisms:
            if not isinstance(mechanism, Channel):
                raise ModelError(f"a section's mechanisms are channels such as hh(), not {mechanism!r}")
            for name, value in mechanism.values.items():
                if type(value) is not float:
                    self._per_segment(f"{type(mechanism).__name__}.{name}", value)
        names = [type(mechanism).__name__ for mechanism in self.mechanisms]
        if len(set(names)) < len(names):
            raise ModelError(f"a section holds each mechanism once, not {', '.join(names)}")

    def _follow_points(self) -> None:
        if isinstance(self.points, Points):
            self._check_sizes_are_of(self.points)
        else:
            object.__setattr__(self, "points", checked_points(self.points))
        if cones := self._cones:
            object.__setattr__(self, "L", cones["L"][0])
            object.__setattr__(self, "diam", cones["diam"])

    def _check_sizes_are_of(self, points: Points) -> None:
        """`dataclasses.replace` hands on the sizes with the points. A change of only the sizes would be lost."""
        if isinstance(self.diam, tuple) and self.diam:
            derived = points.segments(len(self.diam), bool(self.end))
            if self.diam not in (derived["diam"], derived["diam"][::-1]):
                return  # the sizes are those of the points that it had before
        elif finite_numbers(self.diam, "diam") != Section.diam:
            raise ModelError("diam follows from the section's 3-D points; change those, or use Cell.with_values")
        if self.L not in (Section.L, points.length):
            raise ModelError("L follows from the section's 3-D points; change those, or use Cell.with_values")

    @property
    def _cones(self) -> Mapping[str, tuple[float, ...]]:
        return self.points.segments(self.nseg, bool(self.end)) if isinstance(self.points, Points) else {}

    @property
    def geometry(self) -> dict[str, float | Sequence[float]]:
        """Its sizes by name, as the simulator takes them. With 3-D points, also how its cones differ from cylinders."""
        return {**self._cones, "L": self.L, "diam": self.diam, "Ra": self.Ra, "cm": self.cm}

    def _per_segment(self, name: str, value: object) -> float | tuple[float, ...]:
        numbers = value if type(value) is float else finite_numbers(value, name)
        if isinstance(numbers, tuple) and len(numbers) != self.nseg:
            raise ModelError(f"{name} has {len(numbers)} values for {self.nseg} segments")
        return numbers


def check_geometry(name: str, values: ArrayLike) -> None:
    lowest = values if type(values) is float else np.min(values, initial=np.inf)
    if not (lowest > 0 or (name == "cm" and lowest == 0)):
        raise ModelError(f"{name} must be above zero, not {lowest}")

"""Rules for the number of a section's segments."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from .editing import value_at
from .mechanism import ModelError
from .outline import Points
from .section import Section


def nseg_rule(
    nseg: int | Callable[[Section], int] | None, length: float | None, d_lambda: float | None, frequency: float
) -> Callable[[Section], int]:
    if sum(rule is not None for rule in (nseg, length, d_lambda)) != 1:
        raise ModelError("give exactly one of nseg, length and d_lambda")
    for name, value in {"length": length, "d_lambda": d_lambda, "frequency": frequency}.items():
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise ModelError(f"{name} must be a finite number above zero, not {value!r}")
    if length is not None:
        return lambda section: nseg_by_length(section.L, length)
    if d_lambda is not None:
        return lambda section: 1 + 2 * int((_length_constants(section, frequency) / d_lambda + 0.9) / 2)
    assert nseg is not None
    return nseg if callable(nseg) else lambda _: nseg


def nseg_by_length(section_length: float, length: float) -> int:
    return 1 + 2 * int(section_length / length)


def _length_constants(section: Section, frequency: float) -> float:
    """How many of them long the section is, at a frequency at which the capacitance outweighs the leak."""
    if isinstance(section.points, Points):
        outline = section.points.outline()
        diameters = outline.points[:, 3].astype(float)
        integral = float(np.sum(np.diff(outline.arcs()) / np.sqrt((diameters[:-1] + diameters[1:]) / 2)))
    else:
        integral = section.L / math.sqrt(value_at(section.diam, 0.5))
    return 1e-5 * integral * math.sqrt(4 * math.pi * frequency * section.Ra * value_at(section.cm, 0.5))

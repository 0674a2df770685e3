"""Changed copies of one section."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TypeVar

import numpy as np

from .mechanism import Channel, Mechanism, ModelError
from .outline import Points
from .places import middles
from .section import Section, check_geometry

Values = float | Sequence[float]  # one for all segments, or one for each
AnyMechanism = TypeVar("AnyMechanism", bound=Mechanism)


def value_at(values: Values, x: float) -> float:
    return values[min(int(x * len(values)), len(values) - 1)] if isinstance(values, Sequence) else values


def with_parameters(mechanism: AnyMechanism, changes: dict[str, Values]) -> AnyMechanism:
    return type(mechanism)(**{**mechanism.values, **changes}) if changes else mechanism


def with_mechanisms(section: Section, mechanisms: Sequence[Channel]) -> Section:
    by_name = {type(mechanism).__name__: mechanism for mechanism in (*section.mechanisms, *mechanisms)}
    return replace(section, mechanisms=list(by_name.values()))


def with_nseg(section: Section, nseg: int) -> Section:
    if not isinstance(nseg, Integral) or nseg < 1:
        raise ModelError(f"nseg must be a whole number from 1 up, not {nseg!r}")
    if nseg == section.nseg:
        return section

    def resampled(values: Values) -> Values:
        return [value_at(values, x) for x in middles(nseg)] if isinstance(values, Sequence) else values

    mechanisms = [
        with_parameters(channel, {name: resampled(v) for name, v in channel.values.items() if isinstance(v, tuple)})
        for channel in section.mechanisms
    ]
    return replace(
        section,
        nseg=int(nseg),
        diam=section.diam if section.points else resampled(section.diam),
        cm=resampled(section.cm),
        mechanisms=mechanisms,
        ions={name: resampled(values) for name, values in section.ions.items()},
    )


def with_length(section: Section, length: float) -> Section:
    if not isinstance(section.points, Points):
        return replace(section, L=length)
    check_geometry("L", length)
    outline = section.points.outline()
    outline.stretch(length)
    return replace(section, points=outline.points.tolist())


def with_diam(section: Section, diam: Values) -> Section:
    if not section.points:
        return replace(section, diam=diam)
    if np.ptp(diam):
        raise ModelError(
            "a section with 3-D points takes one diam for all its segments; to taper it, change the points"
        )
    check_geometry("diam", diam)
    return replace(section, points=[(x, y, z, value_at(diam, 0.5)) for x, y, z, _ in section.points])

"""One of NEURON's sections as a `Section`."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping, Sequence

import numpy as np

from ...model.cell import Section
from ...model.ions import Ion, IonStyle
from ...model.mechanism import Channel, ModelError
from ...model.outline import measured
from .hoc import Hoc, interpreter
from .mechanisms import Catalogue

_GEOMETRY_TOLERANCE = 1e-6  # of a segment's area and resistance


def ions_in(section: Hoc) -> list[str]:
    return sorted(mechanism.name().removesuffix("_ion") for mechanism in section(0.5) if mechanism.is_ion())


def channels_in(section: Hoc) -> list[str]:
    return [mechanism.name() for mechanism in section(0.5) if not mechanism.is_ion()]


class SectionReader:
    def __init__(self, catalogue: Catalogue) -> None:
        self._h = interpreter()
        self._catalogue = catalogue
        self._usual_styles: dict[tuple[str, ...], dict[str, IonStyle]] = {}

    def read(self, section: Hoc, names: Mapping[Hoc, str], has_mod_points: bool) -> Section:
        """`names` are those of the whole tree."""
        _refuse_what_we_lack(section)
        segments, parent = list(section), section.parentseg()
        segments[0].area()  # brings diam up to date with the 3-D points
        # NEURON computes them in the order in which it loaded them.
        channels = sorted(channels_in(section), key=lambda name: self._catalogue.listings[name].index_)
        indices = range(section.n3d() if section.n3d() > 1 else 0)
        rows = [(section.x3d(k), section.y3d(k), section.z3d(k), section.diam3d(k)) for k in indices]
        styles = self._styles(section)
        usual = {} if has_mod_points else self._usual(tuple(channels))
        ours = Section(
            L=Section.L if rows else section.L,
            diam=Section.diam if rows else _collapsed([segment.diam for segment in segments]),
            nseg=section.nseg,
            Ra=section.Ra,
            cm=_collapsed([segment.cm for segment in segments]),
            mechanisms=[self._channel(name, segments) for name in channels],
            parent=None if parent is None else (names[parent.sec], parent.x),
            end=int(section.orientation()),
            points=measured(rows, [section.arc3d(k) for k in indices]),
            ions=self._ions(section),
            ion_styles={ion: style for ion, style in styles.items() if style != usual.get(ion)},
        )
        _check_geometry(ours, segments)
        return ours

    def _channel(self, name: str, segments: list[Hoc]) -> Channel:
        kind = self._catalogue.kind(name)
        assert issubclass(kind, Channel)
        rows = [self._catalogue.values(name, segment) for segment in segments]
        return kind(**{key: _collapsed([row[key] for row in rows]) for key in kind.parameters})

    def _ions(self, section: Hoc) -> dict[str, float | Sequence[float]]:
        """Those of their values that are not the defaults."""
        values = {}
        defaults: dict[str, float] = {}
        for ion in (Ion(name, self._h.ion_charge(f"{name}_ion")) for name in ions_in(section)):
            defaults |= ion.defaults
            for name in (ion.reversal, ion.inside, ion.outside):
                values[name] = _collapsed([getattr(segment, name) for segment in section])
            for name in (f"{ion.inside}0", f"{ion.outside}0"):
                values[name] = getattr(self._h, f"{name}_{ion.name}_ion")
        return {name: value for name, value in values.items() if value != defaults[name]}

    def _styles(self, section: Hoc) -> dict[str, IonStyle]:
        codes = {ion: int(self._h.ion_style(f"{ion}_ion", sec=section)) for ion in ions_in(section)}
        return {ion: IonStyle(bool(code & 4), bool(code & 32), bool(code & 64)) for ion, code in codes.items()}

    def _usual(self, channels: tuple[str, ...]) -> dict[str, IonStyle]:
        """The styles that follow from these channels. They are left unsaid, so that they follow later insertions."""
        if channels not in self._usual_styles:
            scratch = self._h.Section()
            for name in channels:
                scratch.insert(name)
            self._usual_styles[channels] = self._styles(scratch)
        return self._usual_styles[channels]


def _collapsed(values: list[float]) -> float | Sequence[float]:
    return values[0] if values.count(values[0]) == len(values) else values


def _refuse_what_we_lack(section: Hoc) -> None:
    if section.rallbranch != 1:
        raise ModelError(f"rallbranch = {section.rallbranch:g} cannot be carried over")
    if "neuron.rxd" in sys.modules and section.psection()["species"]:
        raise ModelError("the species of rxd cannot be carried over; run this model in NEURON")


def _check_geometry(ours: Section, segments: list[Hoc]) -> None:
    """Spines, for one, give a segment more membrane than its points account for."""
    sizes = {name: np.broadcast_to(value, ours.nseg) for name, value in ours.geometry.items()}
    length, diam = ours.L / ours.nseg, sizes["diam"]
    half = 0.01 * ours.Ra * (length / 2) / (math.pi * diam**2 / 4)
    # ri reaches from a segment's middle to the next node towards the parent.
    outwards = slice(None, None, -1 if ours.end else 1)
    near, far = ((half * sizes.get(f"resistance_factor{side}", 1))[outwards] for side in (ours.end, 1 - ours.end))
    ri = (near + np.append(0, far[:-1]))[outwards]
    area = math.pi * diam * length * sizes.get("area_factor", 1)
    for name, values in ("area", area), ("ri", ri):
        for segment, value in zip(segments, values):
            if not math.isclose(theirs := getattr(segment, name)(), value, rel_tol=_GEOMETRY_TOLERANCE):
                raise ModelError(f"at {segment.x:g} NEURON's {name} is {theirs:g}, but the shape gives {value:g}")

"""Our class for each of NEURON's mechanisms, and the values of its instances."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

from ...model import builtin
from ...model.mechanism import Mechanism, ModelError, ModSource
from ..nmodl.classes import translate
from .hoc import Hoc, interpreter

_BUILT_IN: dict[str, type[Mechanism]] = {
    "hh": builtin.hh,
    "pas": builtin.pas,
    "ExpSyn": builtin.ExpSyn,
    "Exp2Syn": builtin.Exp2Syn,
    "IClamp": builtin.IClamp,
    "NetStim": builtin.NetStim,
    "IntFire1": builtin.IntFire1,
    "APCount": builtin.SpikeDetector,
}
_SPELLING = {("IClamp", "delay"): "del", ("APCount", "threshold"): "thresh"}  # where NEURON's name is not ours


class Listing(NamedTuple):
    """What NEURON says of a mechanism."""

    is_point: bool
    is_artificial: bool
    fires: bool
    index_: int


class Catalogue:
    """The mechanisms that NEURON has now. Each is loaded when it is first needed."""

    def __init__(self) -> None:
        self._h = h = interpreter()
        self._kinds = dict(_BUILT_IN)
        self._variables: dict[str, list[str]] = {}
        self.listings: dict[str, Listing] = {}
        name = h.ref("")
        for is_point in (False, True):
            types = h.MechanismType(int(is_point))
            for index in range(int(types.count())):
                types.select(index)
                types.selected(name)
                is_artificial, fires = is_point and types.is_artificial(index), is_point and types.has_net_event(index)
                self.listings[name[0]] = Listing(is_point, bool(is_artificial), bool(fires), index)

    def kind(self, name: str) -> type[Mechanism]:
        if name not in self._kinds:
            listing = self.listings[name]
            types = self._h.MechanismType(int(listing.is_point))
            types.select(listing.index_)
            if not types.code():
                raise ModelError(f"{name} has no mod file, so it cannot be carried over; run this model in NEURON")
            # NEURON has expanded the INCLUDEs, so the files need not exist. Its note of where they lay is left out.
            text = re.sub(r"(?m)^:::realpath .*\n", "", types.code())
            source = ModSource(PurePath(types.file()).name, text)
            if held := translate(source).file.held_streams:
                raise ModelError(f"NEURON does not show the h.Random that {name} draws from through {held[0]}")
            self._kinds[name] = source.load()
        return self._kinds[name]

    def values(self, name: str, holder: Hoc) -> dict[str, float]:
        """Every parameter of the mechanism in `holder`, which is a segment or a point process."""
        kind = self.kind(name)
        values: dict[str, float] = {}
        for stream, ids in _streams(kind).items():
            values.update(zip(ids, getattr(holder, self.attribute(name, stream)).get_ids()))
        for key in kind.parameters.keys() - values.keys():
            stem, index = _element(key)
            try:
                if key in kind.globals:
                    value = getattr(self._h, f"{stem}_{name}")
                else:
                    value = getattr(holder, self.attribute(name, stem))
            except AttributeError:
                raise ModelError(f"NEURON does not show the parameter {key} of {name}") from None
            values[key] = value if index is None else value[index]
        return values

    def attribute(self, name: str, variable: str) -> str:
        """What a segment, or a point process, calls a variable of the mechanism."""
        if self.listings[name].is_point:
            return _SPELLING.get((name, variable), variable)
        return f"{variable}_{name}"

    def references(self, name: str, holder: Hoc) -> Iterator[tuple[str, Hoc]]:
        """Our name of each range variable of the mechanism in `holder`, and a reference to it."""
        if name not in self._variables:
            self._variables[name] = list(self._range_variables(name))
        for key in self._variables[name]:
            stem, index = _element(key)
            reference = getattr(holder, f"_ref_{self.attribute(name, stem)}")
            yield key, reference if index is None else reference[index]

    def _range_variables(self, name: str) -> Iterator[str]:
        standard, text = self._h.MechanismStandard(name, 0), self._h.ref("")
        kind = self.kind(name)
        pointers = translate(kind.source).file.of("POINTER", "BBCOREPOINTER") if kind.source else []  # also to C's data
        ours = {theirs: key for (owner, key), theirs in _SPELLING.items() if owner == name}
        for number in range(int(standard.count())):
            size = int(standard.name(text, number))
            stem = text[0] if self.listings[name].is_point else text[0].removesuffix(f"_{name}")
            keys = [f"{stem}[{index}]" for index in range(size)] if standard.is_array(number) else [stem]
            if stem not in pointers and stem not in _streams(kind):
                yield from (ours.get(key, key) for key in keys)


def _streams(kind: type[Mechanism]) -> Mapping[str, Sequence[str]]:
    return {"ranvar": ("id1", "id2", "id3")} if kind is builtin.NetStim else kind.streams


def _element(key: str) -> tuple[str, int | None]:
    """Splits "name[2]"."""
    stem, bracket, rest = key.partition("[")
    return stem, int(rest[:-1]) if bracket else None


def template_of(point: Hoc) -> str:
    return point.hname().partition("[")[0]

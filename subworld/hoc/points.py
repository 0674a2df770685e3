"""Point processes and artificial cells."""

from __future__ import annotations

from itertools import count
from typing import Any
from weakref import ref

from ..model.builtin import IntFire1, Izhi2007b, NetStim, SpikeDetector
from ..model.expression import exp
from ..model.mechanism import ION_CURRENTS, ArtificialCell, Mechanism
from .base import Holder, Pointer, Strict, register, unsupported
from .runtime import runtime
from .sections import Section, Segment, variables_of

_numbers: dict[str, Any] = {}


class Point(Holder):
    """If it can fire, it is also a source of spikes, with a gid and a place to record them."""

    _section: Any = None
    _x = 0.5
    _gid: int | None = None
    _is_output = False
    _recorder: tuple[Any, Any, float] | None = None  # references to the times and the ids, and this source's id
    _on_spike: Any = None
    _key = 0  # its gid in the built network: negative unless it is an output

    def __init__(self, kind: type[Mechanism], *where: Any, sec: Section | None = None) -> None:
        self._kind, self._number = kind, next(_numbers.setdefault(kind.__name__, count()))
        self._values = {name: [value] for name, value in variables_of(kind).items() if name not in ION_CURRENTS}
        if hasattr(kind, "fires"):
            self._values["was above"] = [0.0]
        self._enter(register.points)
        if not issubclass(kind, ArtificialCell):  # NEURON accepts a place for those, and has no use for it
            self.loc(*where, sec=sec)

    def __repr__(self) -> str:
        return f"{self._kind.__name__}[{self._number}]"

    def loc(self, place: Any = 0.5, *, sec: Section | None = None) -> None:
        if not isinstance(place, Segment):
            sections = [sec] if sec else list(register.sections.values())
            if len(sections) != 1:
                raise TypeError(f"{self._kind.__name__} needs its place: a segment such as soma(0.5), or x and sec=")
            place = sections[0](place)
        self._leave_network()
        if old := self.get_segment():
            del old.sec._points[self._serial]
        self._section, self._x = ref(place.sec), place.sec._middle(place.x)
        place.sec._points[self._serial] = self

    def get_segment(self) -> Segment | None:
        section = self._section and self._section()
        return section and Segment(section, self._x)

    def has_loc(self) -> bool:
        return self.get_segment() is not None

    def _variable(self, name: str) -> str:
        if name.startswith("_"):
            raise AttributeError(name)
        key = "delay" if name == "del" else name
        if key not in self._values:
            known = ", ".join(key for key in self._values if " " not in key)
            unsupported(f"{self._kind.__name__}.{name} (it has {known})")
        return key

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_ref_"):
            return Pointer(self, self._variable(name[5:]))
        return self._read(self._variable(name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_ref_"):
            unsupported("POINTER variables; pc.source_var and pc.target_var can take their place")
        if name.startswith("_"):
            object.__setattr__(self, name, value)
        else:
            self._write(self._variable(name), value)


class Stream(Strict):
    """`netstim.ranvar`."""

    def __init__(self, owner: Point) -> None:
        self._owner = owner

    def set_ids(self, id1: int, id2: int, id3: int) -> Stream:
        self._owner.noiseFromRandom123(id1, id2, id3)
        return self


class NetStimPoint(Point):
    _streams = count(1)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """The default stream is NEURON's. It starts again when no NetStim is left, so that tasks repeat."""
        if not any(isinstance(point, NetStimPoint) for point in register.points.values()):
            NetStimPoint._streams = count(1)
        super().__init__(*args, **kwargs)
        self._values |= {"id1": [1.0], "id3": [float(next(self._streams))]}
        self._has_own_stream = False

    @property
    def ranvar(self) -> Stream:
        return Stream(self)

    def noiseFromRandom123(self, id1: int, id2: int, id3: int = 0) -> None:
        self.id1, self.id2, self.id3, self.draws, self._has_own_stream = id1, id2, id3, 0, True

    def noiseFromRandom(self, random: Any) -> None:
        if random._ids is None:
            unsupported("noiseFromRandom with any generator but Random123")
        self.noiseFromRandom123(*random._ids)

    def seed(self, position: int) -> None:
        self.draws = 4 * position


class IntFirePoint(Point):
    def M(self) -> float:
        if self.refractory:
            return 2.0 if runtime.t - self.t0 < 0.5 else -1.0
        return self.m * exp(-(runtime.t - self.t0) / self.tau)


class IzhikevichPoint(Point):
    """Also takes the settings of NEURON's model that have no part in the equations of types 1 to 3."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._values |= {"celltype": [1.0], "cellid": [-1.0], "alive": [1.0]}

    def __setattr__(self, name: str, value: Any) -> None:
        if (name == "celltype" and value not in (1, 2, 3)) or (name == "alive" and not value):
            unsupported(f"Izhi2007b with {name} = {value}")
        super().__setattr__(name, value)


def make_point(kind: type[Mechanism], *where: Any, sec: Section | None = None, **values: float) -> Point:
    special = {NetStim: NetStimPoint, IntFire1: IntFirePoint, Izhi2007b: IzhikevichPoint}
    point = special.get(kind, Point)(kind, *where, sec=sec)
    for name, value in values.items():
        setattr(point, name, value)
    return point


def detector_at(section: Section, x: float) -> Point:
    """All that watch one voltage share one detector, and so one threshold. It lives as long as the section."""
    for detector in section._detectors:
        if detector._x == x:
            return detector
    section._detectors.append(Point(SpikeDetector, section(x)))
    return section._detectors[-1]

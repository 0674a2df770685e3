"""Point processes and artificial cells."""

from __future__ import annotations

import math
from collections import defaultdict
from itertools import count
from numbers import Real
from typing import Any, ClassVar, NamedTuple
from weakref import WeakSet, WeakValueDictionary, ref

from ..model.builtin import SpikeDetector
from ..model.labels import WAS_ABOVE
from ..model.mechanism import ArtificialCell, Mechanism
from ..ranks import group as groups
from .base import Callback, Located, Strict, register, unsupported
from .instances import Instance, shown_variables, variables_of
from .random import Random
from .sections import Section, cas
from .segments import Segment
from .vector import Vector

POINTS: WeakValueDictionary[int, PointObject] = WeakValueDictionary()
_numbers: defaultdict[str, count[int]] = defaultdict(count)


class SpikeRecord(NamedTuple):
    times: ref[Vector]
    ids: ref[Vector] | None
    id: float  # what goes into `ids`


class PointObject(Located):
    """A point process or an artificial cell, such as `h.IClamp(soma(0.5))` or `h.NetStim()`.

    Its variables are attributes, and `_ref_i` is a pointer to one. The class of the same name in `subworld` gives
    their meanings and units.
    """

    _number: int
    _section: ref[Section] | None = None
    _gid: int | None = None
    _is_output = False
    _recorder: SpikeRecord | None = None
    _on_spike: Callback | None = None
    _listeners = 0  # the NetCons that have it as their source
    _threshold = 10.0  # as they show it, if it is no detector
    _key = 0  # its gid in the built network: negative unless it is an output

    def __init__(self, kind: type[Mechanism], *where: Segment | float, sec: Section | None = None) -> None:
        values = {name: [value] for name, value in variables_of(kind).items()}
        vars(self).update(_kind=kind, _number=next(_numbers[kind.__name__]), _values=values)
        if hasattr(kind, "fires"):
            self._values[WAS_ABOVE] = [0.0]
        self._enter(POINTS)
        if not issubclass(kind, ArtificialCell):  # NEURON accepts a place for those, and has no use for it
            self.loc(*where, sec=sec)
        elif len(where) > 1 or (where and not isinstance(where[0], Segment | Real)):
            raise TypeError(f"{kind.__name__} takes a segment, a position or nothing, not {where}")

    def __repr__(self) -> str:
        return f"{self._kind.__name__}[{self._number}]"

    def loc(self, place: Segment | float = 0.5, *, sec: Section | None = None) -> None:
        """Moves it to `place`: a segment, or a position on the section `sec`."""
        if not isinstance(place, Segment):
            place = (sec or cas())(place)
        self._leave_network()
        if old := self.get_segment():
            del old.sec._points[self._serial]
        vars(self).update(_section=ref(place.sec), _x=place.sec._middle(place.x))
        place.sec._points[self._serial] = ref(self)
        place.sec._add_ions(self._kind)

    def get_segment(self) -> Segment | None:
        """The segment that it is in, or None."""
        section = self._section() if self._section else None
        return None if section is None else Segment(section, self._x)

    def get_loc(self) -> float:
        """Its position. It also pushes its section, so call `h.pop_section()`. Raises ValueError if it has none."""
        if (segment := self.get_segment()) is None:
            raise ValueError(f"{self!r} is in no section")
        segment.sec.push()
        return segment.x

    def has_loc(self) -> bool:
        """Whether it is in a section that still exists."""
        return self.get_segment() is not None

    @property
    def _is_forgotten(self) -> bool:
        """NEURON drops a source's threshold and callback when no NetCon, gid or vector is left to hear of it."""
        return not (self._listeners or self._gid is not None or (self._recorder and self._recorder.times() is not None))

    def _variable(self, name: str) -> str:
        if name.startswith("_"):
            raise AttributeError(name)
        aliases = {"del": "delay", "delay": "del"}  # del is a keyword in Python
        key = name if name in self._values else aliases.get(name, name)
        if key not in self._values:
            unsupported(f"{self._kind.__name__}.{name} (it has {', '.join(shown_variables(self._kind))})")
        return key

    def _instance(self) -> Instance:
        return Instance(self._kind, self)

    def __dir__(self) -> list[str]:
        return [*(name for name in super().__dir__() if name[0] != "_" or name[1] == "_"), *shown_variables(self._kind)]

    def __getattr__(self, name: str) -> Any:
        if name.removeprefix("_ref_").startswith("_"):
            raise AttributeError(name)
        if (found := self._instance().attribute(name)) is not None:
            return found
        if name.startswith("_ref_"):
            return self._instance().pointer(self._variable(name[5:]))
        return self._read(self._variable(name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_ref_"):
            self._instance().bind(name[5:], value)
        elif name.startswith("_"):
            object.__setattr__(self, name, value)
        elif name in self._kind.pointers:
            self._instance().write(name, value)
        else:
            self._write(self._variable(name), value)


class Stream(Strict):
    """The random stream of a `NetStim`."""

    def __init__(self, owner: PointObject) -> None:
        self._owner = owner

    def set_ids(self, id1: int, id2: int, id3: int) -> Stream:
        """Chooses the Random123 stream with the numbers `id1`, `id2` and `id3`, from its start. Returns itself."""
        self._owner.noiseFromRandom123(id1, id2, id3)
        return self


class NetStimPoint(PointObject):
    _stream: int  # its default one
    _living: ClassVar[WeakSet[NetStimPoint]] = WeakSet()

    def __init__(self, kind: type[Mechanism], *where: Segment | float, sec: Section | None = None) -> None:
        """Each gets the next default stream, as in NEURON. A task counts for itself, so that it repeats anywhere."""
        notes = groups.task_notes()
        if "streams" not in notes:
            taken = [other._stream for other in self._living]
            notes["streams"] = count(max(taken, default=0) + 1)
        super().__init__(kind, *where, sec=sec)
        self._stream = next(notes["streams"])
        self._values |= {"id1": [1.0], "id3": [float(self._stream)]}
        self._has_own_stream = False
        self._living.add(self)

    @property
    def ranvar(self) -> Stream:
        """Its random stream, for `set_ids`."""
        return Stream(self)

    def noiseFromRandom123(self, id1: int, id2: int, id3: int = 0) -> None:
        """Draws from the stream `id1`, `id2`, `id3`. Use the gid, and spikes do not depend on placement."""
        self.id1, self.id2, self.id3 = id1, id2, id3
        self.draws = 0
        self._has_own_stream = True

    def noiseFromRandom(self, random: Random) -> None:
        """Draws from the stream of `random`, an `h.Random`. Raises NotImplementedError unless that is Random123."""
        if random._ids is None:
            unsupported("noiseFromRandom with any generator but Random123")
        self.noiseFromRandom123(*random._ids)

    def seed(self, position: int) -> None:
        """Moves its stream to the `position`, which counts its draws."""
        self.draws = position


class VecStimPoint(PointObject):
    _times: Vector | None = None
    _playing: ClassVar[WeakSet[VecStimPoint]] = WeakSet()

    def play(self, times: Vector | None = None) -> None:
        """From the next `finitialize` on, fires at the `times` in ms that the vector holds then. None stops it."""
        self._times = times
        self._playing.add(self)


class IntFirePoint(PointObject):
    def M(self) -> float:
        """Its state `m` at the present time: 2 for half a ms after a spike, and then -1 while it is refractory."""
        if self.refractory:
            return 2.0 if register.runtime.t - self.t0 < 0.5 else -1.0
        return self.m * math.exp(-(register.runtime.t - self.t0) / self.tau)


class Exp2SynPoint(PointObject):
    _changed: ClassVar[WeakSet[Exp2SynPoint]] = WeakSet()  # those whose time constants may be out of order

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name in ("tau1", "tau2") and self._clipped_tau1() != self._read("tau1"):
            self._changed.add(self)

    def _clipped_tau1(self) -> float:
        tau2 = self._read("tau2")
        return max(min(self._read("tau1"), 0.9999 * tau2), 1e-9 * tau2)

    @classmethod
    def _clip_all(cls) -> None:
        """NEURON does that at each start, and it lasts."""
        for point in list(cls._changed):
            point._write("tau1", point._clipped_tau1())
        cls._changed.clear()


class IzhikevichPoint(PointObject):
    """Also takes the settings of NEURON's model that have no part in the equations of types 1 to 3."""

    def __init__(self, kind: type[Mechanism], *where: Segment | float, sec: Section | None = None) -> None:
        super().__init__(kind, *where, sec=sec)
        self._values |= {"celltype": [1.0], "cellid": [-1.0], "alive": [1.0]}

    def __setattr__(self, name: str, value: Any) -> None:
        if (name == "celltype" and value not in (1, 2, 3)) or (name == "alive" and not value):
            unsupported(f"Izhi2007b with {name} = {value}")
        super().__setattr__(name, value)


def detector_at(section: Section, x: float) -> PointObject:
    """All that watch one node share one detector, and so one threshold. It lives as long as the section."""
    node = section(x)._node()
    section, x = node.sec, node.x
    if detector := next((POINTS[each._serial] for each in section._detectors if each._x == x), None):
        if detector._is_forgotten:
            detector.threshold, detector._on_spike = SpikeDetector.parameters["threshold"], None
        return detector
    detector = PointObject(SpikeDetector, section(x))
    section._detectors += (detector,)
    return detector

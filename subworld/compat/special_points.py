"""The calls that NEURON's clamps, counters and integrators have besides their variables, and how a point is made."""

from __future__ import annotations

from typing import Any, ClassVar, TypeVar
from weakref import WeakSet

from ..model.builtin import APCount, Exp2Syn, IntFire1, Izhi2007b, NetStim, SpikeTimes
from ..model.clamps import VClamp
from ..model.integrators import IntFire2, IntFire4
from ..model.mechanism import Mechanism
from .base import Change, register
from .instances import Elements
from .points import Exp2SynPoint, IntFirePoint, IzhikevichPoint, NetStimPoint, PointObject, VecStimPoint
from .sections import Section
from .segments import Segment
from .vector import Vector

Kind = TypeVar("Kind", bound=Mechanism)


class APCountPoint(PointObject):
    _times: Vector | None = None
    _recording: ClassVar[WeakSet[APCountPoint]] = WeakSet()

    def record(self, times: Vector | None = None) -> None:
        """Fills the vector `times` with the time in ms of each spike that it counts. None stops that."""
        if not isinstance(times, Vector | None):
            raise TypeError(f"APCount records into an h.Vector, not {times!r:.60}")
        self._times = times
        self._recording.add(self)
        register.changed.add(Change.TAPS)


class VClampPoint(PointObject):
    """Its levels are the arrays `dur` and `amp`."""

    def __getattr__(self, name: str) -> Any:
        if (array := name.removeprefix("_ref_")) in ("dur", "amp"):
            instance = self._instance()
            read = instance.read if array == name else instance.pointer
            return Elements([f"{array}{level}" for level in (1, 2, 3)], read, instance.write)
        return super().__getattr__(name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in ("dur", "amp"):
            raise TypeError(f"VClamp.{name} is an array of three levels; set one, as in clamp.{name}[0] = {value!r}")
        super().__setattr__(name, value)


class IntegratorPoint(PointObject):
    """NEURON moves time constants apart at each start, and that lasts."""

    _unsettled: ClassVar[WeakSet[IntegratorPoint]] = WeakSet()

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name.startswith("tau"):
            self._unsettled.add(self)

    def _as(self, kind: type[Kind]) -> Kind:
        """The mechanism with the present numbers in place of symbols, so that its equations give numbers."""
        mechanism = object.__new__(kind)
        vars(mechanism).update({name: self._read(name) for name in self._values})
        return mechanism

    def _elapsed(self) -> float:
        return register.runtime.t - self.t0

    def _used_time_constants(self) -> dict[str, float]:
        raise NotImplementedError

    @classmethod
    def _settle_all(cls) -> None:
        points = list(cls._unsettled)
        cls._unsettled.clear()
        for point in points:
            for name, value in point._used_time_constants().items():
                if value != point._read(name):
                    setattr(point, name, value)


class IntFire2Point(IntegratorPoint):
    def _used_time_constants(self) -> dict[str, float]:
        return {"taus": float(self._as(IntFire2)._slow())}

    def M(self) -> float:
        """Its state `m` at the present time. The variable changes only at events."""
        return float(self._as(IntFire2)._m_after(self._elapsed()))

    def I(self) -> float:  # noqa: E743
        """Its current `i` at the present time."""
        return float(self._as(IntFire2)._i_after(self._elapsed()))


class IntFire4Point(IntegratorPoint):
    def _used_time_constants(self) -> dict[str, float]:
        return {name: self._read(f"used_{name}") for name in ("taue", "taui1", "taui2", "taum")}

    def M(self) -> float:
        """Its state `m` at the present time. The variable changes only at events."""
        return float(self._as(IntFire4)._after(self._elapsed()).m) if self.ae else 0.0

    def E(self) -> float:
        """What the excitatory current adds to `m` in a ms, at the present time."""
        return self.ae and self.ae * self._as(IntFire4)._after(self._elapsed()).e

    def I(self) -> float:  # noqa: E743
        """What the inhibitory current adds to `m` in a ms, at the present time."""
        return self.ai2 and self.ai2 * self._as(IntFire4)._after(self._elapsed()).i2


_CLASSES: dict[type[Mechanism], type[PointObject]] = {
    APCount: APCountPoint,
    Exp2Syn: Exp2SynPoint,
    IntFire1: IntFirePoint,
    IntFire2: IntFire2Point,
    IntFire4: IntFire4Point,
    Izhi2007b: IzhikevichPoint,
    NetStim: NetStimPoint,
    VClamp: VClampPoint,
}


def make_point(
    kind: type[Mechanism], *where: Segment | float, sec: Section | None = None, **values: float
) -> PointObject:
    point = _CLASSES.get(kind, VecStimPoint if issubclass(kind, SpikeTimes) else PointObject)(kind, *where, sec=sec)
    for name, value in values.items():
        setattr(point, name, value)
    return point

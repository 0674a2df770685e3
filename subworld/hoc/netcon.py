"""NetCon and PatternStim."""

from __future__ import annotations

import math
from typing import Any
from weakref import ref

from ..model.builtin import SpikeDetector
from ..model.mechanism import ArtificialCell
from .base import Pointer, Strict, Structural, register, unsupported
from .gids import gids
from .points import Point, detector_at
from .runtime import runtime
from .sections import Section


def _source_of(source: Any) -> Point | None:
    if isinstance(source, Pointer):
        section = source.owner()
        if source.key != "v" or not isinstance(section, Section):
            unsupported(f"a NetCon that watches {source.key}, or anything but a voltage")
        return detector_at(section, source.x or 0.0)
    can_fire = isinstance(source, Point) and (
        issubclass(source._kind, ArtificialCell) or hasattr(source._kind, "fires")
    )
    if source is not None and not can_fire:
        raise TypeError(
            f"a NetCon's source is a pointer such as soma(0.5)._ref_v, or a cell that fires; not {source!r}"
        )
    return source


def record_spikes(source: Point, times: Any, ids: Any = None, number: float = 0) -> None:
    """As in NEURON, a source has one recording, which outlives the NetCon but not the vectors."""
    if callable(times):
        source._on_spike = times
    elif times is not None and not all(hasattr(vector, "_extend") for vector in (times, times if ids is None else ids)):
        raise TypeError("spikes are recorded into h.Vector objects, or by a function")
    else:
        source._recorder = None if times is None else (ref(times), None if ids is None else ref(ids), number)
        source._on_spike = None if times is None else source._on_spike
    register.changed.add("taps")


class Weights:
    """`netcon.weight`."""

    def __init__(self, netcon: NetCon) -> None:
        self._netcon = netcon

    def __len__(self) -> int:
        return 1

    def __getitem__(self, index: int) -> float:
        return [self._netcon._weight][index]

    def __setitem__(self, index: int, value: float) -> None:
        if not math.isfinite(value) or index not in (0, -1):
            raise ValueError(f"a NetCon has one weight, which is finite; not weight[{index}] = {value}")
        self._netcon._weight = float(value)
        self._netcon._update()


class NetCon(Structural, Strict):
    _source: Any = None  # weak references
    _target: Any = None
    _source_gid: int | None = None
    _place: Any = None  # the built network's connections, and this one's index

    def __init__(
        self,
        source: Any,
        target: Any,
        threshold: float | None = None,
        delay: float = 1.0,
        weight: float = 0.0,
        sec: Section | None = None,
    ) -> None:
        point = _source_of(source)
        self._source, self._is_active = point and ref(point), True
        self._delay, self._weight = 1.0, 0.0
        self.setpost(target)
        self._serial = register.next_serial()
        register.netcons[self._serial] = self
        if threshold is not None:
            self.threshold = threshold
        self.delay, self.weight[0] = delay, weight

    def __del__(self, changed: set[str] = register.changed) -> None:
        if self._target:
            changed.add("structure")

    def __repr__(self) -> str:
        return f"NetCon[{self._serial}]"

    def _sender(self) -> Point | None:
        return gids.get(self._source_gid) if self._source_gid is not None else self._source and self._source()

    def _update(self) -> None:
        if self._place:
            links, index = self._place
            links.weight[index], links.delay[index] = self._weight, self._delay if self._is_active else math.inf

    @property
    def weight(self) -> Weights:
        return Weights(self)

    @property
    def delay(self) -> float:
        return self._delay

    @delay.setter
    def delay(self, value: float) -> None:
        if not 0 <= value < math.inf:
            raise ValueError(f"a delay cannot be {value}")
        self._delay = float(value)
        self._update()
        register.changed.add("delays")

    @property
    def threshold(self) -> float:
        sender = self._sender()
        return sender.threshold if sender and sender._kind is SpikeDetector else 10.0

    @threshold.setter
    def threshold(self, value: float) -> None:
        """It has a meaning only where the source is a voltage on this rank, as in NEURON."""
        if (sender := self._sender()) and sender._kind is SpikeDetector:
            sender.threshold = value

    def active(self, flag: Any = None) -> bool:
        was = self._is_active
        if flag is not None:
            self._is_active = bool(flag)
            self.delay = self._delay
        return was

    def record(self, times: Any = None, ids: Any = None, number: float | None = None) -> None:
        if (sender := self._sender()) is None:
            raise ValueError(f"{self!r} has no source on this rank to record")
        record_spikes(sender, times, ids, self._serial if number is None else number)

    def event(self, time: float) -> None:
        """Delivers one event at this time. `finitialize` clears the queue, so this comes after it."""
        runtime.send_event(self, time)

    def setpost(self, target: Any) -> None:
        if target is not None and not (isinstance(target, Point) and hasattr(target._kind, "on_event")):
            raise TypeError(f"a NetCon's target is a synapse or an artificial cell, not {target!r}")
        if target is not None or self._target:
            register.changed.add("structure")
        self._target = target and ref(target)

    def syn(self) -> Point | None:
        return self._target and self._target()

    def pre(self) -> Point | None:
        sender = self._sender()
        return None if sender is None or sender._kind is SpikeDetector else sender

    def preseg(self) -> Any:
        return (sender := self._sender()) and sender.get_segment()

    def postseg(self) -> Any:
        return (target := self.syn()) and target.get_segment()

    def precell(self) -> Any:
        return (segment := self.preseg()) and segment.sec.cell()

    def postcell(self) -> Any:
        return (segment := self.postseg()) and segment.sec.cell()

    def srcgid(self) -> int:
        gid = self._source_gid if self._source_gid is not None else getattr(self._sender(), "_gid", None)
        return -1 if gid is None else gid

    def valid(self) -> bool:
        return self.syn() is not None and (self._sender() is not None or self._source_gid is not None)

    def wcnt(self) -> int:
        return 1


class PatternStim(Structural, Strict):
    """Plays saved spikes into the connections from their gids: those not on this rank, or with `fake_output` all."""

    fake_output = 0.0

    def __init__(self) -> None:
        self._enter(register.patterns)
        self._spikes: tuple[Any, Any] = (), ()

    def __repr__(self) -> str:
        return f"PatternStim[{self._serial}]"

    def play(self, times: Any = (), sources: Any = ()) -> None:
        if len(times) != len(sources):
            raise ValueError(f"PatternStim.play takes as many gids as times, not {len(sources)} and {len(times)}")
        self._spikes = times, sources

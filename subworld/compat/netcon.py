"""NetCon and PatternStim."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import count
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary, ref

from ..model.builtin import SpikeDetector
from ..model.mechanism import ArtificialCell
from ..model.tracing import equations_of
from .base import Callback, Change, Pointer, Strict, Structural, check_section, register, unsupported
from .gids import gids
from .points import PointObject, SpikeRecord, detector_at
from .sections import Section
from .segments import Segment
from .vector import Vector

if TYPE_CHECKING:
    from ..engine.wiring import Wiring

NETCONS: WeakValueDictionary[int, NetCon] = WeakValueDictionary()
PATTERNS: WeakValueDictionary[int, PatternStim] = WeakValueDictionary()


def _source_of(source: Pointer | PointObject) -> PointObject:
    if isinstance(source, Pointer):
        section = source.owner()
        if source.key != "v" or not isinstance(section, Section):
            unsupported(f"a NetCon that watches {source.key}, or anything but a voltage")
        return detector_at(section, source.x or 0.0)
    can_fire = isinstance(source, PointObject) and (
        issubclass(source._kind, ArtificialCell) or equations_of(source._kind, False).can_fire
    )
    if not can_fire:
        raise TypeError(
            f"a NetCon's source is a pointer such as soma(0.5)._ref_v, or a cell that fires; not {source!r}"
        )
    return source


def _count_of_weights(target: PointObject | None) -> int:
    if target is None:
        return 1
    if not isinstance(target, PointObject) or not (equations := equations_of(target._kind, False)).on_event:
        raise TypeError(f"a NetCon's target is a synapse or an artificial cell, not {target!r}")
    return 1 + equations.connection_states


def record_spikes(source: PointObject, times: Vector | Callback | None, ids: Vector | None, number: float) -> None:
    """As in NEURON, a source has one recording, which outlives the NetCon but not the vectors."""
    if times is None:
        source._recorder = source._on_spike = None
    elif isinstance(times, Vector) and isinstance(ids, Vector | None):
        source._recorder = SpikeRecord(ref(times), None if ids is None else ref(ids), number)
    elif callable(times) and ids is None:
        source._on_spike = times
    else:
        raise TypeError("spikes are recorded into h.Vector objects, or by a function")
    register.changed.add(Change.TAPS)


class Weights:
    """The weight of a `NetCon` at index 0, and then what its target keeps there. Infinity and NaN are ValueErrors."""

    __slots__ = ("_netcon",)

    def __init__(self, netcon: NetCon) -> None:
        self._netcon = netcon

    def __len__(self) -> int:
        return self._netcon.wcnt()

    def __getitem__(self, index: int) -> float:
        return self._netcon._present_weights()[index]

    def __setitem__(self, index: int, value: float) -> None:
        weights = self._netcon._present_weights()
        if not math.isfinite(value) or (index != 0 and index not in range(-len(weights), len(weights))):
            number = "one weight, which is" if len(weights) == 1 else f"{len(weights)} weights, which are"
            raise ValueError(f"a NetCon has {number} finite; not weight[{index}] = {value}")
        weights[int(index)] = float(value)
        self._netcon._update()


class NetCon(Structural, Strict):
    """A connection, which turns each spike of a source into an event for a target.

    Args:
        source: A pointer to a voltage such as `soma(0.5)._ref_v`, a cell that fires, or None.
        target: A synapse, an artificial cell, or None.
        threshold: In mV, for a voltage. By default it stays as it is, which at first is 10.
        delay: In ms. Between cells it is at least `h.dt`.
        weight: What the target gets with each event: µS for the built-in synapses.
        sec: The section of the voltage. NEURON needs it; here the pointer tells.

    Raises:
        TypeError: The source cannot fire, or the target takes no events.
        ValueError: The delay is negative, or it or the weight is not finite.
    """

    _source: ref[PointObject] | None = None
    _target: ref[PointObject] | None = None
    _source_gid: int | None = None
    _wiring: Wiring | None = None  # that of the built network
    _position = -1  # among its connections
    _is_active = True
    _delay = 1.0
    _weights: list[float]
    _index: int
    _indices = count()  # as in NEURON, they start again when no NetCon is left

    def __init__(
        self,
        source: Pointer | PointObject | None,
        target: PointObject | None,
        threshold: float | None = None,
        delay: float = 1.0,
        weight: float = 0.0,
        sec: Section | None = None,
    ) -> None:
        fields = vars(self)  # a network has many, and `Strict` makes an assignment slow
        if sec is not None:
            check_section(sec)
        if source is not None:
            sender = _source_of(source)
            fields["_source"] = ref(sender)
            vars(sender)["_listeners"] = sender._listeners + 1
        fields["_weights"] = [0.0] * _count_of_weights(target)
        if target is not None:
            fields["_target"] = ref(target)
            register.changed.add(Change.STRUCTURE)
        fields["_serial"] = serial = register.next_serial()
        if not NETCONS:
            NetCon._indices = count()
        fields["_index"] = next(NetCon._indices)
        NETCONS[serial] = self
        if threshold is not None:
            self.threshold = threshold
        if delay != 1:
            self.delay = delay
        if weight != 0:
            self.weight[0] = weight

    def __del__(self, changed: set[Change] = register.changed, change: Change = Change.STRUCTURE) -> None:
        if self._target:
            changed.add(change)
        if self._source and (sender := self._source()):
            vars(sender)["_listeners"] -= 1

    def __repr__(self) -> str:
        return f"NetCon[{self._index}]"

    def _sender(self) -> PointObject | None:
        if self._source_gid is not None:
            return gids.get(self._source_gid)
        return self._source() if self._source else None

    def _present_weights(self) -> list[float]:
        """The target may have changed them."""
        if self._wiring:
            wiring, position = self._wiring, self._position
            self._weights[0] = float(wiring.connections.weight[position])
            if len(self._weights) > 1:
                self._weights[1:] = wiring.states[position, 1 : len(self._weights)].tolist()
        return self._weights

    def _update(self) -> None:
        if self._wiring:
            wiring, position = self._wiring, self._position
            wiring.connections.weight[position] = self._weights[0]
            if len(self._weights) > 1:
                wiring.states[position, 1 : len(self._weights)] = self._weights[1:]
            wiring.connections.delay[position] = self._delay if self._is_active else math.inf

    @property
    def weight(self) -> Weights:
        """Holds the weight at index 0: µS for the built-in synapses."""
        return Weights(self)

    @property
    def delay(self) -> float:
        """The ms from a spike to its event."""
        return self._delay

    @delay.setter
    def delay(self, value: float) -> None:
        if not 0 <= value < math.inf:
            raise ValueError(f"a delay cannot be {value}")
        vars(self)["_delay"] = float(value)
        if self._wiring:
            self._present_weights()
            self._update()
            register.changed.add(Change.DELAYS)

    @property
    def threshold(self) -> float:
        """The mV at which its source fires, if that is a voltage on this rank. All that watch it share this."""
        sender = self._sender()
        if sender is None:
            return 10.0
        return sender.threshold if sender._kind is SpikeDetector else sender._threshold

    @threshold.setter
    def threshold(self, value: float) -> None:
        """It has a meaning only where the source is a voltage on this rank, as in NEURON."""
        if (sender := self._sender()) and sender._kind is SpikeDetector:
            sender.threshold = value
        elif sender:
            sender._threshold = float(value)

    def active(self, flag: float | None = None) -> bool:
        """Switches it on or off with `flag`. Returns whether it was on."""
        was = self._is_active
        if flag is not None:
            self._is_active = bool(flag)
            self.delay = self._delay
        return was

    def record(
        self, times: Vector | Callback | None = None, ids: Vector | None = None, number: float | None = None
    ) -> None:
        """Records the spikes of its source, in place of any earlier recording of them.

        Args:
            times: A `Vector` for their times in ms, a function to call at each, or None to stop.
            ids: A `Vector` that gets `number` with each.
            number: By default, this NetCon's own, with which it prints.

        Raises:
            ValueError: It has no source on this rank.
        """
        if (sender := self._sender()) is None:
            raise ValueError(f"{self!r} has no source on this rank to record")
        record_spikes(sender, times, ids, self._index if number is None else number)

    def event(self, time: float) -> None:
        """Delivers one event to the target at this `time` in ms. Call it after `finitialize`, which clears them.

        Raises ValueError if it has no target, or the time has passed.
        """
        register.runtime.send_event(self, time)

    def setpost(self, target: PointObject | None) -> None:
        """Gives it another `target`, or with None no target. Raises TypeError if that takes no events."""
        size = _count_of_weights(target)
        self._weights = [*self._present_weights(), *[0.0] * size][:size]
        self._wiring = None
        if target is not None or self._target:
            register.changed.add(Change.STRUCTURE)
        self._target = None if target is None else ref(target)

    def syn(self) -> PointObject | None:
        """Its target, or None."""
        return self._target() if self._target else None

    def pre(self) -> PointObject | None:
        """Its source if that is a point process or an artificial cell on this rank, else None."""
        sender = self._sender()
        return None if sender is None or sender._kind is SpikeDetector else sender

    def preseg(self) -> Segment | None:
        """The segment of its source, or None."""
        return sender.get_segment() if (sender := self._sender()) else None

    def postseg(self) -> Segment | None:
        """The segment of its target, or None."""
        return target.get_segment() if (target := self.syn()) else None

    def preloc(self) -> float:
        """The position of the voltage that it watches, or else -1. A section is pushed, so call `h.pop_section()`."""
        sender = self._sender()
        return sender.get_loc() if sender and sender._kind is SpikeDetector else -1.0

    def postloc(self) -> float:
        """The position of its target, or -1 if that has none. A section is pushed, so call `h.pop_section()`."""
        target = self.syn()
        return target.get_loc() if target and target.has_loc() else -1.0

    def precell(self) -> Any:
        """The `cell` of its source's section, or None."""
        return (segment := self.preseg()) and segment.sec.cell()

    def postcell(self) -> Any:
        """The `cell` of its target's section, or None."""
        return (segment := self.postseg()) and segment.sec.cell()

    def srcgid(self) -> int:
        """The gid of its source, or -1."""
        gid = self._source_gid if self._source_gid is not None else getattr(self._sender(), "_gid", None)
        return -1 if gid is None else gid

    def valid(self) -> bool:
        """Whether it has both a source and a target."""
        return self.syn() is not None and (self._sender() is not None or self._source_gid is not None)

    def wcnt(self) -> int:
        """The number of its weights: one for each argument of the target's NET_RECEIVE."""
        return len(self._weights)


class PatternStim(Structural, Strict):
    """Plays saved spikes into the connections from their gids: those not on this rank, or with `fake_output` all."""

    fake_output = 0.0

    def __init__(self) -> None:
        self._enter(PATTERNS)
        self._times: Collection[float] = ()
        self._gids: Collection[float] = ()

    def __repr__(self) -> str:
        return f"PatternStim[{self._serial}]"

    def play(self, times: Collection[float] = (), sources: Collection[float] = ()) -> None:
        """From the next `finitialize` on, plays spikes at the `times` in ms from the gids `sources`.

        With no arguments it plays none. Raises ValueError if the two differ in length.
        """
        if len(times) != len(sources):
            raise ValueError(f"PatternStim.play takes as many gids as times, not {len(sources)} and {len(times)}")
        self._times, self._gids = times, sources

"""Runs the model of `h`: rebuilds what has changed, steps in pieces between callbacks, and fills the vectors."""

from __future__ import annotations

import heapq
import math
import warnings
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol
from weakref import WeakValueDictionary

import numpy as np

from ..engine.arguments import as_numbers
from ..engine.options import Options
from ..model.mechanism import ModelError
from ..ranks import group as groups
from ..ranks.group import Group, Overdue
from . import mechanisms
from .base import Callback, Change, register
from .gids import gids
from .instances import LENDERS, follow_randoms
from .netcon import PATTERNS, NetCon
from .points import POINTS, Exp2SynPoint, PointObject, VecStimPoint
from .random import Indices
from .special_points import IntegratorPoint
from .splits import joints
from .vector import VECTORS

if TYPE_CHECKING:
    from ..engine.simulation import Simulation
    from .build import Build
    from .taps import CountRecorder, Recorder

_ROUNDING = 1e-8  # ms by which the summed clock may fall short of a callback's time


class _Event(NamedTuple):
    """In terms that outlast a rebuild."""

    time: float
    netcon: NetCon | None
    waker: PointObject | None = None  # if it has sent the event to itself
    ticket: float = 0.0
    flag: float = 0.0


Pending = list[_Event]


class Handler(Protocol):
    stage: int
    callback: Callback


class _Appointment(NamedTuple):
    time: float
    serial: int
    callback: Callback


HANDLERS: WeakValueDictionary[int, Handler] = WeakValueDictionary()


def check_end(until: float) -> None:
    if not math.isfinite(until):
        raise ValueError(f"a run ends at a finite time in ms, not {until}")


def _played_spikes() -> Iterator[tuple[int, np.ndarray]]:
    for point in sorted(VecStimPoint._playing, key=lambda point: point._serial):
        if point._times is not None and point._place:
            yield point._place.number, as_numbers(np.array(point._times), f"the times of {point!r}", lowest=0)


class Runtime:
    function = staticmethod(mechanisms.function)

    def __init__(self) -> None:
        self.dt = 0.025
        self.celsius = 6.3
        self.rate_tables = True
        self.stoprun = 0
        self.threads = 1
        self.starts = 0  # how often the model has gone back to t = 0
        self.options = Options(counts_spikes=True)
        self.played_to = -math.inf  # how far a run had come before its time was set back
        self.simulation: Simulation | None = None
        self.build: Build | None = None
        self._settings: object = None
        self._callbacks: list[_Appointment] = []
        self._recorders: list[Recorder | CountRecorder] = []
        self._single_steps = self._has_plays = False
        self._held: Pending = []  # events for NetCons that the network does not have yet
        self._spike_time: float | None = None  # while a spike's callback runs

    @property
    def t(self) -> float:
        if self._spike_time is not None:
            return self._spike_time
        return self.simulation.t if self.simulation else 0.0

    def running(self) -> Simulation:
        if self.simulation is None or not self.simulation.has_started:
            raise ModelError("the model has not been initialised; call h.finitialize() first")
        return self.simulation

    def _group(self) -> Group:
        """As in NEURON, ranks exchange nothing until `set_maxstep`, `setup_transfer` or a split."""
        spans_ranks = gids.max_step is not None or gids.has_transfers or joints.span_ranks
        return groups.for_collective() if spans_ranks else groups.alone()

    def _refresh(self, group: Group, keep_state: bool) -> tuple[Simulation, Build]:
        """Follows the script's changes. If one rank must configure anew, all do."""
        from . import taps

        old, changed = self.simulation, register.changed
        if not (old and self.build and old.group is group and self.build.rate_tables == self.rate_tables):
            changed.add(Change.STRUCTURE)
        settings = self.dt, self.celsius, Indices.random123, self.threads, gids.max_step or math.inf, self.options
        reconfigure = settings != self._settings or not changed.isdisjoint({Change.STRUCTURE, Change.DELAYS})
        if Change.STRUCTURE in changed:
            self._rebuild(group, keep_state)
        simulation, build = self.simulation, self.build
        assert simulation is not None and build is not None
        if retap := Change.TAPS in changed or not keep_state:
            self._recorders = taps.attach_recorders(build.blueprint)
            self._single_steps = taps.has_spike_callbacks(build.senders)
            self._has_plays = any(vector._playing for vector in VECTORS.values())
        if retap or self._has_plays:
            build.blueprint.plays = taps.plays(self.played_to)
            simulation.attach()
        if keep_state and self._held:
            simulation.schedule(self._as_events(self._held))
        self._held = []
        if not keep_state:
            build.blueprint.replayed = self._patterns()
        if any(group.exchange("the start of a run", b"!" if reconfigure else b"")):
            self._settings = None
            simulation.configure(*settings)
            self._settings = settings
        simulation.is_prepared &= not changed
        changed.clear()
        return simulation, build

    def _rebuild(self, group: Group, keep_state: bool) -> None:
        from ..engine.simulation import Simulation
        from .build import Build
        from .taps import tap_of

        pending = self._pending_events() if keep_state else []
        joints.check()
        t = self.t
        replayed = self.build.blueprint.replayed if self.build else None
        self.simulation = None
        self.build = build = Build(self.rate_tables)
        blueprint = build.blueprint
        blueprint.replayed = replayed
        if (gids.transfer_sources or gids.transfer_targets) and not gids.has_transfers:
            raise ModelError("source_var and target_var need pc.setup_transfer() before the run")
        blueprint.transfer_sources = {sid: tap for sid, p in gids.transfer_sources.items() if (tap := tap_of(p))}
        blueprint.transfer_targets = [(sid, tap) for sid, p in gids.transfer_targets if (tap := tap_of(p))]
        self.simulation = simulation = Simulation(blueprint, group)
        register.changed.add(Change.TAPS)
        if group.size > 1 and any(not getattr(p, "_has_own_stream", True) and p.noise for p in POINTS.values()):
            warnings.warn("a noisy NetStim without noiseFromRandom123 makes spikes depend on placement", stacklevel=5)
        if keep_state:
            simulation.t = t
            simulation.set_events(self._as_events(pending))

    def _pending_events(self) -> Pending:
        simulation, build = self.running(), self.build
        assert build is not None
        events = []
        for time, code, port, ticket, flag, connection in simulation.pending().tolist():
            if code >= 0:
                events.append(_Event(time, build.netcons[code]()))
            elif (waker := build.wakers[~code, port]()) is not None:
                events.append(
                    _Event(time, build.netcons[connection]() if connection >= 0 else None, waker, ticket, flag)
                )
        return events

    def _as_events(self, pending: Pending) -> np.ndarray:
        from ..kernel.tables import EVENT

        assert self.simulation is not None
        events: list[tuple[float, ...]] = []
        for time, netcon, waker, ticket, flag in pending:
            connection = netcon._position if netcon and netcon._wiring else -1
            if waker is None and connection >= 0:
                events.append((time, connection, 0, 0, 0, 0))
            elif waker is not None and (place := waker._place):
                port = self.simulation.wake_port(place.number, place.part)
                events.append((time, ~place.number, port, ticket, flag, connection))
        return np.array(events, EVENT)

    def _patterns(self) -> np.ndarray | None:
        from ..kernel.tables import SPIKE

        rows = [
            (time, getattr(gids.get(int(gid)), "_key", int(gid)))
            for pattern in PATTERNS.values()
            for time, gid in zip(pattern._times, pattern._gids)
            if pattern.fake_output or int(gid) not in gids.owned
        ]
        return np.array(rows, SPIKE) if PATTERNS else None

    def send_event(self, netcon: NetCon, time: float) -> None:
        simulation = self.running()
        if netcon.syn() is None or not time >= simulation.t - 1.01 * self.dt:
            raise ValueError(f"an event needs a NetCon with a target, and a time from t = {self.t:g} on, not {time}")
        if netcon.active() and netcon._wiring:
            simulation.schedule(self._as_events([_Event(time, netcon)]))
        elif netcon.active():
            self._held.append(_Event(time, netcon))

    def call_at(self, time: float, callback: Callback) -> None:
        heapq.heappush(self._callbacks, _Appointment(time - _ROUNDING, register.next_serial(), callback))

    def _run_handlers(self, stage: int) -> None:
        for handler in list(HANDLERS.values()):
            if handler.stage == stage:
                handler.callback()

    def finitialize(self, v: float | None = None) -> int:
        """Goes back to t = 0, starts the states, clears the events, and starts the vectors that record. Returns 1.

        Args:
            v: The voltage in mV at which every segment starts. None keeps the present voltages.

        Raises:
            ModelError: A gid has no owner or two, or a delay between cells is below `dt`.
        """
        from .taps import clear_spike_vectors

        self._run_handlers(3)
        self.played_to = -math.inf
        for holder in list(LENDERS):
            follow_randoms(holder)
        simulation, build = self._refresh(self._group(), keep_state=False)
        self._callbacks = []
        clear_spike_vectors(build.senders)
        simulation.rewind(v)
        self.starts += 1
        self._run_handlers(0)
        Exp2SynPoint._clip_all()
        simulation = self.resume()  # a handler may have changed anything
        simulation.apply_plays()
        simulation.blueprint.wakes = dict(_played_spikes())
        simulation.initialize_states()
        IntegratorPoint._settle_all()
        self._run_handlers(1)
        self.resume().deliver_first_events()
        self._hand_out_spikes()
        self.restart_recording()
        self._keep_appointments()
        self._run_handlers(2)
        return 1

    def start_as_it_is(self) -> None:
        """For a step before any `finitialize`: the states keep the values that they have."""
        if self.build is None:  # not after a run that has failed, which would then start again unnoticed
            self._refresh(self._group(), keep_state=False)[0].rewind(None)
            self.starts += 1

    def set_time(self, t: float) -> None:
        simulation = self.resume_here()
        before, simulation.t = simulation.t, t
        if t < before:
            self.played_to = max(self.played_to, before)
        else:
            simulation.apply_plays(within=t - before)

    def restart_recording(self) -> None:
        """Empties the vectors that record, and takes their first sample now. Raises ModelError before `finitialize`."""
        simulation = self.running()
        for recorder in self._recorders:
            recorder.add(np.full(1, simulation.t), simulation.sample()[None], self.dt, is_first=True)

    def resume(self) -> Simulation:
        self.running()
        return self._refresh(self._group(), keep_state=True)[0]

    def resume_here(self) -> Simulation:
        """For calls that one rank may make alone. Changes that need all ranks wait for the next run."""
        if self.running().group.size == 1:
            return self.resume()
        self.running().is_prepared = False
        return self.running()

    def _call_for_spike(self, time: float, callback: Callback) -> None:
        self._spike_time = time
        try:
            callback()
        finally:
            self._spike_time = None

    def _hand_out_spikes(self) -> None:
        from .taps import hand_out_spikes

        assert self.build is not None
        if len(spikes := self.running().new_spikes()):
            hand_out_spikes(spikes, self.build.senders, self._call_for_spike)

    def _keep_appointments(self) -> None:
        while self._callbacks and self._callbacks[0].time <= self.t:
            heapq.heappop(self._callbacks).callback()

    def _next_piece(self, simulation: Simulation, steps: int) -> tuple[int, bool]:
        """Its steps, and whether any rank has a callback for spikes. All ranks stop where one has a callback due."""
        if self._single_steps:
            steps = min(steps, 1)
        elif self._callbacks and steps:
            ahead = max(min(steps, math.ceil((self._callbacks[0].time - self.t) / self.dt) + 1, 100_000), 1)
            steps = min(int(simulation.clock(ahead)[2::2].searchsorted(self._callbacks[0].time)) + 1, ahead)
        wishes = simulation.group.exchange("a piece of a run", b"%d" % steps + b"!" * self._single_steps)
        return min(int(wish.rstrip(b"!")) for wish in wishes), any(wish.endswith(b"!") for wish in wishes)

    def advance(self, steps_left: Callable[[], int], overdue: Overdue | None = None, group: int = 1) -> None:
        """After `stoprun`, it goes on to the end of a `group` of steps."""
        self.stoprun = 0

        def due() -> int:
            return max(steps_left(), 0) % group if self.stoprun else max(steps_left(), 0)

        while True:
            simulation = self.resume()
            simulation.overdue = overdue
            steps, calls_for_spikes = self._next_piece(simulation, due())
            if steps == 0:
                return
            recorders, last = self._recorders, (np.full(1, simulation.t), simulation.sample()[None])
            if calls_for_spikes and simulation.detect():  # the callback comes before the step, and may change it
                self._hand_out_spikes()
                simulation = self.resume()
                if self._recorders is not recorders:
                    last = np.full(1, simulation.t), simulation.sample()[None]
            for chunk in simulation.run(steps):
                if self._recorders:
                    times, samples = map(np.concatenate, zip(last, chunk))
                    last = times[-1:], samples[-1:]
                    for recorder in self._recorders:
                        recorder.add(times, samples, self.dt, is_first=False)
            simulation.apply_plays(within=self.dt / 2)  # the script sees those that are due as the step ends
            self._hand_out_spikes()
            self._keep_appointments()
            if simulation.group.size == 1 and steps_left() <= 0:
                return


runtime = register.runtime = Runtime()

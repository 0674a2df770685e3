"""What is done to a cell: the current that it gets, and where its voltage is recorded."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from subworld import Place, Trace
from subworld.checks import check_positive

from .detection import deflections_of, levels_of
from .trace_measures import one_sweep

Array = NDArray[np.float64]
Where = str | tuple[str, float]  # a section or a region of one section, for its middle; or a `Place`


def place_of(where: Where) -> Place:
    if isinstance(where, str):
        return Place(where, 0.5)
    if not isinstance(where, tuple) or len(where) != 2:
        raise ValueError(f"a place is a section's name, or a name and a position such as ('dend', 0.8), not {where!r}")
    return Place(*where)


def _check(pulse: Step | Ramp) -> None:
    if not all(isinstance(number, Real) and math.isfinite(number) for number in astuple(pulse)):
        raise ValueError(f"{pulse} needs finite numbers")
    if not 0 <= pulse.start < pulse.end:
        raise ValueError(f"{pulse} must start at 0 ms or later, and end after that")


def _in_words(pulse: Step | Ramp, origin: float) -> str:
    current = f"{pulse.amp:+.4g}" if isinstance(pulse, Step) else f"{pulse.first:+.4g} to {pulse.last:+.4g}"
    return f"{current} nA at {origin + pulse.start:.7g}-{origin + pulse.end:.7g} ms"


@dataclass(frozen=True)
class Step:
    """A constant current.

    Args:
        amp: In nA. A positive one depolarises.
        start: In ms.
        end: In ms.

    Raises:
        ValueError: A number is not finite, or the times are not in order.
    """

    amp: float
    start: float
    end: float

    def __post_init__(self) -> None:
        _check(self)

    def __str__(self) -> str:
        return _in_words(self, 0)


@dataclass(frozen=True)
class Ramp:
    """A current that follows a straight line.

    Args:
        first: The current at the start, in nA.
        last: That at the end.
        start: In ms.
        end: In ms.

    Raises:
        ValueError: A number is not finite, or the times are not in order.
    """

    first: float
    last: float
    start: float
    end: float

    def __post_init__(self) -> None:
        _check(self)

    def __str__(self) -> str:
        return _in_words(self, 0)


class Protocol:
    """A current, and the places at which a cell's voltage is recorded. The arguments are kept as attributes::

        Protocol(Step(0.5, 100, 600), until=700, holding=-0.1, record=["soma", cell.place_at("apical", 400)])

    Args:
        *stimuli: Any number of `Step` and `Ramp`, which add up.
        until: The end of the run in ms.
        holding: A current in nA that flows throughout.
        at: Where the current enters: the name of a section, for its middle, or a `Place`.
        record: A list of such places. By default it is `at`. Those that a target names are recorded too.

    Raises:
        ValueError: A stimulus is of another kind or starts after the end, or a number is invalid.
    """

    def __init__(
        self,
        *stimuli: Step | Ramp,
        until: float,
        holding: float = 0.0,
        at: Where = "soma",
        record: Iterable[Where] = (),
    ) -> None:
        check_positive(until=until)
        if not math.isfinite(holding):
            raise ValueError(f"holding must be a finite current in nA, not {holding!r}")
        for each in stimuli:
            if not isinstance(each, Step | Ramp):
                raise ValueError(f"a stimulus is a Step or a Ramp, not {each!r}")
            if each.start >= until:
                raise ValueError(f"the stimulus of {each} starts after the protocol's end, {until:g} ms")
        self.stimuli, self.until, self.holding, self.at = stimuli, float(until), float(holding), place_of(at)
        places = [record] if isinstance(record, str | Place) else record
        self.record = list(map(place_of, places)) or [self.at]
        self._waveform: Trace | None = None  # a recorded current that is not made of steps

    @classmethod
    def from_trace(cls, trace: Trace, at: Where = "soma", record: Iterable[Where] = ()) -> Protocol:
        """The protocol of one sweep from `read_trace`. Its time counts from the sweep's first sample.

        A current that is made of steps, to within its noise, becomes `holding` and `stimuli`. Any other is followed
        sample by sample.

        Args:
            trace: One sweep with a `stimulus`.
            at: Where the current enters.
            record: The places to record.

        Raises:
            ValueError: The trace has no stimulus, or several sweeps.
        """
        times, _ = one_sweep(trace)
        if (stimulus := getattr(trace, "stimulus", None)) is None:
            raise ValueError("this trace has no stimulus; write its protocol, as in Protocol(Step(...), until=...)")
        current = one_sweep((times - times[0], stimulus))
        if not np.isfinite(current.values).all():
            raise ValueError("the trace's stimulus is not finite throughout")
        until = float(current.times[-1])
        if (levels := levels_of(current)) is None:
            protocol = cls(until=until, holding=float(current.values[0]), at=at, record=record)
            protocol._waveform = Trace(current.times, current.values - protocol.holding)
            return protocol
        holding, ends = levels[0].value, [level.start for level in levels[1:]] + [until]
        pulses = [(level.value - holding, level.start, end) for level, end in zip(levels, ends)]
        steps = [Step(amp, start, end) for amp, start, end in pulses if amp and start < end]
        return cls(*steps, until=until, holding=holding, at=at, record=record)

    def current(self, times: ArrayLike) -> Array:
        """An array of the whole current in nA at these `times` in ms."""
        t = np.asarray(times, float)
        total = np.full(t.shape, self.holding)
        for each in self.stimuli:
            amp = each.amp if isinstance(each, Step) else np.interp(t, (each.start, each.end), (each.first, each.last))
            total += np.where((each.start <= t) & (t < each.end), amp, 0.0)
        return total if self._waveform is None else total + np.interp(t, *self._waveform)

    def __str__(self) -> str:
        return described(self, 0)


def described(protocol: Protocol, origin: float) -> str:
    """With times that count from the `origin`."""
    if (waveform := protocol._waveform) is not None:  # noqa: SLF001
        low, high = protocol.holding + waveform.values.min(), protocol.holding + waveform.values.max()
        return f"the recorded current, which varies from {low:+.4g} to {high:+.4g} nA"
    parts = [_in_words(each, origin) for each in protocol.stimuli]
    if protocol.holding:
        parts.append(f"holding {protocol.holding:+.4g} nA")
    return ", ".join(parts) or "no current"


def find_steps(trace: Trace) -> list[Step]:
    """Guesses the current steps of a sweep that has no stimulus, from where its voltage leaves its first level.

    Only steps in the direction of the largest are found. Check them by eye.

    Args:
        trace: One sweep: a `Trace`, or a pair of times in ms and voltages in mV.

    Returns:
        A list of `Step`, which may be empty. A voltage cannot tell their size, so each has 0.1 or -0.1 nA.

    Raises:
        ValueError: The trace is empty, or has several sweeps.
    """
    sign, spans = deflections_of(one_sweep(trace))
    return [Step(0.1 * sign, max(start, 0.0), end) for start, end in spans if end > max(start, 0)]


def changes_of(protocol: Protocol) -> list[float]:
    """The times within the run at which a stimulus starts or ends."""
    return sorted({t for each in protocol.stimuli for t in (each.start, each.end) if 0 < t < protocol.until})


def is_stepwise(protocol: Protocol) -> bool:
    """Whether the current is constant between its changes."""
    return protocol._waveform is None and all(isinstance(each, Step) for each in protocol.stimuli)  # noqa: SLF001

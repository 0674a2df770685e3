"""The sweeps of the files, each with its protocol and its spikes."""

from __future__ import annotations

from argparse import Namespace
from typing import NamedTuple

import numpy as np

from subworld import Trace

from ...fitting.protocols import Protocol, Step, Where, described, find_steps
from ...fitting.targets import TraceTarget
from ...reading.traces import read_sweeps

MOST_CURRENT = 20.0  # nA; more was probably meant in pA


class Sweep(NamedTuple):
    number: int
    start: float  # the file's time of the first sample
    trace: Trace  # from 0 ms on
    target: TraceTarget
    is_held_out: bool

    @property
    def stimulus(self) -> str:
        """In the file's times."""
        return described(self.target.protocol, self.start)


def read(args: Namespace, at: Where) -> list[Sweep]:
    options = {name: getattr(args, name) for name in ("dt", "time_unit", "unit", "column", "decimal")}
    traces = [(file, trace) for file in args.files for trace in read_sweeps(file, **options)]
    chosen = args.sweeps(len(traces)) if args.sweeps else range(len(traces))
    held_out = args.hold_out(len(traces)) if args.hold_out else []
    if set(chosen) <= set(held_out):
        raise ValueError("no sweep is left to fit")
    if args.hold_out and set(held_out).isdisjoint(chosen):
        raise ValueError("--hold-out names none of the sweeps in use")
    _check_flags(args, len(traces))
    sweeps = []
    for number in chosen:
        file, trace = traces[number]
        try:
            target = TraceTarget(trace, _protocol(trace, number, args, at), threshold=args.threshold)
        except ValueError as error:
            raise ValueError(f"sweep {number}, of {file}: {error}") from None
        start = float(trace.times[0])
        sweeps.append(Sweep(number, start, Trace(trace.times - start, trace.values), target, number in held_out))
    _check_current([sweep for sweep in sweeps if not sweep.is_held_out], args)
    return sweeps


def _check_flags(args: Namespace, count: int) -> None:
    for step in args.step or ():
        if len(step) - 2 not in (1, count):
            each = f", or one for each of the {count} sweeps" if count > 1 else ""
            raise ValueError(f"--step takes FROM and TO in ms, and then a current in nA{each}; not {len(step)} numbers")
    for current in (args.holding, *(amp for step in args.step or () for amp in step[2:])):
        if abs(current) > MOST_CURRENT:
            raise ValueError(f"currents are in nA, so {current:g} is implausible; for pA give {current / 1000:g}")


def _protocol(trace: Trace, number: int, args: Namespace, at: Where) -> Protocol:
    first, last = trace.times[[0, -1]]
    if args.step:
        for start, end, *_ in args.step:
            if not first <= start < min(end, last):
                raise ValueError(f"--step {start:g} {end:g} is no step within the file's {first:g} to {last:g} ms")
        steps = [Step(amps[number % len(amps)], start - first, end - first) for start, end, *amps in args.step]
        return Protocol(*steps, until=last - first, holding=args.holding, at=at)
    if trace.stimulus is None:
        raise ValueError(f"the file gives no current with a unit, as in a column 'I (pA)'. {_advice(trace)}")
    return Protocol.from_trace(Trace(*trace, stimulus=trace.stimulus + args.holding), at)


def _advice(trace: Trace) -> str:
    advice = "Give --step FROM TO and the current of each sweep, in ms and nA"
    guesses = " ".join(f"--step {step.start:.5g} {step.end:.5g} NA" for step in find_steps(trace)[:4])
    return f"{advice}; the voltage suggests {guesses}" if guesses else advice


def _check_current(fitted: list[Sweep], args: Namespace) -> None:
    """An amplifier that made the steps itself leaves a flat command in the file."""
    currents = np.concatenate([sweep.target.protocol.current(sweep.trace.times) for sweep in fitted])
    if np.ptp(currents) == 0:
        problem = f"the current is {currents[0]:g} nA throughout the sweeps to fit, so they show nothing"
        liveliest = max(fitted, key=lambda sweep: np.ptp(sweep.trace.values))
        advice = _advice(Trace(liveliest.trace.times + liveliest.start, liveliest.trace.values))
        raise ValueError(problem if args.step else f"{problem}. {advice}")

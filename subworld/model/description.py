"""What the kernel needs to know of a mechanism, whether that was written in Python or read from a mod file."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .expression import Expr, Label, Value, variable

Assignments = dict[Label, Value]  # in terms of the values before any of them is made

V = variable("v")
MOST_SENDS = 8  # in one call of a handler


class Send(NamedTuple):
    """An event that a mechanism sends to itself. A second one that is equal in all four cancels the first."""

    time: Value  # infinite for none
    ticket: Value  # of two events that are due together, the one with the lower comes first
    flag: Value
    connection: Value


@dataclass
class Handler:
    """What a mechanism does at an event."""

    stores: Assignments
    spike: Value = 0.0  # whether it fires
    sends: list[Send] = field(default_factory=list)


class Watch(NamedTuple):
    """When `Equations.detect` leaves the variable true, the mechanism gets an event of its own with the flag."""

    triggered: Label
    flag: float


@dataclass
class Equations:
    before_initial: Assignments = field(default_factory=dict)
    initial: Assignments = field(default_factory=dict)
    after_initial: Assignments = field(default_factory=dict)

    # One step, in order.
    fires: Value | None = None
    reset: Assignments = field(default_factory=dict)
    detect: Assignments = field(default_factory=dict)
    watches: list[Watch] = field(default_factory=list)
    before_step: Assignments = field(default_factory=dict)
    current: Value = 0.0
    conductance: Value | None = None  # by default, the slope of the current
    carried: Assignments = field(default_factory=dict)  # what computing the current leaves for later
    observed: Assignments = field(default_factory=dict)  # what it gives that only a recording needs
    ion_currents: dict[str, Value] = field(default_factory=dict)
    advance: Assignments = field(default_factory=dict)
    after_advance: Assignments = field(default_factory=dict)
    before_record: Assignments = field(default_factory=dict)

    on_start: Handler | None = None  # after `initial`, for one instance at a time
    on_connect: Handler | None = None  # then, for each connection to it
    on_event: Handler | None = None
    on_wake: Handler | None = None
    connection_states: int = 0  # how many numbers each connection holds besides its weight

    # The ions' variables that it uses, which decide how the others follow.
    ion_reads: set[str] = field(default_factory=set)
    ion_writes: set[str] = field(default_factory=set)
    resets_ions: bool = False  # whether the concentrations that it writes start from the segment's starting values

    variables: list[str] = field(default_factory=list)  # its own, besides parameters and states; arrays in order
    faults: list[str] = field(default_factory=list)  # what can go wrong in a run

    def handlers(self) -> list[Handler]:
        return [each for each in (self.on_start, self.on_connect, self.on_event, self.on_wake) if each]

    def assignments(self) -> list[Assignments]:
        starts = [self.before_initial, self.initial, self.after_initial]
        steps = [self.reset, self.detect, self.before_step, self.carried, self.observed, self.advance]
        return [*starts, *steps, self.after_advance, self.before_record, *(each.stores for each in self.handlers())]

    def results(self) -> Iterator[Value]:
        """All that it computes besides its assignments."""
        yield from (self.current, *self.ion_currents.values())
        yield from (value for value in (self.fires, self.conductance) if value is not None)
        for handler in self.handlers():
            yield from (handler.spike, *(value for send in handler.sends for value in send))

    @property
    def can_fire(self) -> bool:
        return self.fires is not None or any(isinstance(h.spike, Expr) or h.spike for h in self.handlers())

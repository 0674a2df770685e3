"""The tables and queues that compiled code works on."""

from __future__ import annotations

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numba import typeof, types
from numba.experimental import structref
from numba.typed import List
from numpy.typing import NDArray

from ..model.tracing import CONTEXT
from .layout import Phase, Port
from .native import compiled, inner

Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = np.ndarray  # of one of the types below
Record: TypeAlias = np.record

NO_GID = np.iinfo(np.int64).min
T, DT, CELSIUS, WEIGHT, DRAW = map(CONTEXT.index, ("t", "dt", "celsius", "weight", "draw"))
_CONTEXT_SIZE = len(CONTEXT)


def _of_integers(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in names])


SPIKE = np.dtype([("time", "f8"), ("gid", "i8")])
# An event's code is its connection's position in `Tables.order`, or ~k where the artificial cell k wakes. Events that
# are due together thus come in the order of their source gids, whatever the placement.
EVENT = np.dtype([("time", "f8"), ("code", "i8")])
PORT = _of_integers(*Port._fields)
CELL = _of_integers(
    "memory",
    "block",  # -1 for an artificial cell
    "gid",
    "start",  # this and the next are ports of an artificial cell
    "wake",
    "has_input",
)
# Cells of one shape that go through an interval together. Offsets and the stride count doubles.
BLOCK = _of_integers(
    "memory",
    "tiles",
    "stride",  # from tile to tile
    "first_cell",  # among the cells of all blocks
    "cells",
    "root",  # the offset of the voltage that shows a failure first
    "outputs",  # how many points of each cell can fire
    "output_offsets",  # the address of an array [output]
    "output_gids",  # the address of an array [cell, output]
    "first_probe",
    "end_probe",
    "first_input",
    "end_input",
    "observes",  # whether something needs the observed values at every step
    "prepares",  # whether something changes a parameter at every step
    "timed",
    *(phase.value for phase in Phase),  # the address of each program
)
TAP = _of_integers("address", "column")  # a variable that is recorded or played, and its column among the samples
COPY = _of_integers("source", "target")  # addresses
# An event on its way to a synapse: when, and all that the call takes.
DUE = np.dtype([("time", "f8"), ("weight", "f8"), ("routine", "i8"), ("memory", "i8"), ("offsets", "i8")])
SETTINGS = np.dtype([("dt", "f8"), ("celsius", "f8"), ("seed", "f8")])  # `seed` is the random streams' global index


class Tables(NamedTuple):
    cells: Records = np.zeros(0, CELL)
    blocks: Records = np.zeros(0, BLOCK)
    ports: Records = np.zeros(0, PORT)
    probes: Records = np.zeros(0, TAP)
    inputs: Records = np.zeros(0, TAP)
    copies: Records = np.zeros(0, COPY)
    # Sorted gids. The connections of sources[k] are order[starts[k]:starts[k + 1]].
    sources: Integers = np.zeros(0, np.int64)
    starts: Integers = np.zeros(0, np.int64)
    order: NDArray[np.int32] = np.zeros(0, np.int32)
    # For each connection.
    target: NDArray[np.int32] = np.zeros(0, np.int32)
    port: NDArray[np.int32] = np.zeros(0, np.int32)
    weight: Reals = np.zeros(0)
    delay: Reals = np.zeros(0)
    settings: Records = np.zeros(0, SETTINGS)  # one record
    crew: Integers = np.zeros(0, np.int64)  # how the threads share out the blocks; see stepping.py
    times: Reals = np.zeros(0)  # seconds, by timers.Part


class Live(Protocol):
    """A run as compiled code has it. Python passes it around, and cannot look inside."""

    tables: Tables
    events: list[tuple[float, int]]  # a heap
    source_events: list[tuple[float, int]]  # the same for the cells that nothing can influence
    outbox: list[tuple[float, int]]  # spikes that are not yet events
    log: list[tuple[float, int]]  # spikes that Python has not yet fetched
    due: Records  # block k has due[due_starts[k]:due_starts[k + 1]]
    due_starts: Integers
    # The present chunk of steps.
    clock: Reals  # at every half step
    played: Reals  # [half step, input]
    samples: Reals  # [step, probe]


@structref.register
class _LiveType(types.StructRef):
    pass


class _LiveProxy(structref.StructRefProxy):
    pass


structref.define_boxing(_LiveType, _LiveProxy)

TIMED = types.Tuple((types.float64, types.int64))  # a time, and a code or a gid
_LIVE = _LiveType(
    [
        ("tables", typeof(Tables())),
        *((name, types.ListType(TIMED)) for name in ("events", "source_events", "outbox", "log")),
        ("due", typeof(np.zeros(0, DUE))),
        ("due_starts", types.int64[::1]),
        ("clock", types.float64[::1]),
        ("played", types.float64[:, ::1]),
        ("samples", types.float64[:, ::1]),
    ]
)


@compiled
def new_live(tables: Tables) -> Live:
    live = structref.new(_LIVE)
    live.tables = tables
    live.events = List.empty_list(TIMED)
    live.source_events = List.empty_list(TIMED)
    live.outbox = List.empty_list(TIMED)
    live.log = List.empty_list(TIMED)
    live.due = np.zeros(0, DUE)
    live.due_starts = np.zeros(len(tables.blocks) + 2, np.int64)
    live.clock = np.zeros(1)
    live.played = live.samples = np.zeros((0, 0))
    return live


@inner
def new_context(tables: Tables) -> Reals:
    context = np.zeros(_CONTEXT_SIZE)
    context[DT] = tables.settings[0].dt
    context[CELSIUS] = tables.settings[0].celsius
    return context

"""The tables and queues that compiled code works on."""

from __future__ import annotations

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numba import typeof, types
from numba.experimental import structref
from numba.typed import List
from numpy.typing import NDArray

from ..model.control import CONTEXT
from .layout import Phase, Port
from .membrane import CONTEXT_SIZE
from .native import compiled, inner

Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = np.ndarray  # of one of the types below
Record: TypeAlias = np.record

NO_GID = np.iinfo(np.int64).min
T, DT, CELSIUS, SEED = map(CONTEXT.index, ("t", "dt", "celsius", "seed"))
WEIGHT, FLAG, CONNECTION = map(CONTEXT.index, ("weight", "flag", "connection"))
_WEIGHTS, _STATES, _WIDTH = map(CONTEXT.index, ("weights", "states", "width"))
# The first two of `Live.own`. Those of the blocks follow.
UNPROMPTED, PROMPTED, OF_BLOCKS = range(3)


def _of_integers(*names: str) -> np.dtype[np.void]:
    return np.dtype([(name, "i8") for name in names])


SPIKE = np.dtype([("time", "f8"), ("gid", "i8")])
# An event's code is its connection's position in `Tables.order`, or ~k if cell k has sent it itself. Events that
# are due together thus come in the order of their source gids, whatever the placement.
# The other fields belong to events of the second kind; see `Send`.
EVENT = np.dtype(
    [("time", "f8"), ("code", "i8"), ("port", "i8"), ("ticket", "f8"), ("flag", "f8"), ("connection", "i8")]
)
PORT = _of_integers(*Port._fields, "wake", "connect")  # the last two are other ports of the same receiver
CELL = _of_integers(
    "memory",
    "block",  # -1 for an artificial cell
    "gid",
    "output_gids",  # the address of an array [output]
    "has_input",
    "queue",  # in `Live.own`
)
OPENER = _of_integers("cell", "port")  # what is called at t = 0
TRIGGER = np.dtype([("offset", "i8"), ("port", "i8"), ("flag", "f8")])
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
    "first_trigger",
    "end_trigger",
    "wakes",  # whether its cells send events to themselves
    *(phase.value for phase in Phase),  # the address of each program
)
TAP = _of_integers("address", "column")  # a variable that is recorded or played, and its column among the samples
COPY = _of_integers("source", "target")  # addresses
# An event on its way to a synapse: when, and all that the call takes.
# The routine is 0 unless the port is plain.
DUE = np.dtype(
    [("time", "f8"), ("weight", "f8"), *((name, "i8") for name in ("routine", "memory", "offsets", "connection"))]
)
SETTINGS = np.dtype([("dt", "f8"), ("celsius", "f8"), ("seed", "f8")])  # `seed` is the random streams' global index


class Tables(NamedTuple):
    cells: Records = np.zeros(0, CELL)
    blocks: Records = np.zeros(0, BLOCK)
    ports: Records = np.zeros(0, PORT)
    probes: Records = np.zeros(0, TAP)
    inputs: Records = np.zeros(0, TAP)
    copies: Records = np.zeros(0, COPY)
    links: Records = np.zeros(0, COPY)  # as copies, but fresh for both halves of a step
    openers: Records = np.zeros(0, OPENER)
    triggers: Records = np.zeros(0, TRIGGER)
    placed: Integers = np.zeros(0, np.int64)  # the cells, in the order of the blocks
    # Sorted gids. The connections of sources[k] are order[starts[k]:starts[k + 1]].
    sources: Integers = np.zeros(0, np.int64)
    starts: Integers = np.zeros(0, np.int64)
    order: NDArray[np.int32] = np.zeros(0, np.int32)
    # For each connection.
    target: NDArray[np.int32] = np.zeros(0, np.int32)
    port: NDArray[np.int32] = np.zeros(0, np.int32)
    weight: Reals = np.zeros(0)
    delay: Reals = np.zeros(0)
    states: Reals = np.zeros((0, 0))  # see control.Table
    settings: Records = np.zeros(0, SETTINGS)  # one record
    crew: Integers = np.zeros(0, np.int64)  # how the threads share out the blocks; see stepping.py
    times: Reals = np.zeros(0)  # seconds, by timers.Part


OwnEvent = tuple[float, int, int, float, float, int]  # time, cell, port, ticket, flag, connection


class Live(Protocol):
    """A run as compiled code has it. Python passes it around, and cannot look inside."""

    tables: Tables
    events: list[tuple[float, int]]  # a heap
    own: list[list[OwnEvent]]  # heaps of the events that cells have sent to themselves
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
_OWN = types.Tuple((types.float64, types.int64, types.int64, types.float64, types.float64, types.int64))
_OWN_HEAP = types.ListType(_OWN)
_LIVE = _LiveType(
    [
        ("tables", typeof(Tables())),
        *((name, types.ListType(TIMED)) for name in ("events", "outbox", "log")),
        ("own", types.ListType(_OWN_HEAP)),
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
    live.own = List.empty_list(_OWN_HEAP)
    for _ in range(OF_BLOCKS + len(tables.blocks)):
        live.own.append(List.empty_list(_OWN))
    live.outbox = List.empty_list(TIMED)
    live.log = List.empty_list(TIMED)
    live.due = np.zeros(0, DUE)
    live.due_starts = np.zeros(len(tables.blocks) + 2, np.int64)
    live.clock = np.zeros(1)
    live.played = live.samples = np.zeros((0, 0))
    return live


@inner
def new_context(tables: Tables) -> Reals:
    context = np.zeros(CONTEXT_SIZE)
    context[DT] = tables.settings[0].dt
    context[CELSIUS] = tables.settings[0].celsius
    context[SEED] = tables.settings[0].seed
    context[_WEIGHTS] = tables.weight.ctypes.data  # an address has fewer than 53 bits
    context[_STATES] = tables.states.ctypes.data
    context[_WIDTH] = tables.states.shape[1]
    return context

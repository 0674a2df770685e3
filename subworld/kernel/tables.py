"""The tables and queues that compiled code works on."""

from __future__ import annotations

from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
from numba import typeof, types
from numba.experimental import structref
from numba.typed import List
from numpy.typing import NDArray

from ..model.control import CONTEXT
from .mechanism_code import CONTEXT_SIZE
from .native import borrowed, compiled, inner
from .programs import Phase, Port

Reals: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Records: TypeAlias = np.ndarray  # of one of the types below
Record: TypeAlias = np.record

NO_GID = np.iinfo(np.int64).min
SPIKE_LAG = 1e-10  # NEURON dates a threshold crossing this much after the step's start
T, DT, CELSIUS, SEED = map(CONTEXT.index, ("t", "dt", "celsius", "seed"))
WEIGHT, FLAG, CONNECTION = map(CONTEXT.index, ("weight", "flag", "connection"))
_WEIGHTS, _STATES, _WIDTH, _ORDER = map(CONTEXT.index, ("weights", "states", "width", "order"))
UNPROMPTED, OF_BLOCKS = range(2)  # in `Live.own`: the heap of the sources with no input, and then each block's


def record_of(*integers: str, reals: tuple[str, ...] = ()) -> np.dtype[np.void]:
    return np.dtype([*((name, "f8") for name in reals), *((name, "i8") for name in integers)])


SPIKE = record_of("gid", reals=("time",))
# An event's code is its connection's position, or ~k if cell k has sent it itself. Connections are sorted by source,
# so events that are due together come in the order of their source gids, whatever the placement.
# The other fields belong to events of the second kind; see `Send`.
EVENT = np.dtype(
    [("time", "f8"), ("code", "i8"), ("port", "i8"), ("ticket", "f8"), ("flag", "f8"), ("connection", "i8")]
)
PORT = record_of(*Port._fields)
CELL = record_of(
    "memory",
    "block",
    "output_gids",  # the address of an array [output]
    "queue",  # in `Live.own`
)
OPENER = record_of("cell", "port")  # what is called at t = 0
OUTPUT = record_of("address", "gid")  # a point that can fire, and the variable that says whether it has
ROOT = record_of("address", "cell")  # the voltage that shows a failure first
TRIGGER = record_of("address", "cell", "port", reals=("flag", "ticket"))  # where it is true, the port is woken
# A variable that is recorded or played, its column among the samples, and its value at the start of a stride.
TAP = record_of("address", "column", reals=("before",))
COPY = record_of("source", "target")  # addresses
# Cells that go through an interval together.
BLOCK = record_of(
    "memory",
    "tiles",  # of 8 copies
    *(f"{end}_{table}" for table in ("output", "root", "trigger", "probe", "input") for end in ("first", "end")),
    "observes",  # whether something needs the observed values at every step
    "prepares",  # whether something changes a parameter at every step
    "timed",
    "wakes",  # whether its cells send events to themselves
    "is_piece",  # whether its cells are pieces of split ones
    "is_unfinished",  # whether those still have to substitute the new voltages of their backbones
    "most_stride",  # above 1 if it may take several steps at once; see `strides.py`
    "stride",  # for which it is prepared
    "wanted_stride",
    "nodes",
    "voltages",  # the address of those of its nodes
    "earlier",  # and of a copy from before the last stride
    *(phase.value for phase in Phase),  # the address of each program
)
# Blocks that share a queue of events, and that one thread takes at a time. See `queues.py`.
DISTRICT = record_of("first_block", "end_block", "count", "far", reals=("earliest", "horizon"))
WAITING = np.dtype([("time", "f8"), ("connection", "i4"), ("cell", "i4")])  # an event in such a queue
SETTINGS = record_of(reals=("dt", "celsius", "seed", "order"))  # `seed` is the random streams' global index


class Tables(NamedTuple):
    cells: Records = np.zeros(0, CELL)
    blocks: Records = np.zeros(0, BLOCK)
    ports: Records = np.zeros(0, PORT)
    outputs: Records = np.zeros(0, OUTPUT)
    roots: Records = np.zeros(0, ROOT)
    triggers: Records = np.zeros(0, TRIGGER)
    probes: Records = np.zeros(0, TAP)
    inputs: Records = np.zeros(0, TAP)
    links: Records = np.zeros(0, COPY)  # made before both halves of a step
    # Sorted gids. The connections of sources[k] are those from starts[k] up to starts[k + 1], by their targets' blocks.
    sources: Integers = np.zeros(0, np.int64)
    starts: Integers = np.zeros(0, np.int64)
    # For each connection.
    target: NDArray[np.int32] = np.zeros(0, np.int32)
    port: NDArray[np.int32] = np.zeros(0, np.int32)
    weight: Reals = np.zeros(0)
    delay: Reals = np.zeros(0)
    states: Reals = np.zeros((0, 0))  # see control.Table
    settings: Records = np.zeros(0, SETTINGS)  # one record
    district_ends: Integers = np.zeros(0, np.int64)  # among the blocks
    crew: Integers = np.zeros(0, np.int64)  # how the threads share out the districts; see `crew.py`
    times: Reals = np.zeros(0)  # seconds, by timers.Part


OwnEvent = tuple[float, int, int, float, float, int]  # time, cell, port, ticket, flag, connection


class Live(Protocol):
    """A run as compiled code has it. Python passes it around, and cannot look inside."""

    tables: Tables
    owner: Tables  # keeps the former alive
    districts: Records
    waiting: list[Records]  # the events in each district's queue
    own: list[list[OwnEvent]]  # heaps of the events that cells have sent to themselves
    outbox: list[tuple[float, int]]  # spikes that no rank has heard of yet
    heard: list[tuple[float, int]]  # spikes that are not yet events, each with its position in `Tables.sources`
    log: list[tuple[float, int]]  # spikes that Python has not yet fetched
    swapped: int  # how many of those are from before the present chunk
    # The present chunk of steps.
    clock: Reals  # at every half step
    played: Reals  # [half step, waveform]
    rows: Integers  # for each step, its row among the samples, or -1 if it has none
    samples: Reals  # [row, probe]


@structref.register
class _LiveType(types.StructRef):
    pass


class _LiveProxy(structref.StructRefProxy):
    pass


structref.define_boxing(_LiveType, _LiveProxy)

_TIMED = types.Tuple((types.float64, types.int64))
_OWN = types.Tuple((types.float64, types.int64, types.int64, types.float64, types.float64, types.int64))
_OWN_HEAP = types.ListType(_OWN)
_EVENTS = typeof(np.zeros(0, WAITING))
_LIVE = _LiveType(
    [
        *((name, typeof(Tables())) for name in ("tables", "owner")),
        ("districts", typeof(np.zeros(0, DISTRICT))),
        ("waiting", types.ListType(_EVENTS)),
        ("own", types.ListType(_OWN_HEAP)),
        *((name, types.ListType(_TIMED)) for name in ("outbox", "heard", "log")),
        ("swapped", types.int64),
        ("clock", types.float64[::1]),
        ("played", types.float64[:, ::1]),
        ("rows", types.int64[::1]),
        ("samples", types.float64[:, ::1]),
    ]
)


def new_live(tables: Tables) -> Live:
    districts = np.zeros(len(tables.district_ends), DISTRICT)
    districts["end_block"], districts["first_block"][1:] = tables.district_ends, tables.district_ends[:-1]
    districts["earliest"], districts["horizon"] = np.inf, -np.inf
    return _new_live(tables, districts, np.zeros(0, WAITING))


@compiled
def _new_live(tables: Tables, districts: Records, no_events: Records) -> Live:
    live = structref.new(_LIVE)
    live.owner = tables
    live.tables = borrowed(tables)
    live.districts = districts
    live.waiting = List.empty_list(_EVENTS)
    for _ in range(len(districts)):
        live.waiting.append(no_events)
    live.own = List.empty_list(_OWN_HEAP)
    for _ in range(OF_BLOCKS + len(tables.blocks)):
        live.own.append(List.empty_list(_OWN))
    live.outbox = List.empty_list(_TIMED)
    live.heard = List.empty_list(_TIMED)
    live.log = List.empty_list(_TIMED)
    return live


@inner
def new_context(tables: Tables) -> Reals:
    context = np.zeros(CONTEXT_SIZE)
    context[DT] = tables.settings[0].dt
    context[CELSIUS] = tables.settings[0].celsius
    context[SEED] = tables.settings[0].seed
    context[_ORDER] = tables.settings[0].order
    context[_WEIGHTS] = tables.weight.ctypes.data  # an address has fewer than 53 bits
    context[_STATES] = tables.states.ctypes.data
    context[_WIDTH] = tables.states.shape[1]
    return context

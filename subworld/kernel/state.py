"""The tables and queues that compiled code works on."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba import typeof, types
from numba.experimental import structref
from numba.typed import List
from numpy.typing import NDArray

from .layout import PHASES
from .native import compiled, inner

NO_GID = np.iinfo(np.int64).min
SPIKE = np.dtype([("time", "f8"), ("gid", "i8")])
PORT = np.dtype([("routine", "i8"), ("offsets", "i8")])
# `block` is -1 for an artificial cell, which alone has a `start` and a `wake` port.
CELL = np.dtype([(name, "i8") for name in ("memory", "block", "gid", "start", "wake", "has_input")])
BLOCK = np.dtype(
    [
        (name, "i8")
        for name in (
            *("memory", "tiles", "stride", "first_cell", "cells", "root", "outputs", "output_rows", "output_gids"),
            *("first_probe", "end_probe", "first_input", "end_input", "observes", "prepares", "timed", *PHASES),
        )
    ]
)
# A variable that is recorded or played, and its column among the samples.
TAP = np.dtype([("address", "i8"), ("column", "i8")])

# An event on its way to a synapse: when, and all that the call takes.
DUE = np.dtype([("time", "f8"), ("weight", "f8"), ("routine", "i8"), ("memory", "i8"), ("offsets", "i8")])

T, DT, CELSIUS, WEIGHT, DRAW = range(5)  # a routine's context
SEND_TIME, EVENT_TIME, INTEGRATE_TIME, TRANSFER_TIME = range(4)


class Tables(NamedTuple):
    cells: NDArray[Any]
    blocks: NDArray[Any]
    ports: NDArray[Any]
    probes: NDArray[Any]
    inputs: NDArray[Any]
    copies: NDArray[np.int64]  # pairs of addresses: from, to
    sources: NDArray[np.int64]  # sorted gids; the connections of sources[k] are order[starts[k]:starts[k + 1]]
    starts: NDArray[np.int64]
    order: NDArray[np.int32]
    target: NDArray[np.int32]
    port: NDArray[np.int32]
    weight: NDArray[np.float64]
    delay: NDArray[np.float64]
    settings: NDArray[np.float64]  # dt, celsius, the random streams' global index
    crew: NDArray[np.int64]  # how the threads share out the blocks; see stepping.py
    times: NDArray[np.float64]  # seconds, by timers.KERNEL_PARTS


@structref.register
class _StateType(types.StructRef):
    pass


class State(structref.StructRefProxy):
    """The tables and the queues. An event is (time, k): connection order[k], or for k < 0 cell ~k waking.

    Events due together thus come in the order of their source gids, whatever the placement.
    """


structref.define_boxing(_StateType, State)

EVENT = types.Tuple((types.float64, types.int64))  # also a spike: its time and gid


def empty_tables() -> Tables:
    kinds: list[Any] = [CELL, BLOCK, PORT, TAP, TAP, "i8", "i8", "i8", "i4", "i4", "i4", "f8", "f8", "f8", "i8", "f8"]
    return Tables(*(np.zeros(0, kind) for kind in kinds))


_STATE = _StateType(
    [
        ("tables", typeof(empty_tables())),
        *((name, types.ListType(EVENT)) for name in ("events", "source_events", "outbox", "log")),
        ("due", typeof(np.zeros(0, DUE))),  # block k has due[due_starts[k]:due_starts[k + 1]]
        ("due_starts", types.int64[::1]),
    ]
)


@compiled
def new_state(tables: Tables) -> Any:
    state = structref.new(_STATE)
    state.tables = tables
    state.events, state.source_events = List.empty_list(EVENT), List.empty_list(EVENT)
    state.outbox, state.log = List.empty_list(EVENT), List.empty_list(EVENT)
    state.due, state.due_starts = np.zeros(0, DUE), np.zeros(len(tables.blocks) + 2, np.int64)
    return state


@inner
def new_context(settings: Any) -> Any:
    context = np.zeros(5)
    context[DT], context[CELSIUS] = settings[0], settings[1]
    return context

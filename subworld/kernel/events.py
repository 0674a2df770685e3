"""Compiled: the spikes that a rank has fired and heard, and its events as Python sees them."""

from __future__ import annotations

from heapq import heappush

import numpy as np
from numpy.typing import NDArray

from .native import compiled, inner, integers, widen
from .queues import room_for, route
from .tables import EVENT, SPIKE, Integers, Live, Records


@compiled
def schedule(live: Live, events: Records) -> None:
    tables = live.tables
    for event in events:
        if event.code < 0:
            own = event.time, ~event.code, event.port, event.ticket, event.flag, event.connection
            heappush(live.own[tables.cells[~event.code].queue], own)
            continue
        district = 0
        while tables.district_ends[district] <= tables.cells[tables.target[event.code]].block:
            district += 1
        queue = live.districts[district]
        waiting = room_for(live, district, widen(1))[queue.count]
        waiting.time, waiting.connection, waiting.cell = event.time, event.code, tables.target[event.code]
        queue.count += 1
        queue.earliest = min(queue.earliest, event.time)


@compiled
def pending(live: Live) -> Records:
    count = 0
    for queue in live.districts:
        count += queue.count
    for heap in live.own:
        count += len(heap)
    events, count = np.zeros(count, EVENT), 0
    for district, queue in enumerate(live.districts):
        for waiting in live.waiting[district][: queue.count]:
            events[count].time, events[count].code = waiting.time, waiting.connection
            count += 1
    for heap in live.own:
        for time, cell, port, ticket, flag, connection in heap:
            event = events[count]
            event.time, event.code, event.port = time, ~cell, port
            event.ticket, event.flag, event.connection = ticket, flag, connection
            count += 1
    return events


@compiled
def take_log(live: Live) -> Records:
    """The spikes since the last call."""
    spikes = np.empty(len(live.log), SPIKE)
    for k, (time, gid) in enumerate(live.log):
        spikes[k].time, spikes[k].gid = time, gid
    live.log.clear()
    return spikes


@inner
def place_of(gid: int, address: int, count: int) -> int:
    """Among so many sorted gids at the address, or -1."""
    gids, low, high = integers(address), 0, count
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if gids[middle] < gid else (low, middle)
    return low if low < count and gids[low] == gid else -1


@inner
def hear(live: Live, time: float, gid: int) -> bool:
    """Returns whether the spike has a target here."""
    sources = live.tables.sources
    source = place_of(gid, widen(sources.ctypes.data), len(sources))
    if source < 0:
        return False
    live.heard.append((time, source))
    return True


@compiled
def receive(live: Live, spikes: Records) -> None:
    """Queues the events of these spikes, and of all that were heard before."""
    for spike in spikes:
        hear(live, spike.time, spike.gid)
    for district in range(len(live.districts)):
        route(live, district)
    live.heard.clear()


@compiled
def sorted_positions(keys: NDArray[np.int32], count: int) -> tuple[NDArray[np.int32], Integers]:
    """A stable counting sort of keys below `count`: where each item goes, and where each key's items start."""
    starts, positions = np.zeros(count + 2, np.int64), np.empty(len(keys), np.int32)
    for key in keys:
        starts[key + 2] += 1
    for k in range(2, len(starts)):
        starts[k] += starts[k - 1]
    for item, key in enumerate(keys):
        positions[item] = starts[key + 1]
        starts[key + 1] += 1
    return positions, starts[:-1]

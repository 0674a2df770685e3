"""Compiled: a district's queue of events, from the spikes that it hears to the order in which its blocks take them.

A heap would cost a cache miss and a wrong guess at each of its levels. This queue is a plain array in no order. Each
interval sifts out what is due, and sorts only that. The first `far` events lie beyond the `horizon`, and are not
looked at until it is reached.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .native import borrowed, inner, unsigned, widen
from .tables import WAITING, Live, Record, Records, Tables

# The time goes mostly into waiting for memory, so this record is small, and has all that a delivery needs.
DUE = np.dtype([("time", "f8"), ("weight", "f8"), ("connection", "i4"), ("cell", "i4"), ("port", "i8")])
_CELL_BITS = 6
_FEWEST_INTERVALS = 4  # up to the horizon
Buckets = NDArray[np.int32]


@inner
def room_for(live: Live, district: int, more: int) -> Records:
    events, count = live.waiting[district], live.districts[district].count
    if count + more <= len(events):
        return events
    grown = np.empty(2 * (count + more), WAITING)
    for k in range(count):
        grown[k] = events[k]
    live.waiting[district] = grown
    return grown


@inner
def _first_to(tables: Tables, low: int, high: int, block: int) -> int:
    """Among the connections of one source, the first that ends in this block or a later one."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if tables.cells[tables.target[middle]].block < block else (low, middle)
    return low


@inner
def route(live: Live, district: int) -> None:
    """Queues the events of the spikes that were heard."""
    tables, queue = live.tables, live.districts[district]
    delay, earliest, events = tables.delay, queue.earliest, live.waiting[district]
    for time, source in live.heard:
        first, end = tables.starts[source], tables.starts[source + 1]
        if queue.first_block > 0:
            first = _first_to(tables, first, end, queue.first_block)
        if queue.end_block < len(tables.blocks):
            end = _first_to(tables, first, end, queue.end_block)
        count = queue.count
        if count + end - first > len(events):
            events = room_for(live, district, end - first)
        for connection in range(first, end):
            event, arrival = events[unsigned(count)], time + delay[unsigned(connection)]
            event.time, event.connection, event.cell = arrival, connection, tables.target[unsigned(connection)]
            earliest = min(earliest, arrival)
            count += arrival < np.inf  # else the connection is switched off
        queue.count = count
    queue.earliest = earliest


@inner
def _move_horizon(queue: Record, events: Records, until: float, interval: float) -> None:
    """This distance balances the sifting of near events against that of far ones."""
    latest = until
    for k in range(queue.count if queue.far else 0):
        latest = max(latest, events[k].time)
    queue.horizon = until + max(_FEWEST_INTERVALS * interval, np.sqrt((latest - until) * interval))
    queue.far = 0


@inner
def _sift(queue: Record, events: Records, until: float, found: Records) -> int:
    """Moves the events up to `until` into `found`, and returns how many they are."""
    horizon, far, kept, count = queue.horizon, queue.far, queue.far, 0
    for k in range(far, queue.count):
        found[unsigned(count)] = events[unsigned(k)]
        time = events[unsigned(k)].time
        if time > horizon:
            events[kept] = events[far]
            events[far] = found[count]
            far += 1
        else:  # it goes to both places, as no processor can guess which
            events[unsigned(kept)] = events[unsigned(k)]
        count += time <= until
        kept += time > until
    queue.far, queue.count = far, kept
    queue.earliest = until if kept > far else horizon if far else np.inf
    return count


@inner
def _buckets(live: Live, found: Records, first_block: int, first: int, end: int, shift: int) -> Buckets:
    """They go by block and half step. Only one cell's events need an order, so some bits of the cell split them up."""
    clock, cells, blocks = live.clock, live.tables.cells, live.tables.blocks
    start, rate = clock[first], 2 / live.tables.settings[0].dt
    buckets, of_a_block = np.empty(len(found), np.int32), _buckets_of_a_block(first, end, shift)
    for k in range(len(found)):
        time, cell = found[k].time, found[k].cell
        half = min(first + int(max((time - start) * rate + 1, 0.0)), end)
        while half > first and time <= clock[unsigned(half - 1)]:
            half -= 1
        while time > clock[unsigned(half)]:
            half += 1
        block = cells[unsigned(cell)].block
        # A block's own events come between these by their times, so then all must be in order.
        bits = 0 if blocks[unsigned(block)].wakes else cell & ((1 << _CELL_BITS) - 1)
        buckets[k] = (block - first_block) * of_a_block + (((half - first) << _CELL_BITS | bits) >> shift)
    return buckets


@inner
def _buckets_of_a_block(first: int, end: int, shift: int) -> int:
    return ((((end - first + 1) << _CELL_BITS) - 1) >> shift) + 1


@inner
def _is_after(one: Record, other: Record) -> bool:
    return one.time > other.time or (one.time == other.time and one.connection > other.connection)


@inner
def _sort_bucket(due: Records, first: int, end: int) -> None:
    """Shell's sort. The last item of `due` is spare."""
    gap, spare = 1, len(due) - 1
    while 9 * gap < end - first:
        gap = 3 * gap + 1
    while gap:
        for k in range(first + gap, end):
            if not _is_after(due[unsigned(k - gap)], due[unsigned(k)]):
                continue
            due[unsigned(spare)], hole = due[unsigned(k)], k
            while hole - gap >= first and _is_after(due[unsigned(hole - gap)], due[unsigned(spare)]):
                due[unsigned(hole)] = due[unsigned(hole - gap)]
                hole -= gap
            due[unsigned(hole)] = due[unsigned(spare)]
        gap //= 3


@inner
def _in_order(tables: Tables, found: Records, buckets: Buckets, ends: Buckets) -> Records:
    """A counting sort, which leaves the end of each bucket in `ends`."""
    crowded, count = np.empty(len(found) + 1, np.int32), 0
    for bucket in buckets:
        ends[unsigned(bucket)] += 1
        crowded[unsigned(count)] = bucket
        count += ends[unsigned(bucket)] == 2
    total = 0
    for bucket in range(len(ends)):
        total, ends[bucket] = total + ends[bucket], total
    due = np.empty(len(found) + 1, DUE)
    for k in range(len(found)):
        bucket, connection = unsigned(buckets[k]), unsigned(found[k].connection)
        event = due[unsigned(ends[bucket])]
        ends[bucket] += 1
        event.time, event.connection, event.cell = found[k].time, connection, found[k].cell
        event.weight, event.port = tables.weight[connection], tables.port[connection]
    for bucket in crowded[:count]:
        _sort_bucket(borrowed(due), widen(ends[bucket - 1] if bucket else 0), widen(ends[bucket]))
    return due


@inner
def take_due(live: Live, district: int, first: int, end: int) -> tuple[Records, Buckets]:
    """The events up to the half step `end`, in order, and where each block's events end."""
    queue, events, until = live.districts[district], live.waiting[district], live.clock[end]
    if until >= queue.horizon:
        _move_horizon(queue, events, until, max(end - first, 2) * live.tables.settings[0].dt / 2)
    found = np.empty(queue.count - queue.far + 1, WAITING)
    found = found[: _sift(queue, events, until, found)]
    blocks, shift = queue.end_block - queue.first_block, widen(0)
    while blocks * (_buckets_of_a_block(first, end, shift) - 1) > 4 * len(found):
        shift += 1
    of_a_block = _buckets_of_a_block(first, end, shift)
    ends = np.zeros(blocks * of_a_block, np.int32)
    due = _in_order(live.tables, found, _buckets(live, found, queue.first_block, first, end, shift), ends)
    for block in range(blocks):
        ends[block] = ends[(block + 1) * of_a_block - 1]
    return due, ends

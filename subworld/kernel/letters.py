"""Compiled: writes and reads letters. After its header, a letter has its route's values, and then spikes.

A spike is a time and a gid, of 8 bytes each. Packed, they are numbers with 7 bits in a byte: how many steps ago it
was, and the gid's place among those of the route. A time between two steps keeps its 8 bytes, so nothing is rounded.
"""

from __future__ import annotations

from .events import hear, place_of
from .native import doubles, inner, integers, octets
from .post import DUE, HEADER, LAST, MORE, Post, length_of, seal
from .tables import SPIKE_LAG, Live, Record

_LONGEST_SPIKE = 19  # bytes


@inner
def _put(at: int, number: int) -> int:
    """Returns the address after the number."""
    while number >= 128:
        octets(at)[0] = number % 128 + 128
        at, number = at + 1, number // 128
    octets(at)[0] = number
    return at + 1


@inner
def _take(at: int) -> tuple[int, int]:
    """The number, and the address after it."""
    number, scale = 0, 1
    while octets(at)[0] >= 128:
        number += scale * (octets(at)[0] - 128)
        at, scale = at + 1, scale * 128
    return number + scale * octets(at)[0], at + 1


@inner
def _age(live: Live, time: float, step: int) -> int:
    """1 for a spike at the start of this step, 2 for one a step before, and so on; 0 for any other time."""
    then = round((time - live.clock[0]) / live.tables.settings[0].dt)
    return 1 + step - then if 0 <= then <= step and time == live.clock[2 * then] + SPIKE_LAG else 0


@inner
def _write(live: Live, state: Record, route: Record, step: int) -> int:
    """Returns the letter's length."""
    at = route.letter + HEADER
    for k in range(route.value_count):
        doubles(at)[0] = doubles(integers(route.values)[k])[0]
        at += 8
    for k in range(live.swapped + route.spikes_done, len(live.log) if route.gid_count else 0):
        time, gid = live.log[k]
        place = place_of(gid, route.gids, route.gid_count)
        if place < 0:
            continue
        age = 0
        if state.packs_times:
            age = _age(live, time, step)
            at = _put(at, age)
        if not age:
            doubles(at)[0] = time
            at += 8
        if state.packs_times:
            at = _put(at, place if state.packs_gids else gid)
        else:
            integers(at)[0] = gid
            at += 8
    route.spikes_done = len(live.log) - live.swapped
    return at - route.letter


@inner
def _read(live: Live, state: Record, route: Record, step: int) -> None:
    at, end = route.letter + HEADER, route.letter + length_of(route)
    for k in range(route.value_count):
        doubles(integers(route.values)[k])[0] = doubles(at)[0]
        at += 8
    while at < end:
        age = 0
        if state.packs_times:
            age, at = _take(at)
        if age:
            time = live.clock[2 * (1 + step - age)] + SPIKE_LAG
        else:
            time, at = doubles(at)[0], at + 8
        if state.packs_times:
            gid, at = _take(at)
        else:
            gid, at = integers(at)[0], at + 8
        state.useful += hear(live, time, integers(route.gids)[gid] if state.packs_gids else gid)


@inner
def _is_due(live: Live, route: Record, step: int) -> bool:
    return step % route.period == 0 or step == len(live.rows)


@inner
def write_letters(live: Live, post: Post, step: int, is_last: bool) -> bool:
    """For the routes that have their turn at this step. False, with none written, if one needs more room."""
    state, fit = post.state[0], True
    for route in post.outgoing:
        spikes = len(live.log) - live.swapped - route.spikes_done if route.gid_count else 0
        if _is_due(live, route, step):
            route.length = HEADER + 8 * route.value_count + _LONGEST_SPIKE * spikes
            fit &= route.length <= route.room
    if not fit:
        return False
    for route in post.outgoing:
        if _is_due(live, route, step):
            seal(route, _write(live, state, route, step), LAST if is_last else MORE)
    for route in post.incoming:
        if _is_due(live, route, step):
            route.stage = DUE
    return True


@inner
def read_letters(live: Live, post: Post, step: int) -> None:
    state = post.state[0]
    for route in post.incoming:
        if _is_due(live, route, step) and route.peer != state.rank:
            _read(live, state, route, step)

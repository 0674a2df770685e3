"""From a table to spikes: which columns or rows are the times and the gids, and in which unit."""

from __future__ import annotations

import numpy as np

from subworld import Spikes

from .headers import columns_of, scale_of, unit_in_headings
from .names import TIME_UNITS, Column
from .table import Array, Table, is_whole

_ENOUGH_TO_JUDGE = 200_000  # spikes


def spikes_of(table: Table, unit: str | None, layout: str | None) -> Spikes:
    columns = columns_of(table)
    if not table.length:
        if not any(column.role == "time" for column in columns):
            table.fail("it holds no spike times")
        return Spikes.sorted([], [])
    if table.may_start_with_header and not layout:
        table.fail("is this a header, a size or a spike? Remove it, or pass layout= if it is a spike", 0)
    if table.has_labels:
        table.fail("a column of words seems to name the cells; number them in a column called gid")
    times, gids, stated = _by_header(table, columns, layout) or _by_shape(table, columns, layout)
    if np.isinf(times).any():
        table.fail("a spike's time is infinite")
    spikes = Spikes.sorted(times, gids)
    if unit is not None:
        spikes.times[:] *= scale_of(unit, TIME_UNITS, "unit")
        return spikes
    if stated := stated or unit_in_headings(table, TIME_UNITS):
        spikes.times[:] *= scale_of(stated, TIME_UNITS, f"{table.path}: unit is not given, and the header's")
    _check_plausible(table, spikes, bool(stated))
    return spikes


def _pairs(table: Table, time: int, gid: int | None) -> tuple[Array, Array]:
    gids = np.zeros(table.length) if gid is None else table.complete(gid)
    if not is_whole(gids).all():
        row = int(is_whole(gids).argmin())
        table.fail(f"a gid is a whole number from 0 up, not {gids[row]:g}", row)
    return table.complete(time), gids


def _by_header(table: Table, columns: list[Column], layout: str | None) -> tuple[Array, Array, str | None] | None:
    times = [k for k, column in enumerate(columns) if column.role == "time"]
    if layout or len(times) != 1:
        return None
    others = [k for k in table.filled() if k != times[0]]
    gids = [k for k in others if columns[k].role == "gid"]
    sweeps = [k for k in others if columns[k].role == "sweep" and len(np.unique(table.columns[k])) > 1]
    for k in others:
        is_index = k < times[0] and (columns[k].role == "index" or table.is_counter(k))
        if not (gids or sweeps or is_index or columns[k].role == "sweep"):
            table.fail(f"the column {columns[k].name!r} holds no gids by its name; call it gid, or pass layout=")
    if len(gids := gids + sweeps) > 1:
        table.fail(f"both of {[columns[k].name for k in gids]} tell trains apart; keep one such column")
    return *_pairs(table, times[0], gids[0] if gids else None), columns[times[0]].unit


def _by_shape(table: Table, columns: list[Column], layout: str | None) -> tuple[Array, Array, str | None]:
    free = table.filled()
    wanted = {"times": 1, "time gid": 2, "gid time": 2}.get(layout or "")
    is_counted = len(free) > 1 and table.is_counter(free[0])
    if is_counted and (columns[free[0]].role == "index" or len(free) - 1 == (wanted or (0 if layout else 2))):
        del free[0]
    if not free or (wanted and len(free) != wanted):
        table.fail(
            f"it has {len(free)} columns of numbers, which does not fit" + (f" layout={layout!r}" if layout else "")
        )
    is_guessed = layout is None
    layout = layout or _guess_layout(table, columns, free)
    if signals := [columns[k] for k in free if columns[k].role in ("voltage", "stimulus")]:
        table.fail(f"the column {signals[0].name!r} holds no spike times")
    units = {columns[k].unit for k in free} - {None}
    if len(units) > 1:
        table.fail("its columns have different units")
    unit = next(iter(units), None)
    if layout in ("rows", "columns"):
        trains = table.columns[free] if layout == "columns" else table.columns[free].T
        for k, train in enumerate(trains):
            if (np.diff(train[~np.isnan(train)]) < 0).any():
                where = k if layout == "rows" else None
                table.fail(f"read as one train in each of the {layout}, the times go back; see layout=", where)
        gids, positions = np.nonzero(~np.isnan(trains))
        return trains[gids, positions], gids.astype(float), unit
    time, gid = {"times": (0, None), "time gid": (0, 1), "gid time": (1, 0)}[layout]
    if is_guessed:
        _refuse_a_trace(table, free[time])
    return *_pairs(table, free[time], None if gid is None else free[gid]), unit


def _refuse_a_trace(table: Table, column: int) -> None:
    if (is_negative := table.columns[column] < 0).mean() > 0.5:
        problem = f"column {column + 1} is mostly negative, so this seems to be a trace and to hold no spike times"
        table.fail(f"{problem}; use read_trace, or pass layout= if they are", int(is_negative.argmax()))


def _guess_layout(table: Table, columns: list[Column], free: list[int]) -> str:
    if len(free) == 1:
        return "times"
    first, second = table.columns[free[0]], table.columns[free[1]]
    roles = [columns[k].role for k in free]
    if len(free) == 2 and "gid" in roles and roles[0] != roles[1]:
        return "time gid" if roles[1] == "gid" else "gid time"
    is_pair = np.count_nonzero(~np.isnan(table.columns)[free], axis=0) == 2
    # Mostly pairs with a whole number: the odd row out is then a mistake, not another layout.
    gid_first, gid_second = ((is_whole(values) & is_pair).mean() > 0.6 for values in (first, second))
    if (gid_first or gid_second) and len(free) > 2:
        table.fail('expected a time and a gid; for one train in each row pass layout="rows"', int(np.argmin(is_pair)))
    if gid_first and gid_second:
        gid_first, gid_second = (bool(is_whole(values).all()) for values in (first, second))
    if gid_first and table.is_counter(free[0]) and (np.diff(second) >= 0).all():
        table.fail('the first column counts up. Is it an index (layout="times") or the gids (layout="gid time")?')
    if gid_first != gid_second:
        return "gid time" if gid_first else "time gid"
    if not gid_first and all(columns[k].name for k in free):
        return "columns"
    if gid_first or (len(free) == 2 and table.length > 2 and is_pair.all()):
        _refuse_a_trace(table, free[1])
        table.fail('cannot tell the times from the gids; add a header, or pass layout="time gid", "gid time", ...')
    if table.length > len(free) and not (np.diff(table.columns[free]) <= 0).any():
        table.fail('the times rise down the columns too; pass layout="rows" or "columns" for the trains')
    if table.length > 2 and is_whole(first).all() and not is_whole(second).all():
        table.fail('the first column holds whole numbers. If they are times pass layout="rows"; else remove them')
    return "rows"


def _check_plausible(table: Table, spikes: Spikes, is_stated: bool) -> None:
    times, gids = spikes.times[:_ENOUGH_TO_JUDGE], spikes.gids[:_ENOUGH_TO_JUDGE]
    order = np.argsort(gids, kind="stable")
    intervals = np.diff(times[order])[np.diff(gids[order]) == 0]
    intervals = intervals[intervals > 0]
    advice = 'pass unit="s", "ms" or "us"'
    if len(intervals) and np.median(intervals) < (0.1 if is_stated else 1):
        table.fail(f"a cell would typically fire every {np.median(intervals):.3g} ms, which is implausible; {advice}")
    if not is_stated and len(intervals) >= 3 and intervals.min() > 1000:
        table.fail(
            f"no two spikes of a cell would be closer than {intervals.min():g} ms, which is implausible; {advice}"
        )

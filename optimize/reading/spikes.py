"""Spike times."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from subworld import Spikes

from . import binary
from .headers import columns_of, scale_of, unit_in_headings
from .names import TIME_UNITS, Column
from .table import Table, read_table

Array = NDArray[np.float64]
_LAYOUTS = ("time gid", "gid time", "times", "rows", "columns")


def read_spikes(
    path: str | PathLike[str], unit: str | None = None, *, layout: str | None = None, decimal: str | None = None
) -> Spikes:
    """Reads spike times from a text or NWB file, as people save them. What could be read in two ways is refused.

    Args:
        path: The file. Its content says what it is, not its name. Text may have up to 64 MiB.
        unit: That of the file's times: "s", "ms" or "us". By default what its header says, or else ms if that is
            plausible. Sparse spikes in seconds look like plausible ms, so state the unit of such a file.
        layout: What the columns are: "time gid", "gid time", "times", or one train in each of the "rows" or "columns".
        decimal: "," or ".", for a line such as `5,25`.

    Returns:
        `Spikes` in ms. Trains with no gids get 0, 1, ...

    Raises:
        ReadError: The file is malformed, ambiguous or implausible. It names the line, or the argument to give.
        OSError: The file cannot be opened.
        ImportError: NWB needs the extra [nwb].
    """
    file = Path(path)
    if layout is not None and layout not in _LAYOUTS:
        raise ValueError(f"layout is one of {_LAYOUTS}, not {layout!r}")
    if reader := binary.spike_reader(file):
        return reader(file)
    table = read_table(file, decimal)
    columns = columns_of(table)
    if not table.rows:
        if not any(column.role == "time" for column in columns):
            table.fail("it holds no spike times")
        return Spikes.sorted([], [])
    if table.may_start_with_header and not layout:
        table.fail("is this a header or a spike? Name the columns, or pass layout= if it is a spike", 0)
    if table.has_labels:
        table.fail("a column of words seems to name the cells; number them in a column called gid")
    times, gids, stated = _by_header(table, columns, layout) or _by_shape(table, columns, layout)
    spikes = Spikes.sorted(times, gids)
    if unit is not None:
        return Spikes(spikes.times * scale_of(unit, TIME_UNITS, "unit"), spikes.gids)
    stated = stated or unit_in_headings(table, TIME_UNITS)
    if stated:
        spikes = Spikes(
            spikes.times * scale_of(stated, TIME_UNITS, f"{file}: unit is not given, and the header's"), spikes.gids
        )
    _check_plausible(table, spikes, bool(stated))
    return spikes


def _is_whole(values: Array) -> NDArray[np.bool_]:
    return (values == np.floor(values)) & (values >= 0) & (values < 2**53)


def _pairs(table: Table, time: int, gid: int | None) -> tuple[Array, Array]:
    gids = np.zeros(len(table.rows)) if gid is None else table.complete(gid)
    if not _is_whole(gids).all():
        row = int(_is_whole(gids).argmin())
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
    return *_pairs(table, free[time], None if gid is None else free[gid]), unit


def _guess_layout(table: Table, columns: list[Column], free: list[int]) -> str:
    if len(free) == 1:
        return "times"
    first, second = table.columns[free[:2]]
    roles = [columns[k].role for k in free]
    if len(free) == 2 and "gid" in roles and roles[0] != roles[1]:
        return "time gid" if roles[1] == "gid" else "gid time"
    is_pair = np.count_nonzero(~np.isnan(table.columns[free]), axis=0) == 2
    # Mostly pairs with a whole number: the odd row out is then a mistake, not another layout.
    gid_first, gid_second = ((_is_whole(values) & is_pair).mean() > 0.6 for values in (first, second))
    if (gid_first or gid_second) and len(free) > 2:
        table.fail('expected a time and a gid; for one train in each row pass layout="rows"', int(np.argmin(is_pair)))
    if gid_first and gid_second:
        gid_first, gid_second = (bool(_is_whole(values).all()) for values in (first, second))
    if gid_first and table.is_counter(free[0]) and (np.diff(second) >= 0).all():
        table.fail('the first column counts up. Is it an index (layout="times") or the gids (layout="gid time")?')
    if gid_first != gid_second:
        return "gid time" if gid_first else "time gid"
    if not gid_first and all(columns[k].name for k in free):
        return "columns"
    if gid_first or (len(free) == 2 and len(table.rows) > 2 and is_pair.all()):
        table.fail('cannot tell the times from the gids; add a header, or pass layout="time gid", "gid time", ...')
    if len(table.rows) > len(free) and not (np.diff(table.columns[free]) <= 0).any():
        table.fail('the times rise down the columns too; pass layout="rows" or "columns" for the trains')
    if len(table.rows) > 2 and _is_whole(first).all() and not _is_whole(second).all():
        table.fail('the first column holds whole numbers. If they are times pass layout="rows"; else remove them')
    return "rows"


def _check_plausible(table: Table, spikes: Spikes, is_stated: bool) -> None:
    order = np.argsort(spikes.gids, kind="stable")
    intervals = np.diff(spikes.times[order])[np.diff(spikes.gids[order]) == 0]
    intervals = intervals[intervals > 0]
    advice = 'pass unit="s", "ms" or "us"'
    if len(intervals) and np.median(intervals) < (0.1 if is_stated else 1):
        table.fail(f"a cell would typically fire every {np.median(intervals):.3g} ms, which is implausible; {advice}")
    if not is_stated and len(intervals) >= 3 and intervals.min() > 1000:
        table.fail(
            f"no two spikes of a cell would be closer than {intervals.min():g} ms, which is implausible; {advice}"
        )

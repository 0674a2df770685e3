"""From a table to sweeps: which columns are the time, the voltages and the current, and in which units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from subworld import Trace

from .headers import columns_of, scale_of, unit_in_headings
from .names import CURRENT_UNITS, TIME_UNITS, VOLTAGE_UNITS, Column, column_named, is_injected
from .refusals import no_voltage
from .table import Array, Table, is_whole, rests, sample_of


class Options(NamedTuple):
    """The arguments of `read_trace` that say how to read."""

    dt: float | None = None
    time_unit: str | None = None
    unit: str | None = None
    column: int | str | None = None
    decimal: str | None = None


def sweeps_of(table: Table, options: Options) -> list[Trace]:
    if table.named is None and table.width > max(10 * table.length, 100 if options.dt is None else 20):
        table = _rows_as_columns(table)
    if table.length > 2 and table.may_start_with_header:
        table = table.without_first_row()
    if table.length < 2 or not (free := table.filled()):
        table.fail("it holds no trace: that takes two or more rows of numbers")
    columns = columns_of(table)
    if len(free) > 1 and (columns[free[0]].role == "index" or _is_unnamed_index(table, columns, free, options.dt)):
        del free[0]
    if options.dt is None and _is_unnamed_gid(table, columns, free):
        columns[free[0]] = Column("", "gid")
        columns[free[1]] = Column("", "time")
    if labels := [k for k in free if columns[k].role in ("sweep", "gid")]:
        table.sort_by(labels)  # the rows of different sweeps or cells may be interleaved
    clock = _time_column(table, columns, free, options)
    free = _without_clocks(table, columns, free, clock, options.column)
    voltages = _voltage_columns(table, columns, free, options.column)
    starts, times = _times(table, columns, clock, labels, voltages[0], options)
    sweeps: list[Trace] = []
    for k, current in zip(voltages, _currents(table, columns, free, voltages)):
        values = _scaled(table.complete(k), _voltage_scale(table, k, options.unit, columns[k]))
        if len(voltages) > 1 and columns[k].role is None and not rests(values):
            table.fail(f"column {k + 1} does not look like a voltage; pick the one that is with column=")
        stimuli = [None] * len(times) if current is None else np.split(current, starts)
        sweeps += map(Trace, times, np.split(values, starts), stimuli)
    return sweeps


def _scaled(values: Array, factor: float) -> Array:
    return values if factor == 1 else values * factor  # a column can fill much of the memory


def _rows_as_columns(table: Table) -> Table:
    """For a table with a sweep in each row, which may start with its number."""
    names = table.headings[-1].cells if table.headings else []
    is_named_index = len(names) == table.width and column_named(names[0]).role in ("index", "sweep", "gid")
    has_index = is_named_index or table.is_counter(0) or np.isnan(table.columns[0, 0])
    return Table(table.path, table.columns[int(has_index) :].T, place_of=lambda k: f"column {k + 1 + has_index}")


def _rises(values: Array) -> bool:
    is_up = values[1:] > values[:-1]
    return bool(is_up.mean() > 0.9 if len(values) > 20 else is_up.all())


def _could_be_clock(values: Array, may_restart: bool) -> bool:
    """Times repeat under a variable step, and where they were rounded."""
    later, earlier = values[1:], values[:-1]
    falls_only_to_restart = ((later >= earlier) | (may_restart & (later == values[0]))).all()
    return _rises(values) or bool(values[0] >= 0 and falls_only_to_restart and (later > earlier).sum() > 1)


def _is_unnamed_index(table: Table, columns: list[Column], free: list[int], dt: float | None) -> bool:
    if columns[free[0]].role is not None or not table.is_counter(free[0]):
        return False
    return dt is not None or (len(free) > 2 and (columns[free[1]].role == "time" or _rises(table.columns[free[1]])))


def _is_unnamed_gid(table: Table, columns: list[Column], free: list[int]) -> bool:
    """A gid, a time and a voltage, as NEST 2 writes them: all cells have the same, rising times."""
    if len(free) < 3 or any(column.role for column in columns):
        return False
    gids, times = table.columns[free[0]], table.columns[free[1]]
    if not is_whole(sample_of(gids)).all():
        return False
    first, last = times[gids == gids[0]], times[gids == gids[-1]]
    return len(first) > 1 and first[0] >= 0 and bool((np.diff(first) > 0).all()) and np.array_equal(first, last)


def _time_column(table: Table, columns: list[Column], free: list[int], options: Options) -> int | None:
    first = free[0]
    if named := [k for k in free if columns[k].role == "time"]:
        return named[0]
    is_unnamed = len(free) > 1 and columns[first].role is None
    if options.dt is not None and (table.columns[first] < 0).all():  # a voltage, even if it rises
        return None
    if is_unnamed and _could_be_clock(table.columns[first], may_restart=options.dt is None):
        if table.is_counter(first) and options.time_unit is None and options.dt is None:
            table.fail('the first column counts up by 1. If it is an index pass dt; if it is time, time_unit="ms"')
        return first
    if options.dt is None:
        if is_unnamed and not table.columns[first][0] < 0:  # it may be the time, with a slip
            _sweep_starts(table, table.complete(first))
        _refuse_currents_alone(table, columns, free)
        table.fail("it has no column of rising times; pass dt, the step in ms")
    return None


def _without_clocks(
    table: Table, columns: list[Column], free: list[int], clock: int | None, column: int | str | None
) -> list[int]:
    others = [k for k in free if clock is None or not np.array_equal(table.columns[k], table.complete(clock))]
    if column is None and any(columns[k].role == "time" for k in others):
        table.fail("it has time columns that differ; save each sweep to its own file")
    return others


def _refuse_currents_alone(table: Table, columns: list[Column], free: list[int]) -> None:
    roles = [columns[k].role for k in free]
    if "stimulus" in roles and "voltage" not in roles and None not in roles:
        raise no_voltage(table.path, f"the column {columns[free[roles.index('stimulus')]].name!r}")


def _all_voltages(columns: list[Column], free: list[int]) -> list[int]:
    return [k for k in free if columns[k].role == "voltage"] or [k for k in free if columns[k].role is None]


def _voltage_columns(table: Table, columns: list[Column], free: list[int], column: int | str | None) -> list[int]:
    chosen = _all_voltages(columns, free)
    if isinstance(column, str):
        chosen = [k for k in chosen if columns[k].channel.lower() == column.lower() != ""]
        chosen = [k for k in free if columns[k].name.lower() == column.lower()][:1] or chosen
    elif column is not None:
        chosen = [k for k in free if k == column]
    if column is not None:
        if not chosen:
            table.fail(f"column={column!r} is not one of {[columns[k].name or k for k in free]}; numbers count from 0")
        return chosen
    if not chosen:
        _refuse_currents_alone(table, columns, free)
        table.fail("it has no column of voltages; name one with column=")
    for k in free:
        if k not in chosen and columns[k].role is None and rests(table.columns[k]):
            table.fail(f"is {columns[k].name!r} a voltage too? Give it a unit in the header, or pick one with column=")
    channels = {columns[k].channel.lower(): columns[k].channel or columns[k].name for k in chosen}
    if len(channels) > 1:
        table.fail(f"it has the channels {', '.join(channels.values())}; pick one with column=")
    return chosen


def _currents(table: Table, columns: list[Column], free: list[int], chosen: list[int]) -> list[Array | None]:
    """In nA, for each chosen voltage: the only current, or the k-th for the k-th. One with no unit is left out."""
    stated = unit_in_headings(table, CURRENT_UNITS)
    described = {k: columns[k]._replace(unit=columns[k].unit or stated) for k in free if columns[k].role == "stimulus"}
    currents = [
        table.columns[k] * CURRENT_UNITS[str(column.unit)]
        for k, column in described.items()
        if is_injected(column) and k not in chosen and not np.isnan(table.columns[k]).any()
    ]
    voltages = _all_voltages(columns, free)
    if len(currents) == 1:
        return [currents[0]] * len(chosen)
    pairs = dict(zip(voltages, currents)) if len(currents) == len(voltages) else {}
    return [pairs.get(k) for k in chosen]


def _times(
    table: Table, columns: list[Column], clock: int | None, labels: list[int], voltage: int, options: Options
) -> tuple[NDArray[np.int64], list[Array]]:
    """The rows at which further sweeps start, and the times of each sweep in ms."""
    if clock is None:
        starts = np.flatnonzero(np.diff(table.columns[labels]).any(axis=0)) + 1
    else:
        times = table.complete(clock)
        starts = _sweep_starts(table, times)
        # A variable step repeats a time at an event, but then the voltage stays, except at a reset.
        is_rounded = (times[1:] == times[:-1]) & (table.columns[voltage, 1:] != table.columns[voltage, :-1])
        if is_rounded.sum() <= max(2, len(times) / 10):
            if options.dt is not None:
                table.fail("it has a time column, so leave dt out")
            scale = _time_scale(table, times, options.time_unit, columns[clock].unit)
            return starts, np.split(_scaled(times, scale), starts)
        if options.dt is None:
            problem = "the times repeat while the voltage changes, as if they were rounded"
            table.fail(f"{problem}; pass dt, the step in ms, to do without that column", int(is_rounded.argmax()) + 1)
    lengths = np.diff([0, *starts, table.length])
    return starts, [np.arange(length, dtype=float) * (options.dt or 0.0) for length in lengths]


def _sweep_starts(table: Table, times: Array) -> NDArray[np.int64]:
    """Sweeps that follow one another each begin at the first time again."""
    starts = np.flatnonzero(times[1:] < times[:-1]) + 1
    if len(strays := starts[times[starts] != times[0]]):
        row = strays[0]
        table.fail(f"the time goes back, from {times[row - 1]:g} to {times[row]:g}", row)
    return starts


def _time_scale(table: Table, times: Array, given: str | None, stated: str | None) -> float:
    if given is not None:
        return scale_of(given, TIME_UNITS, "time_unit")
    stated = stated or unit_in_headings(table, TIME_UNITS)
    scale = scale_of(stated, TIME_UNITS, f"{table.path}: time_unit is not given, and the header's") if stated else 1.0
    steps = np.abs(sample_of(times[1:]) - sample_of(times[:-1]))
    step = np.median(steps[steps > 0]) * scale if steps.any() else 0.0
    if not (5e-4 < step < 1e3 if stated else 2e-3 < step < 10) or (stated and scale == 1e3 and step >= 10):
        table.fail(f'a step of {step:g} ms is implausible; pass time_unit="s", "ms" or "us"')
    return scale


def _voltage_scale(table: Table, k: int, given: str | None, column: Column) -> float:
    values = table.columns[k]
    row = int(max(values.argmax(), values.argmin(), key=lambda row: abs(values[row])))
    is_only_a_name = column.unit == "v" and column.name.endswith("v") and abs(values[row]) > 1  # as in soma.v
    stated = given or (None if is_only_a_name else column.unit) or unit_in_headings(table, VOLTAGE_UNITS)
    what = "unit" if given else f"{table.path}: unit is not given, and the header's"
    scale = scale_of(stated, VOLTAGE_UNITS, what) if stated else 1.0
    largest = values[row] * scale
    if abs(largest) > 1000 or (abs(largest) < 1 and not given):
        table.fail(f'the largest value, {largest:g} mV, is implausible; pass unit="V", "mV" or "uV"', row)
    return scale

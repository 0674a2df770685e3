"""Voltage recordings."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from subworld import Trace
from subworld.checks import whole_number

from . import binary
from .headers import columns_of, scale_of, unit_in_headings
from .names import CURRENT_UNITS, TIME_UNITS, VOLTAGE_UNITS, Column
from .table import ReadError, Table, read_table

Array = NDArray[np.float64]


def read_trace(
    path: str | PathLike[str],
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    sweep: int | None = None,
    column: int | str | None = None,
    decimal: str | None = None,
) -> Trace:
    """Reads a voltage recording from a text, ABF or NWB file. What could be read in two ways is refused.

    The arguments settle what the file leaves open, and override its header. ABF and NWB take only `sweep` and
    `column`.

    Args:
        path: The file. Its content says what it is, not its name. Text may have up to 64 MiB.
        dt: The step in ms, for a file with no column of times.
        time_unit: That of the file's times: "s", "ms" or "us".
        unit: That of its voltages: "V", "mV" or "uV".
        sweep: The one sweep to read, from 0. Needed if the sweeps' times differ.
        column: Which column, channel or series holds the voltage: a name, or a number from 0.
        decimal: "," or ".", for a line such as `5,25`.

    Returns:
        A `Trace` in ms and mV. With several sweeps and no `sweep`, its `values` have a row for each.

    Raises:
        ReadError: The file is malformed, ambiguous or implausible. It names the line, or the argument to give.
        OSError: The file cannot be opened.
        ImportError: ABF needs the extra [abf], and NWB the extra [nwb].
    """
    sweeps = read_sweeps(path, dt=dt, time_unit=time_unit, unit=unit, column=column, decimal=decimal)
    if sweep is not None:
        if whole_number(sweep, "sweep") >= len(sweeps):
            raise ReadError(f"{path} has the sweeps 0 to {len(sweeps) - 1}, not {sweep}")
        return sweeps[int(sweep)]
    if len(sweeps) == 1:
        return sweeps[0]
    if not all(np.array_equal(other.times, sweeps[0].times) for other in sweeps):
        raise ReadError(f"{path} has {len(sweeps)} sweeps with different times; pick one with sweep=")
    stimuli = [each.stimulus for each in sweeps if each.stimulus is not None]
    stimulus = np.array(stimuli) if len(stimuli) == len(sweeps) else None
    return Trace(sweeps[0].times, np.array([each.values for each in sweeps]), stimulus)


def read_sweeps(
    path: str | PathLike[str],
    *,
    dt: float | None = None,
    time_unit: str | None = None,
    unit: str | None = None,
    column: int | str | None = None,
    decimal: str | None = None,
) -> list[Trace]:
    """As `read_trace`, but each sweep is a `Trace` with its own times and stimulus."""
    file = Path(path)
    if dt is not None and not 0 < dt < math.inf:
        raise ValueError(f"dt is the step in ms, above zero, not {dt!r}")
    if reader := binary.trace_reader(file):
        if (dt, time_unit, unit, decimal) != (None,) * 4:
            raise ReadError(f"{file} states its own times and units, so it takes only sweep and column")
        return reader(file, column)
    return _sweeps_of(read_table(file, decimal), dt, time_unit, unit, column)


def _sweeps_of(
    table: Table, dt: float | None, time_unit: str | None, unit: str | None, column: int | str | None
) -> list[Trace]:
    if table.width > 100 and table.width > 10 * len(table.rows):  # each sweep is a row
        table = Table(table.path, table.columns.tolist(), table.lines[:1] * table.width, [])
    if len(table.rows) > 2 and (table.may_start_with_header or table.rows[0] == [len(table.rows) - 1]):
        table = table.with_rows(range(1, len(table.rows)))  # NEURON, for one, starts with the number of samples
    if len(table.rows) < 2:
        table.fail("it holds no trace: that takes two or more rows of numbers")
    columns = columns_of(table)
    free = table.filled()
    if len(free) > 1 and (columns[free[0]].role == "index" or _is_unnamed_index(table, columns, free, dt)):
        del free[0]
    labels = [k for k in free if columns[k].role in ("sweep", "gid")]
    if labels:  # the rows of different sweeps or cells may be interleaved
        table = table.with_rows(np.lexsort([table.complete(k) for k in reversed(labels)]))
    clock = _time_column(table, columns, free, dt, time_unit)
    voltages = _voltage_columns(table, columns, [k for k in free if k != clock], clock, column)
    if clock is None:
        starts = np.flatnonzero(np.diff(table.columns[labels]).any(axis=0)) + 1
        times: list[np.ndarray] = [np.arange(len(part)) * (dt or 0.0) for part in np.split(table.columns[0], starts)]
    else:
        whole = table.complete(clock)
        starts = _sweep_starts(table, whole)
        times = np.split(whole * _time_scale(table, whole, time_unit, columns[clock].unit), starts)
    sweeps: list[Trace] = []
    for k in voltages:
        values = table.complete(k) * _voltage_scale(table, k, unit, columns[k].unit)
        if len(voltages) > 1 and columns[k].role is None and not _rests(values):
            table.fail(f"column {k + 1} does not look like a voltage; pick the one that is with column=")
        currents = [j for j in free if columns[j].unit in CURRENT_UNITS]
        stimuli: list = [None] * len(times)
        if len(currents) == 1:
            stimuli = np.split(table.columns[currents[0]] * CURRENT_UNITS[columns[currents[0]].unit], starts)
        sweeps += map(Trace, times, np.split(values, starts), stimuli)
    return sweeps


def _rests(values: Array) -> bool:
    """Whether these could be the mV of a membrane."""
    return bool(-130 < np.nanmedian(values) < -10)


def _rises(values: Array) -> bool:
    return bool(np.mean(np.diff(values) > 0) > 0.9) if len(values) > 20 else bool((np.diff(values) > 0).all())


def _is_unnamed_index(table: Table, columns: list[Column], free: list[int], dt: float | None) -> bool:
    rest_has_time = dt is not None or (
        len(free) > 2 and (columns[free[1]].role == "time" or _rises(table.columns[free[1]]))
    )
    return columns[free[0]].role is None and table.is_counter(free[0]) and rest_has_time


def _time_column(
    table: Table, columns: list[Column], free: list[int], dt: float | None, unit: str | None
) -> int | None:
    named = [k for k in free if columns[k].role == "time"]
    first = free[0]
    unnamed = len(free) > 1 and columns[first].role is None and _rises(table.columns[first])
    if dt is not None:
        if named or unnamed:
            table.fail("it has a time column, so leave dt out")
        return None
    if not named and not unnamed:
        if len(free) > 1 and columns[first].role is None and table.columns[first][0] >= 0:
            _sweep_starts(table, table.complete(first))
        table.fail("it has no column of rising times; pass dt, the step in ms")
    if not named and table.is_counter(first) and unit is None:
        table.fail('the first column counts up by 1. If it is an index pass dt; if it is time, time_unit="ms"')
    return named[0] if named else first


def _voltage_columns(
    table: Table, columns: list[Column], free: list[int], clock: int | None, column: int | str | None
) -> list[int]:
    if column is not None:
        names = [each.name.lower() for each in columns]
        named = names.index(column.lower()) if isinstance(column, str) and column.lower() in names else column
        if named not in free:
            table.fail(f"column={column!r} is not one of {[columns[k].name or k for k in free]}; numbers count from 0")
        return [int(named)]
    for k in list(free):
        if clock is not None and np.array_equal(table.columns[k], table.columns[clock]):
            free.remove(k)
        elif columns[k].role == "time":
            table.fail("it has time columns that differ; save each sweep to its own file")
    chosen = [k for k in free if columns[k].role == "voltage"] or [k for k in free if columns[k].role is None]
    if not chosen:
        table.fail("it has no column of voltages; name one with column=")
    for k in free:
        if k not in chosen and columns[k].role is None and _rests(table.columns[k]):
            table.fail(f"is {columns[k].name!r} a voltage too? Give it a unit in the header, or pick one with column=")
    return chosen


def _sweep_starts(table: Table, times: Array) -> NDArray[np.int64]:
    """Sweeps that follow one another each begin at the first time again."""
    starts = np.flatnonzero(np.diff(times) < 0) + 1
    if len(strays := starts[times[starts] != times[0]]):
        row = strays[0]
        table.fail(f"the time goes back, from {times[row - 1]:g} to {times[row]:g}", row)
    return starts


def _time_scale(table: Table, times: Array, given: str | None, stated: str | None) -> float:
    if given is not None:
        return scale_of(given, TIME_UNITS, "time_unit")
    stated = stated or unit_in_headings(table, TIME_UNITS)
    scale = scale_of(stated, TIME_UNITS, f"{table.path}: time_unit is not given, and the header's") if stated else 1.0
    step = np.median(np.abs(np.diff(times))) * scale
    if not (5e-4 < step < 1e3 if stated else 2e-3 < step < 10) or (stated and scale == 1e3 and step >= 10):
        table.fail(f'a step of {step:g} ms is implausible; pass time_unit="s", "ms" or "us"')
    return scale


def _voltage_scale(table: Table, column: int, given: str | None, stated: str | None) -> float:
    stated = given or stated or unit_in_headings(table, VOLTAGE_UNITS)
    scale = (
        scale_of(stated, VOLTAGE_UNITS, "unit" if given else f"{table.path}: unit is not given, and the header's")
        if stated
        else 1.0
    )
    row = int(np.abs(table.columns[column]).argmax())
    largest = table.columns[column][row] * scale
    if abs(largest) > 1000 or (abs(largest) < 1 and not given):
        table.fail(f'the largest value, {largest:g} mV, is implausible; pass unit="V", "mV" or "uV"', row)
    return scale

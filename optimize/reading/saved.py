"""What `Recording.save` wrote, under any name. Its pickles never get here."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from subworld import Recording, Spikes, Trace

from .headers import scale_of
from .kinds import Kind
from .names import TIME_UNITS, VOLTAGE_UNITS, says_voltage
from .refusals import ReadError, pick
from .sweeps import Options
from .table import rests

SUFFIXES = {
    Kind.OUR_CSV: ".csv",
    Kind.OUR_HDF5: ".h5",
    Kind.OUR_JSON: ".json",
    Kind.OUR_MAT: ".mat",
    Kind.OUR_NPZ: ".npz",
}


def _load(path: Path, kind: Kind) -> Recording:
    from subworld.recording.formats import read

    try:
        return Recording.merge(Recording(*part) for part in read(path, SUFFIXES[kind]))
    except ValueError as error:
        raise ReadError(str(error)) from error


def spikes(path: Path, kind: Kind, unit: str | None) -> Spikes:
    times, gids = _load(path, kind).spikes
    return Spikes(times * scale_of(unit or "ms", TIME_UNITS, "unit"), gids)


def sweeps(path: Path, kind: Kind, options: Options) -> list[Trace]:
    """Those of one variable: a sweep for each gid, and another wherever an appended part starts again."""
    if options.dt is not None:
        raise ReadError(f"{path} has its own times, so leave dt out")
    traces = {key: trace for key, trace in _load(path, kind).traces.items() if len(trace.times)}
    if not traces:
        raise ReadError(f"{path} is a recording with no trace; its spikes are read with read_spikes")
    names = sorted({name for _, name in traces})
    voltages = [name for name in names if says_voltage(name)]
    voltages = voltages or sorted({name for (_, name), trace in traces.items() if rests(trace.values)})
    if not voltages and options.column is None:
        raise ReadError(f"{path} has no voltage among {names}; column= reads one of them all the same")
    chosen = pick(path, "variables", names, options.column, voltages)
    to_ms = scale_of(options.time_unit or "ms", TIME_UNITS, "time_unit")
    to_mv = scale_of(options.unit or "mV", VOLTAGE_UNITS, "unit")
    found: list[Trace] = []
    for (_, name), (times, values) in traces.items():
        if name == chosen:
            starts = np.flatnonzero(np.diff(times) < 0) + 1
            found += map(Trace, np.split(times * to_ms, starts), np.split(values * to_mv, starts))
    return found

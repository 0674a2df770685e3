"""Voltage recordings."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path

import numpy as np

from subworld import Trace
from subworld.checks import whole_number

from . import abf, arrays, nwb, saved, sonata, spreadsheet
from .kinds import LOADERS, Kind, kind_of
from .refusals import ReadError, within_memory
from .sweeps import Options, sweeps_of
from .text import read_table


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
    """Reads a voltage recording, with its stimulus. What could be read in two ways is refused.

    The file may be text, ABF, NWB, Igor, MATLAB, NumPy, Excel, HDF5, a SONATA report, JSON such as NetPyNE's, or what
    `Recording.save` wrote. Nothing is ever unpickled. The arguments settle what the file leaves open, and override its
    header. ABF and NWB take only `sweep` and `column`.

    Args:
        path: The file. Its content says what it is, not its name. Text may have up to 1 GiB.
        dt: The step in ms, for a file with no times, or with rounded ones.
        time_unit: That of the file's times: "s", "ms" or "us".
        unit: That of its voltages: "V", "mV" or "uV".
        sweep: The one sweep to read, from 0. Needed if the sweeps' times differ.
        column: Which column, channel, electrode, series, array or sheet holds the voltage: a name, or a number from 0.
        decimal: "," or ".", for a line such as `5,25`.

    Returns:
        A `Trace` in ms and mV. With several sweeps and no `sweep`, its `values` have a row for each. Its `stimulus` is
        the injected current in nA, or None unless the file gives that, with a unit, for each sweep that is read.

    Raises:
        ReadError: The file is malformed, ambiguous, implausible, or too large for the memory. It names the line, or
            the argument to give.
        OSError: The file cannot be opened.
        ImportError: The format needs an extra: [abf], [nwb], [igor], [xlsx] or [hdf5].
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
    with within_memory(Path(path)):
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
    """Reads every sweep of a voltage recording as a `Trace` with its own times and stimulus, even if these differ.

    `path`, `dt`, `time_unit`, `unit`, `column` and `decimal` are as in `read_trace`, and so are the errors.
    """
    file = Path(path)
    if dt is not None and not 0 < dt < math.inf:
        raise ValueError(f"dt is the step in ms, above zero, not {dt!r}")
    with within_memory(file):
        return _read(file, Options(dt, time_unit, unit, column, decimal))


def _read(path: Path, options: Options) -> list[Trace]:
    match kind := kind_of(path):
        case Kind.ABF | Kind.NWB:
            if options != Options(column=options.column):
                raise ReadError(f"{path} states its own times and units, so it takes only sweep and column")
            return (abf if kind is Kind.ABF else nwb).sweeps(path, options.column)
        case _ if kind in saved.SUFFIXES:
            return saved.sweeps(path, kind, options)
        case _ if kind in LOADERS:
            return arrays.sweeps(path, LOADERS[kind](path), options)
        case Kind.SONATA:
            return arrays.sweeps(path, sonata.reports(path), options)
        case Kind.XLSX:
            table, column = spreadsheet.read_sheet(path, options.column, options.decimal)
            return sweeps_of(table, options._replace(column=column))
        case Kind.GENESIS_SPIKES:
            raise ReadError(f"{path} is a spike file of GENESIS, which holds no trace; use read_spikes")
        case _:
            return sweeps_of(read_table(path, options.decimal), options)

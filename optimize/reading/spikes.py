"""Spike times."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

from subworld import Spikes

from . import arrays, genesis, nwb, saved, sonata, spreadsheet
from .kinds import LOADERS, Kind, kind_of
from .refusals import ReadError, within_memory
from .text import read_table
from .trains import spikes_of

_LAYOUTS = ("time gid", "gid time", "times", "rows", "columns")


def read_spikes(
    path: str | PathLike[str],
    unit: str | None = None,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    column: int | str | None = None,
) -> Spikes:
    """Reads spike times, as people save them. What could be read in two ways is refused.

    The file may be text, NWB, SONATA, GENESIS's, Igor, MATLAB, NumPy, Excel, HDF5, JSON such as NetPyNE's, or what
    `Recording.save` wrote. Nothing is ever unpickled.

    Args:
        path: The file. Its content says what it is, not its name. Text may have up to 1 GiB.
        unit: That of the file's times: "s", "ms" or "us". By default what its header says, or else ms if that is
            plausible. Sparse spikes in seconds look like plausible ms, so state the unit of such a file.
        layout: What the columns are: "time gid", "gid time", "times", or one train in each of the "rows" or "columns".
        decimal: "," or ".", for a line such as `5,25`.
        column: Which population, array or sheet holds the spikes, if the file has several: a name, or a number from 0.

    Returns:
        `Spikes` in ms. Trains with no gids get 0, 1, ...

    Raises:
        ReadError: The file is malformed, ambiguous, implausible, or too large for the memory. It names the line, or
            the argument to give.
        OSError: The file cannot be opened.
        ImportError: The format needs an extra: [nwb], [igor], [xlsx] or [hdf5].
    """
    file = Path(path)
    if layout is not None and layout not in _LAYOUTS:
        raise ValueError(f"layout is one of {_LAYOUTS}, not {layout!r}")
    with within_memory(file):
        match kind := kind_of(file):
            case Kind.SONATA:
                return sonata.spikes(file, column, unit)
            case _ if kind in LOADERS:
                table = arrays.spike_table(file, LOADERS[kind](file), column, layout)
            case Kind.XLSX:
                table, _ = spreadsheet.read_sheet(file, column, decimal, is_whole=True)
            case _ if column is not None:
                raise ReadError(f"{file} has no populations, arrays or sheets to pick from, so leave column out")
            case Kind.ABF:
                raise ReadError(f"{file} is an ABF file, which holds traces; use read_trace, and then spike_times")
            case Kind.NWB:
                return nwb.spikes(file)
            case _ if kind in saved.SUFFIXES:
                return saved.spikes(file, kind, unit)
            case Kind.GENESIS_SPIKES:
                table = genesis.spike_table(file)
            case _:
                table = read_table(file, decimal)
        return spikes_of(table, unit, layout)

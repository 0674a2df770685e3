"""ABF and NWB files, through their own libraries. A file's first bytes say what it is, not its name."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from subworld import Spikes, Trace
from subworld.checks import extra

from .headers import scale_of
from .names import VOLTAGE_UNITS
from .table import ReadError


def _kind(path: Path) -> str | None:
    if not path.is_file():  # a pipe can be read only once, so it is taken for text
        return None
    with path.open("rb") as file:
        return {b"ABF ": "ABF", b"ABF2": "ABF", b"\x89HDF": "NWB"}.get(file.read(4))


def trace_reader(path: Path) -> Callable[[Path, int | str | None], list[Trace]] | None:
    return {"ABF": _abf_sweeps, "NWB": _nwb_sweeps}.get(_kind(path) or "")


def spike_reader(path: Path) -> Callable[[Path], Spikes] | None:
    if (kind := _kind(path)) == "ABF":
        raise ReadError(f"{path} is an ABF file, which holds traces; use read_trace, and spike_times on the result")
    return _nwb_spikes if kind else None


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (ReadError, ImportError, MemoryError):
        raise
    except Exception as error:  # the libraries raise all sorts for a damaged file
        raise ReadError(f"cannot read {path} as {kind}: {error}") from error


def _abf_sweeps(path: Path, channel: int | str | None) -> list[Trace]:
    with _reading(path, "ABF"):
        abf = extra("pyabf", "abf").ABF(str(path))
        names, units = ([text.strip(" \0") for text in texts] for texts in (abf.adcNames, abf.adcUnits))
        voltages = [k for k, unit in enumerate(units) if unit.lower() in VOLTAGE_UNITS]
        chosen = voltages if channel is None else [k for k in voltages if channel in (k, names[k])]
        if len(chosen) != 1:
            listing = ", ".join(f"{k}: {name} ({unit})" for k, (name, unit) in enumerate(zip(names, units)))
            raise ReadError(f"{path} has the channels {listing}; column= must pick one voltage")
        sweeps = []
        for number in abf.sweepList:
            abf.setSweep(number, chosen[0])
            values = np.array(abf.sweepY, float) * scale_of(units[chosen[0]], VOLTAGE_UNITS, "the unit")
            sweeps.append(Trace(np.array(abf.sweepX, float) * 1000, values))
        return sweeps


def _nwb_sweeps(path: Path, name: int | str | None) -> list[Trace]:
    """The acquired series in volts, by sweep number and name. Each starts at 0 ms."""
    with _reading(path, "NWB"), extra("pynwb", "nwb").NWBHDF5IO(str(path), "r") as file:
        acquired = file.read().acquisition
        found = [
            s for s in acquired.values() if str(getattr(s, "unit", "")).lower() in VOLTAGE_UNITS and s.data.ndim == 1
        ]
        if not (chosen := [series for series in found if name in (None, series.name)]):
            raise ReadError(f"{path} has no such voltage series; column= can be one of {[s.name for s in found]}")
        sweeps = []
        for series in sorted(chosen, key=lambda s: (getattr(s, "sweep_number", None) or 0, s.name)):
            values = np.array(series.data, float) * series.conversion + series.offset
            stamps = np.arange(len(values)) / series.rate if series.rate else np.array(series.timestamps, float)
            sweeps.append(Trace((stamps - stamps[0]) * 1000, values * scale_of(series.unit, VOLTAGE_UNITS, "the unit")))
        return sweeps


def _nwb_spikes(path: Path) -> Spikes:
    with _reading(path, "NWB"), extra("pynwb", "nwb").NWBHDF5IO(str(path), "r") as file:
        if (units := file.read().units) is None:
            raise ReadError(f"{path} has no table of units with spike times")
        trains = [units["spike_times"][k] for k in range(len(units))]
        return Spikes.sorted(np.concatenate(trains) * 1000, np.repeat(units.id[:], list(map(len, trains))))

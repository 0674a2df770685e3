"""ABF and NWB files, through their own libraries. A file's first bytes say what it is, not its name."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from subworld import Spikes, Trace

from . import abf, nwb
from .table import ReadError


def _kind(path: Path) -> str | None:
    if not path.is_file():  # a pipe can be read only once, so it is taken for text
        return None
    with path.open("rb") as file:
        return {b"ABF ": "ABF", b"ABF2": "ABF", b"\x89HDF": "NWB"}.get(file.read(4))


def trace_reader(path: Path) -> Callable[[Path, int | str | None], list[Trace]] | None:
    return {"ABF": abf.sweeps, "NWB": nwb.sweeps}.get(_kind(path) or "")


def spike_reader(path: Path) -> Callable[[Path], Spikes] | None:
    if (kind := _kind(path)) == "ABF":
        raise ReadError(f"{path} is an ABF file, which holds traces; use read_trace, and spike_times on the result")
    return nwb.spikes if kind else None

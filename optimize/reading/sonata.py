"""SONATA's spike files and reports, through h5py."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from subworld import Spikes
from subworld.checks import extra

from .arrays import Clock, Signal
from .containers import text_of
from .headers import scale_of
from .names import TIME_UNITS
from .refusals import ReadError, pick, reading_as

Group = Any  # h5py has no types


def _groups_with(file: Group, member: str) -> list[Group]:
    paths: list[str] = []
    file.visit(paths.append)
    return [file["/" + inner.removesuffix(member)] for inner in paths if f"/{inner}".endswith(f"/{member}")]


def spikes(path: Path, column: int | str | None, unit: str | None) -> Spikes:
    """Those of one population, since each counts its nodes from 0. Early files have no populations."""
    with reading_as(path, "SONATA"), extra("h5py", "hdf5").File(path, "r") as file:
        populations = {group.name.rpartition("/")[2]: group for group in _groups_with(file, "timestamps")}
        if not populations:
            raise ReadError(f"{path} is a SONATA report, which holds traces; use read_trace, and then spike_times")
        population = populations[pick(path, "populations", list(populations), column)]
        times = population["timestamps"]
        stated = unit or text_of(times.attrs.get("units")) or "ms"
        gids = population["node_ids" if "node_ids" in population else "gids"]
        return Spikes.sorted(np.array(times, float) * scale_of(stated, TIME_UNITS, f"{path}: the unit"), gids[:])


def reports(path: Path) -> list[Signal]:
    """A signal for each node, named population.node; or population.node.channelK, if it has several elements."""
    with reading_as(path, "SONATA"), extra("h5py", "hdf5").File(path, "r") as file:
        signals = []
        for data in (group["data"] for group in _groups_with(file, "data")):
            mapping = data.parent.get("mapping") or file["mapping"]
            start, _, step = mapping["time"][:3]
            clock = Clock(start, step, text_of(mapping["time"].attrs.get("units")) or "ms")
            prefix = data.parent.name.rpartition("/")[2] or "report"
            unit = text_of(data.attrs.get("units"))
            columns = np.array(data, float).reshape(len(data), -1).T
            signals += [Signal(f"{prefix}.{name}", each, unit, clock) for name, each in zip(_places(mapping), columns)]
        if not signals:
            raise ReadError(f"{path} is a spike file of SONATA, which holds no trace; use read_spikes")
        return signals


def _places(mapping: Group) -> list[str]:
    nodes = mapping["node_ids" if "node_ids" in mapping else "gids"][:]
    counts = np.diff(mapping["index_pointers" if "index_pointers" in mapping else "index_pointer"][:]).astype(int)
    if (counts == 1).all():
        return list(map(str, nodes))
    # Elements are channels, and not sweeps.
    return [f"{node}.channel{k}" for node, count in zip(nodes, counts) for k in range(count)]

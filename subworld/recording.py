"""Spikes and traces together: merged from ranks, saved, loaded and plotted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .checks import extra
from .results import Spikes, Trace


class Recording:
    """`spikes` is (times, gids), and `traces` maps (gid, name) to (times, values). Vectors will do for arrays."""

    def __init__(self, spikes: Any = ((), ()), traces: Mapping[tuple[int, str], Any] | None = None) -> None:
        self.spikes = Spikes.sorted(*spikes)
        self.traces: dict[tuple[int, str], Trace] = {}
        for (gid, name), (times, values) in sorted((traces or {}).items(), key=lambda item: item[0]):
            trace = self.traces[int(gid), str(name)] = Trace(np.array(times, float), np.array(values, float))
            if trace.times.ndim != 1 or trace.times.shape != trace.values.shape:
                raise ValueError(f"{name} of gid {gid} has {trace.values.shape} values for {trace.times.shape} times")

    def __repr__(self) -> str:
        return f"Recording({len(self.spikes.times)} spikes, {len(self.traces)} traces)"

    @classmethod
    def merge(cls, parts: Iterable[Recording]) -> Recording:
        """Joins the recordings of several ranks, or of successive times."""
        spikes = [cls().spikes]
        pieces: dict[tuple[int, str], list[Trace]] = {}
        for part in parts:
            spikes.append(part.spikes)
            for key, trace in part.traces.items():
                pieces.setdefault(key, []).append(trace)
        return cls(_joined(spikes), {key: _joined(traces) for key, traces in pieces.items()})

    def save(self, path: str | PathLike[str], append: bool = False) -> None:
        """The extension picks the format: .h5, .npz, .mat, .csv, .json or .pkl. `append` adds later times."""
        from .formats import write

        write(self, Path(path), append)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Recording:
        """Only a .pkl file is unpickled."""
        from .formats import read

        return cls.merge(cls(*part) for part in read(Path(path)))

    def plot_raster(self, ax: Any = None) -> Any:
        """Draws on matplotlib axes, new ones by default, and returns them."""
        ax = ax or extra("matplotlib.pyplot", "plot").subplots()[1]
        ax.plot(*self.spikes, "|", color="black", markersize=4)
        ax.set(xlabel="time (ms)", ylabel="gid")
        ax.locator_params(axis="y", integer=True)
        return ax

    def plot_traces(self, ax: Any = None) -> Any:
        ax = ax or extra("matplotlib.pyplot", "plot").subplots()[1]
        for (gid, name), trace in self.traces.items():
            ax.plot(*trace, linewidth=1, label=f"gid {gid}: {name}".replace("$", r"\$"))
        ax.set(xlabel="time (ms)")
        if 0 < len(self.traces) <= 12:
            ax.legend(loc="upper right", fontsize="small")
        return ax


def _joined(pairs: list[Any]) -> list[Any]:
    return [np.concatenate(arrays) for arrays in zip(*pairs)]

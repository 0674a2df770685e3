"""Spikes and traces together: merged from ranks, saved, loaded and plotted."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from operator import itemgetter
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from . import plots
from .results import Pair, Spikes, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Recording:
    """Spikes and traces together, as `Network.gather` gives them. It can be saved, loaded and plotted.

    Args:
        spikes: The times in ms, and the gids. Arrays, lists and the Vectors of `h` will do. They are kept as the
            attribute `spikes`, a `Spikes`.
        traces: For each (gid, name), the times in ms and the values. They are kept as the attribute `traces`, a dict
            of `Trace`.

    Raises:
        ValueError: The two arrays of a pair differ in length, or a spike's time is not finite.
    """

    def __init__(self, spikes: Pair = ((), ()), traces: Mapping[tuple[int, str], Pair] | None = None) -> None:
        self.spikes = Spikes.sorted(*spikes)
        self.traces: dict[tuple[int, str], Trace] = {}
        for (gid, name), (times, values) in sorted((traces or {}).items(), key=itemgetter(0)):
            trace = self.traces[int(gid), str(name)] = Trace(np.array(times, float), np.array(values, float))
            if trace.times.ndim != 1 or trace.times.shape != trace.values.shape:
                raise ValueError(f"{name} of gid {gid} has {trace.values.shape} values for {trace.times.shape} times")

    def __repr__(self) -> str:
        return f"Recording({len(self.spikes.times)} spikes, {len(self.traces)} traces)"

    @classmethod
    def merge(cls, parts: Iterable[Recording]) -> Recording:
        """One recording from `parts`: those of several ranks, or of successive times, in order."""
        spikes = [cls().spikes]
        pieces: dict[tuple[int, str], list[Trace]] = {}
        for part in parts:
            spikes.append(part.spikes)
            for key, trace in part.traces.items():
                pieces.setdefault(key, []).append(trace)
        return cls(_joined(spikes), {key: _joined(traces) for key, traces in pieces.items()})

    def save(self, path: str | PathLike[str], append: bool = False) -> None:
        """Writes the recording exactly. Unless it appends, a failed save leaves the old file whole.

        Args:
            path: Its extension picks the format: .h5, .npz, .mat, .csv, .json or .pkl.
            append: Adds this recording, as later times, to what the file holds.

        Raises:
            ValueError: The extension is none of these.
            OSError: The file cannot be written.
            ImportError: HDF5 needs the extra [hdf5].
        """
        from .formats import write

        write(self, Path(path), append)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Recording:
        """The recording that `save` or `Network.run` has written to `path`. Only a .pkl file is unpickled.

        Raises OSError if there is no such file, and ValueError if it is no recording, or one of a later version. For
        other people's files, see `optimize.read_trace` and `optimize.read_spikes`.
        """
        from .formats import read

        return cls.merge(cls(*part) for part in read(Path(path)))

    def plot_raster(self, ax: Axes | None = None) -> Axes:
        """Draws a tick for each spike on the matplotlib axes `ax`, new ones by default, and returns them.

        Raises ImportError without the extra [plot].
        """
        return plots.draw_raster(self.spikes, ax or plots.new_axes())

    def plot_traces(self, ax: Axes | None = None) -> Axes:
        """Draws a line for each trace on the matplotlib axes `ax`, new ones by default, and returns them.

        Raises ImportError without the extra [plot].
        """
        return plots.draw_traces(self.traces, ax or plots.new_axes())


def _joined(pairs: Iterable[Spikes | Trace]) -> list[np.ndarray]:
    return [np.concatenate(arrays) for arrays in zip(*pairs)]

"""Plots of a recording, with matplotlib."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..checks import extra
from .results import Spikes, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def new_axes() -> Axes:
    _, ax = extra("matplotlib.pyplot", "plot").subplots()
    return ax


def draw_raster(spikes: Spikes, ax: Axes) -> Axes:
    ax.plot(*spikes, "|", color="black", markersize=4)
    ax.set(xlabel="time (ms)", ylabel="gid")
    ax.locator_params(axis="y", integer=True)
    return ax


def draw_traces(traces: Mapping[tuple[int, str], Trace], ax: Axes) -> Axes:
    for (gid, name), trace in traces.items():
        ax.plot(*trace, linewidth=1, label=f"gid {gid}: {name}".replace("$", r"\$"))
    ax.set(xlabel="time (ms)")
    if 0 < len(traces) <= 12:
        ax.legend(loc="upper right", fontsize="small")
    return ax

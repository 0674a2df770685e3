"""A group of ranks, and the gid network that it simulates."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .group import CollectiveError
from .model.builtin import Exp2Syn, ExpSyn, HalfGap, IClamp, IntFire1, Izhi2007b, NetStim, SpikeDetector, hh, pas
from .model.cell import Cell, Section
from .model.mechanism import Channel, ModelError, PointProcess, State
from .placement import balance
from .recording import Recording
from .results import Spikes, Trace

if TYPE_CHECKING:
    from .ensemble import Ensemble
    from .network import Network

__all__ = [
    "Cell",
    "Channel",
    "CollectiveError",
    "Ensemble",
    "Exp2Syn",
    "ExpSyn",
    "HalfGap",
    "IClamp",
    "IntFire1",
    "Izhi2007b",
    "ModelError",
    "NetStim",
    "Network",
    "PointProcess",
    "Recording",
    "Section",
    "SpikeDetector",
    "Spikes",
    "State",
    "Trace",
    "balance",
    "hh",
    "pas",
]

_NEED_NUMBA = {
    "Ensemble": ".ensemble",
    "Network": ".network",
}  # imported on first use, so that `import bbs` stays light


def __getattr__(name: str) -> Any:
    if name in _NEED_NUMBA:
        return getattr(import_module(_NEED_NUMBA[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

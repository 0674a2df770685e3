"""A group of ranks, and the gid network that it simulates.

A `Cell` is a tree of `Section` values with mechanisms. A `Network` or an `Ensemble` runs many of them, in NEURON's
units and with its numerics. Mechanisms of your own derive from `Channel` or `PointProcess`.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from .engine.placement import balance
from .errors import BbsfarmError
from .importers.nmodl import load_mod
from .model.builtin import Exp2Syn, ExpSyn, HalfGap, IClamp, IntFire1, Izhi2007b, NetStim, SpikeDetector, hh, pas
from .model.cell import Cell, Section
from .model.mechanism import (
    ArtificialCell,
    Channel,
    ConnectionState,
    ModelError,
    Pointer,
    PointProcess,
    RandomStream,
    State,
)
from .moved import keep_old_names
from .ranks.group import CollectiveError
from .recording import Recording, Spikes, Trace
from .version import __version__

if TYPE_CHECKING:
    from .network.ensemble import Ensemble
    from .network.network import Network

__all__ = [
    "ArtificialCell",
    "BbsfarmError",
    "Cell",
    "Channel",
    "CollectiveError",
    "ConnectionState",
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
    "Pointer",
    "RandomStream",
    "Recording",
    "Section",
    "SpikeDetector",
    "Spikes",
    "State",
    "Trace",
    "__version__",
    "balance",
    "hh",
    "load_mod",
    "pas",
]

keep_old_names({"subworld.group": "subworld.ranks.group", "subworld.results": "subworld.recording.results"})

# These are imported on first use, so that `import bbs` stays light.
_NEED_NUMBA = {"Ensemble": ".network.ensemble", "Network": ".network.network"}


def __dir__() -> list[str]:
    return sorted({*globals(), *_NEED_NUMBA})


def __getattr__(name: str) -> type:
    if name in _NEED_NUMBA:
        return getattr(import_module(_NEED_NUMBA[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

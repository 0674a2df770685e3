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
from .model.builtin import (
    AlphaSynapse,
    APCount,
    Exp2Syn,
    ExpSyn,
    HalfGap,
    IClamp,
    IntFire1,
    Izhi2007b,
    NetStim,
    SpikeDetector,
    hh,
    pas,
)
from .model.cell import Cell, Section
from .model.clamps import SEClamp, VClamp
from .model.integrators import IntFire2, IntFire4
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
from .model.places import Place
from .moved import keep_old_names
from .ranks.group import CollectiveError
from .recording import ConnectionTable, Recording, SpikeDifference, Spikes, Trace, first_difference
from .version import __version__

if TYPE_CHECKING:
    from .importers.live import from_neuron
    from .importers.morphology import read_morphology
    from .network.ensemble import Ensemble
    from .network.network import Network

__all__ = [
    "APCount",
    "AlphaSynapse",
    "ArtificialCell",
    "BbsfarmError",
    "Cell",
    "Channel",
    "CollectiveError",
    "ConnectionState",
    "ConnectionTable",
    "Ensemble",
    "Exp2Syn",
    "ExpSyn",
    "HalfGap",
    "IClamp",
    "IntFire1",
    "IntFire2",
    "IntFire4",
    "Izhi2007b",
    "ModelError",
    "NetStim",
    "Network",
    "Place",
    "PointProcess",
    "Pointer",
    "RandomStream",
    "Recording",
    "SEClamp",
    "Section",
    "SpikeDetector",
    "SpikeDifference",
    "Spikes",
    "State",
    "Trace",
    "VClamp",
    "__version__",
    "balance",
    "first_difference",
    "from_neuron",
    "hh",
    "load_mod",
    "pas",
    "read_morphology",
]

keep_old_names({"subworld.group": "subworld.ranks.group", "subworld.results": "subworld.recording.results"})

# These are imported on first use, so that `import bbs` stays light.
_LATE = {
    "from_neuron": ".importers.live",
    "Ensemble": ".network.ensemble",
    "Network": ".network.network",
    "read_morphology": ".importers.morphology",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *_LATE})


def __getattr__(name: str) -> object:
    if name in _LATE:
        return getattr(import_module(_LATE[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

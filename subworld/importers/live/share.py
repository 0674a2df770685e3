"""What one rank's NEURON holds of a network, as plain values that can travel."""

from __future__ import annotations

from typing import NamedTuple

from ...model.cell import Cell
from ...model.mechanism import ArtificialCell


class Settings(NamedTuple):
    dt: float
    celsius: float
    rate_tables: bool
    seed: int
    v_init: float


class Member(NamedTuple):
    """A cell. Gids below zero stand in where NEURON has none, and count only within their share."""

    gid: int
    name: str  # NEURON's
    cell: Cell | ArtificialCell
    outputs: dict[str, int]  # the gids of its further points that fire
    voltages: dict[str, float]  # by path, where they do not start at v_init
    times: list[float] | None = None  # of a spike source


class Connection(NamedTuple):
    source: int
    target: int
    synapse: str  # empty for an artificial cell
    weight: float
    delay: float


class Copy(NamedTuple):
    """A pointer from one cell into another."""

    source: int
    source_path: str
    target: int
    target_path: str


class Share(NamedTuple):
    settings: Settings
    members: list[Member]
    connections: list[Connection]
    copies: list[Copy]

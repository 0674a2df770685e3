"""The connections that each call has made on this rank, and their order among those of all ranks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..engine.blueprint import Blueprint
from ..kernel.tables import Integers
from ..ranks.group import Group
from ..recording import ConnectionTable
from .chance import Chance


class Projection(NamedTuple):
    made: slice  # its connections among this rank's, in the order in which they were made
    here: NDArray[np.bool_] | None  # which of the given ones those are; None if a rule has drawn them
    chance: Chance


def ends(blueprint: Blueprint, projection: Projection) -> tuple[Integers, Integers]:
    """The gids of the sources and of the targets."""
    connections = blueprint.wiring.connections
    numbers = connections.target[blueprint.wiring.where(projection.made)]
    return connections.source[projection.made], blueprint.population.roster.gids[numbers]


def drawn_here(targets: Integers, group: Group) -> NDArray[np.bool_]:
    """Which of a rule's connections on all ranks are this rank's, whose `targets` these are. Collective."""
    shares = group.allgather(np.unique(targets, return_counts=True), "Network.set_connections")
    gids, counts = map(np.concatenate, zip(*shares))
    is_mine = np.repeat(np.arange(group.size) == group.rank, [len(own) for own, _ in shares])
    order = np.argsort(gids)
    return np.repeat(is_mine[order], counts[order])


def listing(
    blueprint: Blueprint,
    projections: list[Projection],
    sources: Integers | None,
    targets: Integers | None,
    group: Group,
) -> ConnectionTable:
    """Those from and to these gids, on all ranks. None stands for any gid. Collective."""
    names = _synapse_names(blueprint)
    parts = [_rows(blueprint, projection, names, sources, targets) for projection in projections]
    calls = np.repeat(np.arange(len(parts)), [len(places) for places, *_ in parts])
    none, no_numbers = np.zeros(0, np.int64), np.zeros(0)
    mine = [calls, *map(np.concatenate, zip((none, none, none, names[:0], no_numbers, no_numbers), *parts))]
    shares = [mine] if group.size == 1 else group.allgather(mine, "Network.connections")
    calls, places, *columns = map(np.concatenate, zip(*shares))
    order = np.lexsort((places, calls))
    return ConnectionTable(*(column[order] for column in columns))


def _rows(
    blueprint: Blueprint, projection: Projection, names: np.ndarray, sources: Integers | None, targets: Integers | None
) -> list[np.ndarray]:
    """What orders them within their call, and then the columns of a `ConnectionTable`."""
    source, target = ends(blueprint, projection)
    is_wanted = np.ones(len(source), bool)
    for gids, wanted in (source, sources), (target, targets):
        if wanted is not None:
            is_wanted &= np.isin(gids, wanted)
    # A rule's connections to one target are on one rank, and in order there.
    places = target if projection.here is None else np.flatnonzero(projection.here)
    connections, part = blueprint.wiring.connections, blueprint.wiring.where(projection.made)
    ports = connections.port[part][is_wanted]
    rows = [column[is_wanted] for column in (places, source, target)]
    return [*rows, names[ports], connections.weight[part][is_wanted], connections.delay[part][is_wanted]]


def _synapse_names(blueprint: Blueprint) -> NDArray[np.str_]:
    """By port."""
    names = [""] * blueprint.population.ports
    for cohort in blueprint.population.cohorts:
        for name, port in cohort.anatomy.synapses.items():
            names[cohort.first_port + port] = name
    return np.array(names, str)

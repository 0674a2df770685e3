"""The connections that end on one rank, and the checks that need all ranks."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .kernel.events import order_by_source
from .model.mechanism import ModelError
from .population import CellGroup, Integers, Population, distinct, look_up


class Connections(NamedTuple):
    source: NDArray[Any]  # a gid, in 32 bits if all fit
    target: NDArray[np.int32]  # a cell's number
    port: NDArray[np.int32]
    weight: NDArray[np.float64]
    delay: NDArray[np.float64]


class Census(NamedTuple):
    """What each rank tells the others. Negative gids are private to their rank."""

    owned: Integers
    unprompted: Integers  # the gids of spike sources with no input
    sources: Integers  # the gids that this rank listens to
    shortest: NDArray[np.float64]  # the shortest delay from each of them
    replays: bool  # whether saved spikes stand in for sources that do not exist
    transfer_keys: list[Any]
    work: int
    has_prompted: bool  # whether some artificial cell has input


def narrow(gids: NDArray[Any]) -> NDArray[Any]:
    return gids.astype(np.int32) if gids.max(initial=0) < 2**31 else gids


def _joined(pieces: tuple[NDArray[Any], ...]) -> Any:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class Wiring:
    def __init__(self, population: Population) -> None:
        self._population = population
        self._parts = [Connections(*(np.zeros(0, kind) for kind in ("i4", "i4", "i4", "f8", "f8")))]  # type: ignore[call-overload]
        self.ports: dict[tuple[int, int], int] = {}
        self.count = 0

    def port(self, port: tuple[int, int]) -> int:
        return self.ports.setdefault(port, len(self.ports))

    def add(self, sources: Integers, numbers: Integers, synapse: str | None, weight: Any, delay: Any) -> None:
        # Each cell's port is looked up once, however many connections end on it.
        cells = distinct(numbers)
        port_of = np.zeros(self._population.count, np.int32)
        for group, which, _ in self._population.by_group(cells):
            port_of[cells[which]] = self.port(self._synapse(group, synapse, cells[which][0]))
        self.add_ports(sources, numbers, look_up(port_of, numbers), weight, delay)

    def add_ports(self, sources: Integers, numbers: Integers, ports: Any, weight: Any, delay: Any) -> None:
        self._parts.append(
            Connections(
                sources, numbers.astype(np.int32, copy=False), ports.astype(np.int32, copy=False), weight, delay
            )
        )
        self.count += len(numbers)

    def _synapse(self, group: CellGroup, name: str | None, example: int) -> tuple[int, int]:
        ports = group.layout.ports
        if name is None and len(ports) == 1:
            return next(iter(ports.values()))
        if name not in ports:
            gid, known = (
                self._population.table[0, example],
                ", ".join(filter(None, ports)) or "no point with an on_event method",
            )
            problem = "needs the name of a synapse" if name is None and ports else f"has no synapse {name!r}"
            raise ModelError(f"gid {gid} {problem}; it has {known}")
        return ports[name]

    @property
    def connections(self) -> Connections:
        if len(self._parts) > 1:
            parts = [part for part in self._parts if len(part.source)] or self._parts[:1]
            columns, self._parts = list(zip(*parts)), []
            del parts  # each column's pieces are then freed as soon as it is joined
            self._parts = [Connections(*(_joined(columns.pop(0)) for _ in Connections._fields))]
        return self._parts[0]

    def by_source(self) -> tuple[Integers, Integers, NDArray[np.int32]]:
        """The distinct sources, where each one's connections start in the order, and the order."""
        source = self.connections.source
        sources = distinct(source).astype(np.int64)
        starts, order = order_by_source(source, sources)
        return sources, starts, order


def describe(gid: int) -> str:
    return f"gid {gid}" if gid >= 0 else "a cell with no gid"


def unowned(gid: int) -> ModelError:
    return ModelError(f"gid {gid} has no owner; add a cell before you connect to it, set it or record it")


def among(gids: Integers, known: Integers) -> NDArray[np.bool_]:
    """`known` is sorted."""
    if not len(known):
        return np.zeros(len(gids), bool)
    return known[np.minimum(known.searchsorted(gids), len(known) - 1)] == gids


def check_owners(censuses: list[Census]) -> Integers:
    """Returns all public gids, sorted."""
    owned = np.sort(np.concatenate([census.owned for census in censuses]))
    owned = owned[owned.searchsorted(0) :]
    for gid in owned[1:][owned[1:] == owned[:-1]][:1]:
        ranks = [str(rank) for rank, census in enumerate(censuses) for _ in range((census.owned == gid).sum())]
        raise ModelError(f"gid {gid} has two owners: it was added on rank {' and on rank '.join(ranks)}")
    return owned


def minimum_delay(censuses: list[Census], owned: Integers, dt: float) -> float:
    """The shortest delay between cells on any rank. It is the same for every placement."""
    public = np.concatenate([census.unprompted[census.unprompted >= 0] for census in censuses])
    result = np.inf
    for census in censuses:
        sources = census.sources
        missing = (sources >= 0) & ~among(sources, owned)
        for gid in () if census.replays else sources[missing][:1]:
            raise ModelError(f"gid {gid} is the source of a connection, but no rank owns it")
        from_cells = ~missing & ~among(sources, np.sort(np.concatenate([public, census.unprompted])))
        if from_cells.any():
            shortest = census.shortest[from_cells]
            result = min(result, shortest.min())
            if result < dt * (1 - 1e-9):
                source = describe(sources[from_cells][shortest.argmin()])
                raise ModelError(f"a connection from {source} has the delay {result:g} ms, below dt = {dt:g} ms")
    return float(result)

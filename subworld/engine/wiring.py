"""The connections that end on one rank, and the checks that need all ranks."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.events import order_by_source
from ..kernel.layout import Port, Receiver
from ..kernel.tables import PORT, Integers, Reals, Records
from ..model.mechanism import ModelError
from .population import Cohort, Population, distinct, look_up

Namer = Callable[[int], str]  # what a message calls the cell with a gid


class Connections(NamedTuple):
    source: np.ndarray  # a gid, in 32 bits if all fit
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
    transfer_keys: list[Hashable]
    work: int
    has_prompted: bool  # whether some cell can fire in answer to an event
    has_links: bool


def narrow(gids: np.ndarray) -> np.ndarray:
    return gids.astype(np.int32) if gids.max(initial=0) < 2**31 else gids


def _joined(pieces: tuple[np.ndarray, ...]) -> np.ndarray:
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


class Wiring:
    def __init__(self, population: Population, name: Namer) -> None:
        self._population = population
        self._name = name
        none = np.zeros(0, np.int32)
        self._parts = [Connections(source=none, target=none, port=none, weight=np.zeros(0), delay=np.zeros(0))]
        self._ports: dict[Port, int] = {}
        self._receivers: dict[int, Receiver] = {}  # by port
        self._states: Reals | None = None
        self.count = 0

    def port(self, port: Port) -> int:
        """Its number, or -1 if it has no routine."""
        return self._ports.setdefault(port, len(self._ports)) if port.routine else -1

    def port_table(self) -> Records:
        """Also numbers all ports that no connection ends on."""
        for cohort in self._population.cohorts:
            for receiver in cohort.layout.receivers.values():
                for port in (receiver.start, receiver.connect, receiver.event, receiver.wake):
                    self._receivers[self.port(port)] = receiver
        others = [
            (self.port(r.wake), self.port(r.connect)) for r in map(self._receivers.__getitem__, self._ports.values())
        ]
        return np.array([(*port, *more) for port, more in zip(self._ports, others)], PORT)

    @property
    def states(self) -> Reals:
        """A row for each connection, if any has a state; see `control.Table`."""
        if self._states is None:
            receivers = [r for cohort in self._population.cohorts for r in cohort.layout.receivers.values()]
            width = max((1 + r.connection_states for r in receivers if r.connect.routine), default=0)
            self._states = np.zeros((self.count if width else 0, width))
        return self._states

    def chain(self) -> None:
        """Lets each receiver that goes through its connections find them, the first made first."""
        ports = [port for port, receiver in self._receivers.items() if receiver.first_connection is not None]
        for cohort in self._population.cohorts:
            for receiver in cohort.layout.receivers.values():
                if receiver.first_connection is not None:
                    cohort.memory[:, receiver.first_connection] = -1
        if not ports:
            return
        connections = self.connections
        for position in np.flatnonzero(np.isin(connections.port, ports))[::-1]:
            cohort, slot = self._population.find(connections.target[position])
            column, row = cohort.column(slot), self._receivers[connections.port[position]].first_connection
            self.states[position, 0], column[row] = column[row], position

    def add(self, sources: Integers, numbers: Integers, synapse: str | None, weight: Reals, delay: Reals) -> None:
        # Each cell's port is looked up once, however many connections end on it.
        cells = distinct(numbers)
        port_of = np.zeros(self._population.count, np.int32)
        for cohort, which, _ in self._population.by_cohort(cells):
            port_of[cells[which]] = self.port(self._synapse(cohort, synapse, cells[which][0]).event)
        self.add_ports(sources, numbers, look_up(port_of, numbers), weight, delay)

    def add_ports(self, sources: Integers, numbers: Integers, ports: np.ndarray, weight: Reals, delay: Reals) -> None:
        self._parts.append(
            Connections(
                sources, numbers.astype(np.int32, copy=False), ports.astype(np.int32, copy=False), weight, delay
            )
        )
        self.count += len(numbers)
        self._states = None

    def _synapse(self, cohort: Cohort, name: str | None, example: int) -> Receiver:
        ports = cohort.layout.synapses
        if name is None and len(ports) == 1:
            return next(iter(ports.values()))
        if name not in ports:
            cell = self._name(self._population.roster.gids[example])
            known = ", ".join(filter(None, ports)) or "no point with an on_event method"
            problem = "needs the name of a synapse" if name is None and ports else f"has no synapse {name!r}"
            raise ModelError(f"{cell} {problem}; it has {known}")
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


def name_by_gid(gid: int) -> str:
    return f"gid {gid}" if gid >= 0 else "a cell with no gid"


def unowned(cell: str) -> ModelError:
    return ModelError(f"{cell} has no owner; add a cell before you connect to it, set it or record it")


def among(gids: Integers, known: Integers) -> NDArray[np.bool_]:
    """`known` is sorted."""
    if not len(known):
        return np.zeros(len(gids), bool)
    return known[np.minimum(known.searchsorted(gids), len(known) - 1)] == gids


def check_owners(censuses: list[Census], name: Namer) -> Integers:
    """Returns all public gids, sorted."""
    owned = np.sort(np.concatenate([census.owned for census in censuses]))
    owned = owned[owned.searchsorted(0) :]
    if len(repeated := owned[1:][owned[1:] == owned[:-1]]):
        gid = repeated[0]
        ranks = [str(rank) for rank, census in enumerate(censuses) for _ in range((census.owned == gid).sum())]
        raise ModelError(f"{name(gid)} has two owners: it was added on rank {' and on rank '.join(ranks)}")
    return owned


def minimum_delay(censuses: list[Census], owned: Integers, dt: float, name: Namer) -> float:
    """The shortest delay between cells on any rank. It is the same for every placement."""
    public = np.concatenate([census.unprompted[census.unprompted >= 0] for census in censuses])
    result = np.inf
    for census in censuses:
        sources = census.sources
        missing = (sources >= 0) & ~among(sources, owned)
        if missing.any() and not census.replays:
            raise ModelError(f"{name(sources[missing][0])} is the source of a connection, but no rank owns it")
        from_cells = ~missing & ~among(sources, np.sort(np.concatenate([public, census.unprompted])))
        if from_cells.any():
            shortest = census.shortest[from_cells]
            result = min(result, shortest.min())
            if result < dt * (1 - 1e-9):
                source = name(sources[from_cells][shortest.argmin()])
                raise ModelError(f"a connection from {source} has the delay {result:g} ms, below dt = {dt:g} ms")
    return float(result)

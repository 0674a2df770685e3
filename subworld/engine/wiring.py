"""The connections that end on one rank, and the checks that need all ranks."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..kernel.anatomy import Role
from ..kernel.events import sorted_positions
from ..kernel.tables import Integers, Reals
from ..model.labels import FIRST_CONNECTION
from ..model.mechanism import ModelError
from .cohort import Cohort
from .population import PIECE, Population, distinct, look_up, positions_among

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


class Sorted(NamedTuple):
    """The connections of `sources[k]` are those from `starts[k]` up to `starts[k + 1]`, by their targets' blocks."""

    sources: Integers
    starts: Integers
    positions: NDArray[np.int32]  # of each connection, in the order in which they were made
    blocks: np.ndarray  # those of the cells, for which this holds


class Wiring:
    """For a run, the columns of `connections` are sorted in place, except that of the sources."""

    def __init__(self, population: Population, name: Namer) -> None:
        self._population = population
        self._name = name
        none = np.zeros(0, np.int32)
        self._parts = [Connections(source=none, target=none, port=none, weight=np.zeros(0), delay=np.zeros(0))]
        self._sorted: Sorted | None = None
        self.states = np.zeros((0, 0))  # a row for each sorted connection, if any has a state; see `control.Table`
        self.count = 0

    def add(self, sources: Integers, numbers: Integers, synapse: str | None, weight: Reals, delay: Reals) -> None:
        # Each cell's port is looked up once, however many connections end on it.
        cells = distinct(numbers)
        port_of = np.zeros(self._population.count, np.int32)
        for cohort, which, _ in self._population.by_cohort(cells):
            port_of[cells[which]] = cohort.first_port + self._synapse(cohort, synapse, cells[which][0])
        self.add_ports(sources, numbers, look_up(port_of, numbers), weight, delay)

    def add_ports(self, sources: Integers, numbers: Integers, ports: np.ndarray, weight: Reals, delay: Reals) -> None:
        """It takes over the arrays."""
        self._unsort()
        self._parts.append(
            Connections(
                sources, numbers.astype(np.int32, copy=False), ports.astype(np.int32, copy=False), weight, delay
            )
        )
        self.count += len(numbers)

    def _synapse(self, cohort: Cohort, name: str | None, example: int) -> int:
        ports = cohort.anatomy.synapses
        if name is None and len(ports) == 1:
            return next(iter(ports.values()))
        if not name or name not in ports:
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

    def where(self, made: slice) -> slice | np.ndarray:
        """The present positions of some connections, which count in the order in which they were made."""
        return made if self._sorted is None else self._sorted.positions[made]

    def _unsort(self) -> None:
        if self._sorted is not None:
            for column in self.connections[1:]:
                column[:] = look_up(column, self._sorted.positions)
            self._sorted = None

    def sort(self) -> Sorted:
        """A spike then finds its connections in a row. Those to one cell keep the order in which they were made."""
        blocks = self._population.blocks
        if self._sorted is None or self._sorted.blocks is not blocks:
            self._unsort()
            source, target, *_ = self.connections
            sources = distinct(source).astype(np.int64)
            by_block, _ = sorted_positions(look_up(blocks, target), blocks.max(initial=0).item() + 1)
            keys = positions_among(sources, source)
            _move(keys, by_block)
            by_source, starts = sorted_positions(keys, len(sources))
            positions = look_up(by_source, by_block)
            del keys, by_block, by_source
            for column in self.connections[1:]:
                _move(column, positions)
            self._sorted = Sorted(sources, starts, positions, blocks)
            self._make_states(positions)
        return self._sorted

    def _make_states(self, positions: NDArray[np.int32]) -> None:
        """Also lets each point that goes through its connections find them, the first made first."""
        cohorts = self._population.cohorts
        codes = {each.code for cohort in cohorts for each in cohort.anatomy.mechanisms}
        width = max((1 + code.equations.connection_states for code in codes if code.on_connect), default=0)
        self.states = np.zeros((self.count if width else 0, width))
        rows = {}  # by port
        for cohort in cohorts if any(FIRST_CONNECTION in code.variables for code in codes) else ():
            for point in cohort.anatomy.points.values():
                if FIRST_CONNECTION in point.among.code.variables:
                    row = cohort.stored_at[point.row(FIRST_CONNECTION)]
                    rows[cohort.first_port + point.port(Role.EVENT)] = row
                    cohort.memory[:, row] = -1
        if rows:
            _, target, port, *_ = self.connections
            for position in positions[np.isin(port, list(rows))[positions]][::-1]:
                cohort, slot = self._population.find(target[position])
                column, row = cohort.column(slot), rows[port[position]]
                self.states[position, 0], column[row] = column[row], position


def _move(column: np.ndarray, positions: NDArray[np.int32]) -> None:
    values = column.copy()
    for start in range(0, len(column), PIECE):
        column[positions[start : start + PIECE]] = values[start : start + PIECE]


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


def minimum_delays(censuses: list[Census], owned: Integers, dt: float, name: Namer) -> tuple[float, float]:
    """The shortest delay between cells on any rank, which is the same for every placement; and between two ranks."""
    public = np.concatenate([census.unprompted[census.unprompted >= 0] for census in censuses])
    result = between_ranks = np.inf
    for census in censuses:
        sources = census.sources
        missing = (sources >= 0) & ~among(sources, owned)
        if missing.any() and not census.replays:
            raise ModelError(f"{name(sources[missing][0])} is the source of a connection, but no rank owns it")
        from_cells = ~missing & ~among(sources, np.sort(np.concatenate([public, census.unprompted])))
        if from_cells.any():
            shortest = census.shortest[from_cells]
            result = min(result, shortest.min())
            is_remote = ~among(sources[from_cells], np.sort(census.owned))
            between_ranks = min(between_ranks, shortest[is_remote].min(initial=np.inf))
            if result < dt * (1 - 1e-9):
                source = name(sources[from_cells][shortest.argmin()])
                raise ModelError(f"a connection from {source} has the delay {result:g} ms, below dt = {dt:g} ms")
    return float(result), float(between_ranks)

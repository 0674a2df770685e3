"""Finds the state of some cells in this rank's memory and queues, to make a checkpoint of it or to put one back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ..kernel import driver
from ..kernel.anatomy import Role
from ..kernel.events import sorted_positions
from ..kernel.tables import EVENT, Integers, Reals, Records
from .blueprint import Blueprint, Play
from .checkpoint import FROM_OUTSIDE, SAVED_CELL, SAVED_EVENT, Checkpoint, Description, indices_of, matched, starts_of
from .cohort import Cohort
from .population import PIECE, look_up
from .sheet import Exceptions, Sheet, changes_weights, connection_states, sheet_of
from .simulation import Simulation
from .wiring import Namer, narrow

_POINT = np.dtype([("index", "i4"), ("connection_states", "i2"), ("changes_weights", "?")])
_LEFT_OUT = -1


class _Batch(NamedTuple):
    """Cells that are saved alike."""

    cohort: Cohort
    sheet: Sheet
    cells: np.ndarray
    slots: Integers


class Inventory:
    """Here a cell is known by its index among the `numbers`, and a connection by its index among its target's inputs.

    Inputs count by source, and then in the order in which they were made, which no placement changes.

    Args:
        numbers: The cells. One may come several times, under different gids; it is restored from the first.
        gids: What each is saved under.
        ignored: For some cells' numbers, the points that are left out, with their connections and events.
    """

    def __init__(
        self,
        blueprint: Blueprint,
        numbers: Integers,
        gids: Integers,
        ignored: Mapping[int, frozenset[str]] = MappingProxyType({}),
    ) -> None:
        driver.load()
        self._blueprint, self._gids = blueprint, gids
        self._numbers, self._firsts, self._repeats = np.unique(numbers, return_index=True, return_inverse=True)
        self._cell_of = np.full(blueprint.population.count, _LEFT_OUT, np.int32)
        self._cell_of[self._numbers] = np.arange(len(self._numbers))
        self._cells = np.zeros(len(self._numbers), SAVED_CELL)
        self._batches = list(self._in_batches(ignored))
        self._forms: list[Description] = [batch.sheet.description for batch in self._batches]
        for form, batch in enumerate(self._batches):
            self._cells["form"][batch.cells] = form
            self._cells["variables"][batch.cells] = len(batch.sheet.rows)
        self._list_points()
        self._list_inputs()

    def _in_batches(self, ignored: Mapping[int, frozenset[str]]) -> Iterator[_Batch]:
        population = self._blueprint.population
        alike: dict[frozenset[str], list[int]] = defaultdict(list)
        for number, points in ignored.items():
            alike[points].append(number)
        choices = {points: np.intersect1d(numbers, self._numbers) for points, numbers in alike.items()}
        choices[frozenset()] = np.setdiff1d(self._numbers, list(ignored), assume_unique=True)
        for points, numbers in choices.items():
            for cohort, which, slots in population.by_cohort(numbers):
                yield _Batch(cohort, sheet_of(cohort.anatomy, points), self._cell_of[numbers[which]], slots)

    def _list_points(self) -> None:
        """Each batch has a run in two tables: `_points` by a point's number, and `_wake_ports` by its index."""
        sizes = np.array([len(batch.cohort.anatomy.points) for batch in self._batches], np.int64)
        self._first_points = starts_of(sizes)
        self._first_ports = np.array([batch.cohort.first_port for batch in self._batches], np.int64)
        self._points = np.zeros(sizes.sum(), _POINT)
        self._points["index"] = _LEFT_OUT
        self._wake_ports = np.zeros(sizes.sum(), np.int64)
        for first, batch in zip(self._first_points.tolist(), self._batches):
            for index, point in enumerate(batch.sheet.points):
                code = point.among.code
                self._points[first + point.number] = index, connection_states(code), changes_weights(code)
                self._wake_ports[first + index] = batch.cohort.first_port + point.port(Role.WAKE)

    def _points_at(self, cells: np.ndarray, ports: np.ndarray) -> Records:
        shifts = (self._first_points - self._first_ports // len(Role))[self._cells["form"]]
        return self._points[shifts[cells] + ports // len(Role)]

    def _list_inputs(self) -> None:
        wiring = self._blueprint.wiring
        by_source = wiring.sort()
        self._positions, bounds = self._by_target()  # in the wiring, of each cell's inputs in turn
        self._first_inputs, self._cells["weights"] = bounds[:-1], np.diff(bounds)
        self._synapses = np.empty(len(self._positions), _POINT)
        self._input_at = np.full(wiring.count + 1, _LEFT_OUT, np.int32)  # the last stands for no connection
        # A source with no gid has a negative one that depends on the rank.
        sources = np.repeat(narrow(np.maximum(by_source.sources, -1)), np.diff(by_source.starts))
        for start in range(0, len(self._positions), PIECE):
            positions = self._positions[start : start + PIECE]
            cells, synapses = self._ends_of(positions)
            inputs = np.arange(start, start + len(positions)) - self._first_inputs[cells]
            self._synapses[start : start + PIECE], self._input_at[positions] = synapses, inputs
            np.add.at(self._cells["wiring"], cells, _scrambled(sources[positions], synapses["index"], inputs))
            np.add.at(self._cells["connection_states"], cells, synapses["connection_states"].astype(np.int64))

    def _ends_of(self, positions: np.ndarray) -> tuple[np.ndarray, Records]:
        """The cells and the synapses of these connections."""
        connections = self._blueprint.wiring.connections
        cells = self._cell_of[connections.target[positions]]
        return cells, self._points_at(cells, connections.port[positions])

    def _by_target(self) -> tuple[np.ndarray, Integers]:
        """The positions of the connections that are saved, and the bounds of each cell's among them."""
        targets = look_up(self._cell_of, self._blueprint.wiring.connections.target)
        kept = np.flatnonzero(targets != _LEFT_OUT).astype(np.int32)
        if (self._points["index"] == _LEFT_OUT).any():
            _, synapses = self._ends_of(kept)
            kept = kept[synapses["index"] != _LEFT_OUT]
        places, bounds = sorted_positions(look_up(targets, kept), len(self._cells))
        positions = np.empty_like(kept)
        positions[places] = kept
        return positions, bounds

    def _connection_states(self) -> tuple[Integers, Integers]:
        """Their rows and columns in the wiring's table, whose first column only links connections."""
        having = np.flatnonzero(self._synapses["connection_states"])
        counts = self._synapses["connection_states"][having]
        return np.repeat(self._positions[having], counts), indices_of(np.ones(len(counts), np.int64), counts)

    def _inputs(self, cells: Integers, positions: Integers) -> Integers:
        """-1 for a position that is none of the cell's, as a mechanism may hold one that it has never set."""
        inputs = self._input_at[np.minimum(positions, len(self._input_at) - 1)]
        inputs[inputs >= self._cells["weights"][cells]] = _LEFT_OUT
        return np.where(self._positions_of(cells, inputs) == positions, inputs, _LEFT_OUT)

    def _positions_of(self, cells: Integers, inputs: np.ndarray) -> Integers:
        positions = np.full(inputs.shape, -1)
        positions[inputs >= 0] = self._positions[(self._first_inputs[cells] + inputs)[inputs >= 0]]
        return positions

    def _variables_of(self, batch: _Batch) -> Integers:
        """[cell, column]: indices of `Checkpoint.variables`."""
        return starts_of(self._cells["variables"])[batch.cells, None] + np.arange(len(batch.sheet.rows))

    # Saving

    def capture(self, simulation: Simulation, maker: str, **notes: float) -> Checkpoint:
        """The `simulation` runs this blueprint. See `Checkpoint` for the `maker` and its `notes`."""
        wiring, cells = self._blueprint.wiring, self._cells.copy()
        variables = np.empty(cells["variables"].sum())
        for batch in self._batches:
            values = batch.cohort.get(batch.slots, batch.sheet.rows)
            if columns := batch.sheet.connection_columns:
                values[:, columns] = self._inputs(batch.cells[:, None], values[:, columns].astype(np.int64))
            variables[self._variables_of(batch)] = values
        events, cells["events"] = self._saved_events(simulation.pending())
        weights, states = wiring.connections.weight[self._positions], wiring.states[self._connection_states()]
        saved = Checkpoint(simulation.t, maker, notes, self._forms, cells, variables, weights, states, events)
        saved = saved.take(self._repeats)
        saved.cells["gid"] = self._gids
        return saved

    def _saved_events(self, pending: Records) -> tuple[Records, Integers]:
        """Cell by cell, and how many each has."""
        codes, is_own = pending["code"], pending["code"] < 0
        numbers = ~codes
        numbers[~is_own] = self._blueprint.wiring.connections.target[codes[~is_own]]
        cells = self._cell_of[numbers]
        events = np.zeros(len(pending), SAVED_EVENT)
        for field in ("time", "ticket", "flag"):
            events[field] = pending[field]
        events["input"] = self._input_at[np.where(is_own, pending["connection"], codes)]
        events["point"] = FROM_OUTSIDE
        own = is_own & (cells != _LEFT_OUT)
        events["point"][own] = self._points_at(cells[own], pending["port"][own])["index"]
        kept = np.flatnonzero(np.where(is_own, events["point"], events["input"]) >= 0)
        return events[kept[np.argsort(cells[kept], kind="stable")]], np.bincount(
            cells[kept], minlength=len(self._cells)
        )

    # Restoring

    def match(self, saved: Checkpoint, origin: str, name: Namer) -> Checkpoint:
        """What `restore` takes. Raises ModelError, which begins with the `origin`, unless it has just these cells."""
        cells = self._cells[self._repeats]
        cells["gid"] = self._gids
        return matched(saved, cells, self._forms, origin, name).take(self._firsts)

    def restore(
        self,
        simulation: Simulation,
        saved: Checkpoint,
        exceptions: Exceptions | None = None,
        all_weights: bool = False,
        with_events: bool = True,
    ) -> None:
        """Parameters and weights stay as they are, unless a run can change them. Other cells lose their events."""
        wiring = self._blueprint.wiring
        for batch in self._batches:
            values, marks = saved.variables[self._variables_of(batch)], batch.sheet.restored(exceptions)
            if columns := batch.sheet.connection_columns:
                values[:, columns] = self._positions_of(batch.cells[:, None], values[:, columns].astype(np.int64))
            batch.cohort.set(batch.slots, batch.sheet.rows[marks], values[:, marks])
        self._restore_transferred(saved.variables)
        is_restored = self._synapses["changes_weights"] | all_weights
        wiring.connections.weight[self._positions[is_restored]] = saved.weights[is_restored]
        wiring.states[self._connection_states()] = saved.connection_states
        simulation.t, simulation.is_prepared = saved.t, False
        if with_events:
            simulation.set_events(self._queued_events(saved))

    def _restore_transferred(self, variables: Reals) -> None:
        """A transfer comes at the end of a step, so its target holds a state even if it is a parameter."""
        by_path: dict[str, list[int]] = defaultdict(list)
        for _, tap in self._blueprint.transfer_targets:
            by_path[tap.path].append(tap.number)
        starts, slots = starts_of(self._cells["variables"]), self._blueprint.population.roster.slots
        for path, numbers in by_path.items():
            cells = self._cell_of[numbers]
            cells = cells[cells != _LEFT_OUT]
            forms = self._cells["form"][cells]
            for form in np.unique(forms):
                batch, some = self._batches[form], cells[forms == form]
                columns = np.flatnonzero(batch.sheet.rows == batch.cohort.row(path))[:1]  # none if it is ignored
                values = variables[starts[some, None] + columns]
                batch.cohort.set(slots[self._numbers[some]], batch.sheet.rows[columns], values)

    def _queued_events(self, saved: Checkpoint) -> Records:
        cells, points = np.repeat(np.arange(len(self._cells)), saved.cells["events"]), saved.events["point"]
        events, is_own = np.zeros(len(cells), EVENT), points != FROM_OUTSIDE
        for field in ("time", "ticket", "flag"):
            events[field] = saved.events[field]
        events["connection"] = self._positions_of(cells, saved.events["input"])
        events["code"] = np.where(is_own, ~self._numbers[cells], events["connection"])
        firsts = self._first_points[self._cells["form"][cells[is_own]]]
        events["port"][is_own] = self._wake_ports[firsts + points[is_own]]
        return events


def _scrambled(*columns: np.ndarray) -> Integers:
    """A hash of each row. Saved files hold sums of these, so it must stay as it is."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed += column.astype(np.uint64)
        mixed *= np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(29)
    return mixed.view(np.int64)


def catch_up_with_plays(simulation: Simulation, dt: float) -> None:
    """Gives each played parameter the value with which the last step has left it. A played state was saved."""
    population, now = simulation.blueprint.population, np.full(1, simulation.t)
    middle = np.maximum(now - dt / 2, 0)

    def last_change(play: Play) -> float:
        return np.inf if play.interpolate else float(play.times[play.times <= middle].max(initial=-np.inf))

    for play in sorted(simulation.blueprint.plays, key=last_change):
        cohort, slot = population.find(play.tap.number)
        value = play.at(now if play.interpolate else middle, middle, np.inf).item()
        if not np.isnan(value) and cohort.row(play.tap.path) not in cohort.anatomy.state_rows:
            cohort.put(slot, play.tap.path, value)
            simulation.is_prepared = False

"""Turns a blueprint into the driver's tables of blocks, cells, connections and taps."""

from __future__ import annotations

import numpy as np

from ..kernel.labels import LANES
from ..kernel.stepping import THREADS, new_crew
from ..kernel.tables import (
    BLOCK,
    CELL,
    NO_GID,
    OF_BLOCKS,
    OPENER,
    PROMPTED,
    SETTINGS,
    TAP,
    TRIGGER,
    UNPROMPTED,
    Integers,
    Records,
    Tables,
)
from ..model.mechanism import ModelError
from ..timers import timers
from .blueprint import Blueprint, Tap
from .population import Cohort, distinct

_BLOCK_ROWS = 384  # a block's working rows fill three quarters of a 32 kB first-level cache


class Tabulation:
    """`tables` holds raw addresses, of memory that this object and its blueprint keep alive."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._population, self._wiring = blueprint.population, blueprint.wiring
        self._kept: list[np.ndarray] = []
        self._costs: list[int] = []  # for each block, the rows that one step touches
        self._members = blueprint.members
        self._placed = np.zeros(self._population.count, np.int64)
        self._openers = [np.zeros(0, OPENER)]
        self._triggers: list[tuple[int, int, float]] = []
        ports = self._wiring.port_table()
        self._wiring.chain()
        self._cells = np.zeros(self._population.count, CELL)
        self._blocks = self._place()
        connections = self._wiring.connections
        self._cells["has_input"][distinct(connections.target)] = 1
        blocks = self._cells["block"]
        self._cells["queue"] = np.where(
            blocks < 0, np.where(self._cells["has_input"], PROMPTED, UNPROMPTED), OF_BLOCKS + blocks
        )
        # The last two terms hold at usual rates of firing.
        self.work = 1 + sum(self._costs) + len(self._cells) // 4 + len(connections.target) // 40
        sources, starts, order = self._wiring.by_source()
        self.tables = Tables(
            cells=self._cells,
            blocks=self._blocks,
            ports=ports,
            openers=np.concatenate(self._openers),
            triggers=np.array(self._triggers, TRIGGER),
            placed=self._placed,
            sources=sources,
            starts=starts,
            order=order,
            target=connections.target,
            port=connections.port,
            weight=connections.weight,
            delay=connections.delay,
            states=self._wiring.states,
            settings=np.zeros(1, SETTINGS),
            crew=new_crew([len(self._blocks)]),
            times=timers.kernel,
        )

    def _place(self) -> Records:
        """Fills in the cells, and returns the blocks."""
        cells, gids = self._cells, self._population.roster.gids
        cells["gid"] = gids
        numbers = np.arange(len(gids))
        blocks, placed = [], 0
        for cohort, which, slots in self._population.by_cohort(numbers):
            layout, size = cohort.layout, _tiles_in_a_block(cohort)
            cells["memory"][which] = cohort.addresses(slots)
            if layout.artificial:
                cells["block"][which] = -1
            else:
                cells["block"][which] = len(self._costs) + slots // (size * LANES)
            output_gids = self._output_gids(cohort, gids[which])
            cells["output_gids"][which] = output_gids.ctypes.data + slots * output_gids.strides[0]
            if layout.gid_rows:
                cohort.memory[cohort.index(slots, np.array(layout.gid_rows))] = gids[which][:, None] // self._members
            self._open(cohort, numbers[which])
            blocks += self._blocks_of(cohort, size, output_gids, placed)
            self._placed[placed : placed + cohort.count] = numbers[which]
            placed += cohort.count
        return np.array([tuple(block.get(field, 0) for field in BLOCK.names or ()) for block in blocks], BLOCK)

    def _open(self, cohort: Cohort, numbers: Integers) -> None:
        for receiver in cohort.layout.receivers.values():
            if receiver.start.routine:
                openers = np.empty(len(numbers), OPENER)
                openers["cell"], openers["port"] = numbers, self._wiring.port(receiver.start)
                self._openers.append(openers)

    def _output_gids(self, cohort: Cohort, gids: Integers) -> Integers:
        output_gids = np.full((cohort.count, len(cohort.layout.outputs)), NO_GID)
        output_gids[:, :1] = gids[:, None]
        for slots, output, further_gids in cohort.further_outputs:
            output_gids[slots, output] = further_gids
        return output_gids

    def _blocks_of(self, cohort: Cohort, size: int, output_gids: Integers, first_cell: int) -> list[dict[str, int]]:
        layout, first_trigger = cohort.layout, len(self._triggers)
        self._triggers += [(t.row * LANES, self._wiring.port(t.receiver.wake), t.flag) for t in layout.triggers]
        output_offsets = np.array([row * LANES for row in layout.outputs.values()], np.int64)
        self._kept += [output_gids, output_offsets, cohort.memory]
        common = {phase.value: program for phase, program in layout.programs.items()} | {
            "stride": cohort.memory.strides[0] // cohort.memory.itemsize,
            "root": layout.root_row * LANES,
            "outputs": output_gids.shape[1],
            "output_offsets": output_offsets.ctypes.data,
            "observes": layout.always_observe,
            "prepares": layout.writes_parameters,
            "first_trigger": first_trigger,
            "end_trigger": len(self._triggers),
            "wakes": not layout.artificial and any(receiver.wake.routine for receiver in layout.receivers.values()),
        }
        memory_at, gids_at = cohort.memory.ctypes.data, output_gids.ctypes.data
        blocks = []
        for tile in range(0, cohort.tiles, size):
            tiles, first = min(size, cohort.tiles - tile), tile * LANES
            self._costs.append(0 if layout.artificial else tiles * layout.hot_rows)
            own = {
                "memory": memory_at + tile * cohort.memory.strides[0],
                "tiles": tiles,
                "first_cell": first_cell + first,
                "cells": min(size * LANES, cohort.count - first),
                "output_gids": gids_at + first * output_gids.strides[0],
            }
            blocks.append(common | own)
        return blocks

    def share_out(self, threads: int) -> None:
        """Gives each thread a range of blocks, of about equal cost."""
        threads = max(min(threads, sum(map(bool, self._costs))), 1)
        if threads != self.tables.crew[THREADS]:
            totals = np.cumsum(self._costs)
            ends = totals.searchsorted(totals[-1] * np.arange(1, threads) / threads, "right").tolist()
            self.tables = self.tables._replace(crew=new_crew([*ends, len(totals)]))

    def addresses(self, taps: list[Tap], written: bool) -> Integers:
        """Also tells each block to keep these variables fresh, or to follow their changes."""
        addresses = np.zeros(len(taps), np.int64)
        for k, tap in enumerate(taps):
            cohort, slot = self._population.find(tap.number)
            row = cohort.row(tap.path)
            addresses[k] = cohort.addresses(slot, row)
            block = self._cells["block"][tap.number]
            if block < 0:
                raise ModelError(f"{tap.path!r} of an artificial cell cannot be recorded, played or transferred")
            if written:
                self._blocks["prepares"][block] |= row in cohort.layout.prepared_from
            else:
                self._blocks["observes"][block] |= row in cohort.layout.observed_rows
        return addresses

    def attach(self, probes: list[Tap], inputs: list[Tap]) -> None:
        if probes or inputs or len(self.tables.probes) or len(self.tables.inputs):
            blocks = self._blocks
            self.tables = self.tables._replace(
                probes=self._by_block(probes, blocks["first_probe"], blocks["end_probe"], written=False),
                inputs=self._by_block(inputs, blocks["first_input"], blocks["end_input"], written=True),
            )

    def _by_block(self, taps: list[Tap], firsts: Integers, ends: Integers, written: bool) -> Records:
        """The taps in the order of their blocks. Each block's range of them goes into `firsts` and `ends`."""
        records = np.zeros(len(taps), TAP)
        records["address"] = self.addresses(taps, written)
        records["column"] = np.arange(len(taps))
        owners = self._cells["block"][[tap.number for tap in taps]]
        order = np.argsort(owners, kind="stable")
        bounds = owners[order].searchsorted(np.arange(len(self._blocks) + 1))
        firsts[:], ends[:] = bounds[:-1], bounds[1:]
        return records[order]


def _tiles_in_a_block(cohort: Cohort) -> int:
    if cohort.layout.artificial:
        return cohort.tiles
    blocks = -(-cohort.tiles // max(_BLOCK_ROWS // cohort.layout.hot_rows, 2))
    return -(-cohort.tiles // blocks)

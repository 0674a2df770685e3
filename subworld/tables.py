"""Turns a blueprint into the driver's tables of blocks, cells, connections and taps."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .blueprint import Blueprint, Tap
from .kernel.routine import LANES
from .kernel.state import BLOCK, CELL, NO_GID, PORT, TAP, Tables
from .kernel.stepping import THREADS, new_crew
from .model.mechanism import ModelError
from .population import distinct
from .timers import timers

_BLOCK_ROWS = 384  # a block's working rows fill three quarters of a 32 kB first-level cache


class Tabulation:
    """`tables` holds raw addresses, of memory that this object and its blueprint keep alive."""

    def __init__(self, blueprint: Blueprint) -> None:
        self._population, wiring = blueprint.population, blueprint.wiring
        self._kept: list[Any] = []
        self._costs: list[int] = []  # for each block, the rows that one step touches
        self.gids_in_blocks = np.zeros(self._population.table.shape[1], np.int64)
        self._cells, self._blocks = self._place(blueprint)
        links = wiring.connections
        self.work = 1 + sum(self._costs) + len(self._cells) // 4 + len(links.target) // 40  # at usual rates of firing
        self._cells["has_input"][distinct(links.target)] = 1
        self.tables = Tables(
            self._cells, self._blocks, np.array(list(wiring.ports), PORT),
            np.zeros(0, TAP), np.zeros(0, TAP), np.zeros(0, np.int64),
            *wiring.by_source(), links.target, links.port, links.weight, links.delay,
            np.zeros(3), new_crew([len(self._blocks)]), timers.kernel,
        )  # fmt: skip

    def _place(self, blueprint: Blueprint) -> tuple[NDArray[Any], NDArray[Any]]:
        gids = self._population.table[0]
        cells = np.zeros(len(gids), CELL)
        cells["gid"] = gids
        blocks: list[tuple[int, ...]] = []
        placed = 0
        for group, which, slots in self._population.by_group(np.arange(len(gids))):
            layout, tiles = group.layout, -(-group.count // LANES)
            count = -(-tiles // max(_BLOCK_ROWS // layout.hot_rows, 2))
            size = tiles if layout.artificial else -(-tiles // count)
            cells["memory"][which] = group.addresses(slots)
            if layout.artificial:
                cells["block"][which] = -1
                cells["start"][which], cells["wake"][which] = map(blueprint.wiring.port, (layout.start, layout.wake))
            else:
                cells["block"][which] = len(blocks) + slots // (size * LANES)
            outputs = 0 if layout.artificial else len(layout.outputs)
            output_gids = np.full((group.count, outputs), NO_GID)
            output_gids[:, :1] = gids[which][:, None]
            for cell_slots, output, extra in group.extra_outputs:
                output_gids[cell_slots, output] = extra
            output_rows = np.array([row * LANES for row in layout.outputs.values()], np.int64)
            self._kept += [output_gids, output_rows, group.memory]
            self.gids_in_blocks[placed : placed + group.count] = gids[which]
            memory, stride = group.memory.ctypes.data, group.memory.strides[0]
            rows_at, gids_at = output_rows.ctypes.data, output_gids.ctypes.data
            for tile in range(0, tiles, size):
                first = tile * LANES
                self._costs.append(0 if layout.artificial else min(size, tiles - tile) * layout.hot_rows)
                blocks.append(
                    (
                        *(memory + tile * stride, min(size, tiles - tile), stride // 8),
                        *(placed + first, min(size * LANES, group.count - first), layout.root_row * LANES),
                        *(outputs, rows_at, gids_at + first * outputs * 8),
                        *(0, 0, 0, 0, layout.always_observe, 0, 0, *layout.programs),
                    )
                )
            placed += group.count
        return cells, np.array(blocks, BLOCK)

    def share_out(self, threads: int) -> None:
        """Gives each thread a range of blocks, of about equal cost."""
        if (threads := max(min(threads, sum(map(bool, self._costs))), 1)) != self.tables.crew[THREADS]:
            totals = np.cumsum(self._costs)
            ends = totals.searchsorted(totals[-1] * np.arange(1, threads) / threads, "right").tolist()
            self.tables = self.tables._replace(crew=new_crew([*ends, len(totals)]))

    def addresses(self, taps: list[Tap], written: bool) -> NDArray[np.int64]:
        """Also tells each block to keep these variables fresh, or to follow their changes."""
        addresses = np.zeros(len(taps), np.int64)
        for k, tap in enumerate(taps):
            group, row, addresses[k] = self._population.variable(*tap)
            block = self._cells["block"][tap.number]
            if block < 0:
                raise ModelError(f"{tap.path!r} of an artificial cell cannot be recorded, played or transferred")
            if written:
                self._blocks["prepares"][block] |= row in group.layout.prepared_from
            else:
                self._blocks["observes"][block] |= row in group.layout.observed_rows
        return addresses

    def attach(self, probes: list[Tap], inputs: list[Tap]) -> None:
        if probes or inputs or len(self.tables.probes) or len(self.tables.inputs):
            self.tables = self.tables._replace(
                probes=self._sorted(probes, "probe"), inputs=self._sorted(inputs, "input")
            )

    def _sorted(self, taps: list[Tap], kind: str) -> NDArray[Any]:
        table = np.zeros(len(taps), TAP)
        table["address"], table["column"] = self.addresses(taps, kind == "input"), np.arange(len(taps))
        owners = self._cells["block"][[tap.number for tap in taps]]
        order = np.argsort(owners, kind="stable")
        bounds = owners[order].searchsorted(np.arange(len(self._blocks) + 1))
        self._blocks[f"first_{kind}"], self._blocks[f"end_{kind}"] = bounds[:-1], bounds[1:]
        return table[order]

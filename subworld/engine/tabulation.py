"""Turns a blueprint into the driver's tables of blocks, cells, connections and taps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..kernel.anatomy import Anatomy, Role
from ..kernel.cable_anatomy import CableAnatomy
from ..kernel.crew import new_crew
from ..kernel.joints import NUMBERS
from ..kernel.labels import AXIAL, CURRENT, LANES, SHUNT
from ..kernel.tables import (
    BLOCK,
    CELL,
    NO_GID,
    OF_BLOCKS,
    OPENER,
    OUTPUT,
    PORT,
    ROOT,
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
from .bundles import Bundle
from .cohort import Cohort
from .population import distinct

_DISTRICTS_OF_A_THREAD = 8  # so that a thread can help another that is late
_CONNECTIONS_IN_A_DISTRICT = 32  # from one source; with more districts, a spike would spend its time finding them


class Tabulation:
    """`tables` holds raw addresses, of memory that this object keeps alive."""

    def __init__(self, blueprint: Blueprint) -> None:
        population, wiring = blueprint.population, blueprint.wiring
        self._population, self._members = population, blueprint.members
        self.bundles = population.bundles
        self._kept: list[np.ndarray] = []
        self._costs: list[int] = []  # for each block, the numbers that one step touches
        self._cells = np.zeros(population.count, CELL)
        self._cells["block"] = population.blocks
        self._ports = np.zeros(population.ports, PORT)
        self._blocks = np.array([block for bundle in self.bundles for block in self._blocks_of(bundle)], BLOCK)
        self._pieces: dict[np.dtype, list[np.ndarray]] = {kind: [] for kind in (OUTPUT, ROOT, TRIGGER, OPENER)}
        self.is_artificial = np.zeros(population.count, bool)
        numbers = np.arange(population.count)
        for cohort, which, slots in population.by_cohort(numbers):
            self._add(cohort, numbers[which], slots)

        sources, starts, positions, _ = wiring.sort()
        connections = wiring.connections
        self.has_input = np.zeros(population.count, bool)
        self.has_input[distinct(connections.target)] = True
        self._cells["queue"] = np.where(self.is_artificial & ~self.has_input, UNPROMPTED, OF_BLOCKS + population.blocks)
        self.openers, _ = self._joined(OPENER)
        self.connections_with_states = positions[: len(wiring.states)]
        # The last two terms hold at usual rates of firing.
        self.work = 1 + sum(self._costs) // LANES + population.count // 4 + len(connections.target) // 40
        self.tables = Tables(
            cells=self._cells,
            blocks=self._blocks,
            ports=self._ports,
            outputs=self._by_block("output", *self._joined(OUTPUT)),
            roots=self._by_block("root", *self._joined(ROOT)),
            triggers=self._by_block("trigger", *self._joined(TRIGGER)),
            sources=sources,
            starts=starts,
            target=connections.target,
            port=connections.port,
            weight=connections.weight,
            delay=connections.delay,
            states=wiring.states,
            settings=np.zeros(1, SETTINGS),
            times=timers.kernel,
        )
        if blueprint.keeps_going:
            self._blocks["end_root"] = self._blocks["first_root"]
        self._threads = 0
        self.share_out(1)
        self._second_order: int | None = None
        self.set_order(0)

    def _blocks_of(self, bundle: Bundle) -> list[tuple[int, ...]]:
        anatomies = [cohort.anatomy for cohort in bundle.cohorts]
        for cohort, ports in zip(bundle.cohorts, bundle.programs.ports):
            self._ports[cohort.first_port : cohort.first_port + len(ports)] = ports.view(PORT)[:, 0]
        fields = dict.fromkeys(BLOCK.names or (), 0) | {
            "observes": any(_points_at(anatomy, "is_observed") for anatomy in anatomies),
            "prepares": any(_points_at(anatomy, "is_prepared_from") for anatomy in anatomies),
            "wakes": any(each.code.on_wake for each in anatomies[0].mechanisms),
        }
        fields["is_piece"] = isinstance(anatomies[0], CableAnatomy) and bool(anatomies[0].joints)
        hot_rows = sum(anatomy.hot_rows for anatomy in anatomies)
        start, blocks = bundle.memory.ctypes.data, []
        for number in range(len(bundle.memory)):
            copies = min(bundle.copies - number * bundle.width, bundle.width)
            fields["memory"], fields["tiles"] = start + number * bundle.memory.strides[0], -(-copies // LANES)
            blocks.append(tuple(fields.values()))
            self._costs.append(copies * hot_rows)
        return blocks

    def _add(self, cohort: Cohort, numbers: Integers, slots: Integers) -> None:
        anatomy, gids, starts = cohort.anatomy, self._population.roster.gids[numbers], cohort.starts(slots)
        output_gids = np.full((cohort.count, len(anatomy.outputs)), NO_GID)
        output_gids[:, :1] = gids[:, None]
        for some, output, further_gids in cohort.further_outputs:
            output_gids[some, output] = further_gids
        self._kept.append(output_gids)
        self._cells["memory"][numbers] = starts
        self._cells["output_gids"][numbers] = output_gids.ctypes.data + slots * output_gids.strides[0]
        if anatomy.gid_rows:
            cohort.set(slots, np.array(anatomy.gid_rows), gids[:, None] // self._members)

        def address(rows: list[int]) -> Integers:
            return starts[:, None] + cohort.offsets(rows)

        cell, points = numbers[:, None], anatomy.points.values()
        if any(each.code.on_start for each in anatomy.mechanisms):
            starting = sorted((p for p in points if p.among.code.on_start), key=lambda point: point.among.first_row)
            ports = [cohort.first_port + point.port(Role.START) for point in starting]
            self._list(OPENER, numbers, len(ports), cell=cell, port=ports)
        if anatomy.artificial:
            self.is_artificial[numbers] = True
            return
        self._list(ROOT, numbers, 1, address=address([anatomy.root]), cell=cell)
        self._list(OUTPUT, numbers, len(anatomy.outputs), address=address([*anatomy.outputs.values()]), gid=output_gids)
        if any(each.code.equations.watches for each in anatomy.mechanisms):
            watches = [(point, watch) for point in points for watch in point.among.code.equations.watches]
            self._list(
                TRIGGER,
                numbers,
                len(watches),
                address=address([point.row(watch.triggered) for point, watch in watches]),
                cell=cell,
                port=[cohort.first_port + point.port(Role.WAKE) for point, _ in watches],
                flag=[watch.flag for _, watch in watches],
                ticket=np.arange(-len(watches), 0),
            )

    def _list(self, kind: np.dtype, numbers: Integers, each: int, **fields: object) -> None:
        """Notes so many records for each of these cells."""
        records = np.empty((len(numbers), each), kind)
        for name, values in fields.items():
            records[name] = values
        self._pieces[kind] += records.ravel().view(np.int64), numbers.repeat(each)

    def _joined(self, kind: np.dtype) -> tuple[Records, Integers]:
        """All records of a kind, and the cell of each."""
        none, pieces = np.zeros(0, np.int64), self._pieces[kind]
        return np.concatenate([none, *pieces[::2]]).view(kind), np.concatenate([none, *pieces[1::2]])

    def _by_block(self, name: str, records: Records, numbers: Integers | list[int]) -> Records:
        """Sorts the records of these cells, and tells each block its range of them."""
        owners = self._population.blocks[numbers]
        order = np.argsort(owners, kind="stable")
        bounds = owners[order].searchsorted(np.arange(len(self._blocks) + 1))
        self._blocks[f"first_{name}"], self._blocks[f"end_{name}"] = bounds[:-1], bounds[1:]
        return records[order]

    def _bundled_blocks(self) -> Iterator[tuple[Bundle, slice]]:
        first = 0
        for bundle in self.bundles:
            yield bundle, slice(first, first + len(bundle.memory))
            first += len(bundle.memory)

    def set_order(self, second_order: int) -> None:
        """Gives the blocks their programs."""
        if second_order != self._second_order:
            for bundle, part in self._bundled_blocks():
                for phase, program in bundle.programs.of_order(second_order).addresses.items():
                    self._blocks[phase.value][part] = program
            self._second_order = second_order

    def allow_strides(self, most: int) -> None:
        """For the cells that no event and no played value reaches."""
        blocks = self._blocks
        blocks["most_stride"] = 1
        if most == 1:
            return
        is_disturbed = (blocks["wakes"] | blocks["prepares"] | (blocks["end_input"] > blocks["first_input"])) != 0
        is_disturbed[self._population.blocks[self.has_input]] = True
        self._earlier = []
        for bundle, part in self._bundled_blocks():
            layout = bundle.programs.layout
            if layout.forest:
                earlier = np.zeros((len(bundle.memory), layout.forest.nodes))
                self._earlier.append(earlier)
                blocks["most_stride"][part] = np.where(is_disturbed[part], 1, most)
                blocks["nodes"][part] = layout.forest.nodes
                blocks["voltages"][part] = blocks["memory"][part] + layout.common["v"] * earlier.itemsize
                blocks["earlier"][part] = [row.ctypes.data for row in earlier]

    def share_out(self, threads: int) -> None:
        """Cuts the blocks into districts of about equal cost, and gives each thread a range of those."""
        homes = [bundle.cohorts[0].thread for bundle in self.bundles for _ in bundle.memory]
        if not any(homes):
            threads = max(min(threads, len(self._costs)), 1)
        if threads == self._threads:
            return
        fan_out = len(self.tables.target) // max(len(self.tables.sources), 1)
        each = max(_DISTRICTS_OF_A_THREAD * (threads > 1), fan_out // _CONNECTIONS_IN_A_DISTRICT // threads, 1)
        cuts = np.array([len(self._costs)])
        if threads * each > 1 and self._costs:
            totals = np.cumsum(self._costs)
            cuts = (totals - np.divide(self._costs, 2)).searchsorted(np.linspace(0, totals[-1], threads * each + 1)[1:])
            cuts[-1] = len(totals)
        self._thread_ends = cuts[each - 1 :: each] if len(cuts) > 1 else cuts
        if any(homes) and threads > 1:
            self._thread_ends = np.searchsorted(homes, np.arange(threads), "right")
        ends = np.union1d(cuts, self._thread_ends)
        ends = ends[ends > 0] if self._costs else ends
        shares = ends.searchsorted(self._thread_ends, "right").tolist()
        self.tables = self.tables._replace(district_ends=ends, crew=new_crew(shares))
        self._threads = threads

    def thread_of(self, number: int) -> int:
        return int(self._thread_ends.searchsorted(self._population.blocks[number], "right"))

    def addresses(self, taps: list[Tap], written: bool) -> Integers:
        """Also tells each block to keep these variables fresh, or to follow their changes."""
        addresses = np.zeros(len(taps), np.int64)
        memory, blocks = self._cells["memory"], self._population.blocks
        for k, tap in enumerate(taps):
            cohort, _ = self._population.find(tap.number)
            anatomy, row = cohort.anatomy, cohort.row(tap.path)
            if anatomy.artificial:
                raise ModelError(f"{tap.path!r} of an artificial cell cannot be recorded, played or transferred")
            addresses[k] = memory[tap.number] + cohort.offsets(row)
            if row >= anatomy.nodes and (anatomy.is_prepared_from if written else anatomy.is_observed)[row]:
                self._blocks["prepares" if written else "observes"][blocks[tap.number]] = True
        return addresses

    def backbones(self, numbers: Iterable[int]) -> Integers:
        """[node, number]: the addresses of what `kernel/joints.py` needs of these pieces."""
        layouts = {cohort: bundle.programs.layout for bundle in self.bundles for cohort in bundle.cohorts}
        found = [np.zeros((0, NUMBERS), np.int64)]
        for number in numbers:
            cohort, slot = self._population.find(number)
            assert isinstance(cohort.anatomy, CableAnatomy)
            layout, voltages = layouts[cohort], cohort.starts(slot) + cohort.offsets(list(cohort.anatomy.backbone))
            rows = np.array([layout.common[label] - layout.common["v"] for label in ("v", SHUNT, CURRENT, AXIAL)])
            found.append(voltages[:, None] + rows * layout.width * cohort.memory.itemsize)
        return np.concatenate(found)

    def attach(self, probes: list[Tap], inputs: list[Tap], waveforms: list[int]) -> None:
        """`waveforms` has the number of the one that each input follows."""
        if probes or inputs or len(self.tables.probes) or len(self.tables.inputs):
            self.tables = self.tables._replace(
                probes=self._taps("probe", probes, range(len(probes)), written=False),
                inputs=self._taps("input", inputs, waveforms, written=True),
            )

    def _taps(self, name: str, taps: list[Tap], columns: Sequence[int], written: bool) -> Records:
        records = np.zeros(len(taps), TAP)
        records["address"] = self.addresses(taps, written)
        records["column"] = columns
        return self._by_block(name, records, [tap.number for tap in taps])


def _points_at(anatomy: Anatomy, trait: str) -> bool:
    return bool(anatomy.aliases) and bool(getattr(anatomy, trait)[list(anatomy.aliases.values())].any())

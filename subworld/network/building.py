"""The calls of `Network` that describe the model."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..engine.arguments import alike, as_gids, as_numbers, as_waveform, spread
from ..engine.blueprint import Play, Tap
from ..engine.wiring import Namer, unowned
from ..kernel.tables import SPIKE, Integers, Reals
from ..model.builtin import SpikeTimes
from ..model.cell import GEOMETRY, Cell, check_geometry, values_by_part
from ..model.mechanism import ArtificialCell, ModelError
from ..recording import Spikes
from .atlas import Atlas
from .connecting import Connecting


class Building(Connecting):
    def __init__(self, rate_tables: bool, name: Namer) -> None:
        super().__init__(rate_tables, name)
        self._atlas = Atlas(self._population)
        self._dealt = 0
        self._probes: dict[tuple[int, str], Tap] = {}
        self._region_probes: dict[tuple[int, str], list[str]] = {}  # the paths of each one's segments

    def add_cells(self, cell: Cell | ArtificialCell, gids: ArrayLike, ranks: ArrayLike | None = None) -> None:
        """Adds one cell of a type for each gid.

        Args:
            cell: A `Cell`, or a cell with no membrane such as `NetStim()`.
            gids: Whole numbers from 0 up, each new to the network.
            ranks: The owner of each, or one for all; see `balance`. By default they are dealt round-robin.

        Raises:
            ModelError: A gid or a rank is invalid, or one of the cell's mechanisms has a mistake.
        """
        if not isinstance(cell, Cell | ArtificialCell):
            raise ModelError(f"expected a Cell or an artificial cell such as NetStim(), not {cell!r}")
        every = as_gids(gids)
        if ranks is None:
            mine = every[(self.rank - self._dealt) % self.size :: self.size]
        else:
            owners = spread(as_gids(ranks, "ranks"), len(every), "ranks")
            if (owners >= self.size).any():
                k = np.argmax(owners >= self.size)
                raise ModelError(f"{self._name(every[k])} has no owner: there is no rank {owners[k]} of {self.size}")
            mine = every[owners == self.rank]
        if self._only is not None:
            mine = mine[np.isin(mine, self._only)]
        self._simulation = None
        self._dealt += len(every)
        if len(mine):
            self._atlas.add(cell)
            anatomy = self._population.anatomy_of(cell.shape if isinstance(cell, Cell) else type(cell))
            parts = values_by_part(cell) if isinstance(cell, Cell) else {"": cell.values}
            cohort, slots = self._population.add(anatomy, anatomy.column(parts), mine)
            if isinstance(cell, ArtificialCell) and cell.values.get("id1") == -1:
                cohort.set(slots, anatomy.rows("id1"), mine[:, None])

    def add_spike_source(self, gid: int, times: ArrayLike, rank: int | None = None) -> None:
        """Adds a `gid` that fires at the given `times`, in ms from 0 up. It may connect with any delay.

        `rank` names its owner; by default it is dealt like a cell. Raises ModelError for a time that is negative.
        """
        number = self._population.count
        wakes = as_numbers(times, f"the spike times of {self._name(gid)}", lowest=0).flatten()
        self.add_cells(SpikeTimes(), [gid], rank)
        if self._population.count > number:
            self._blueprint.wakes[number] = wakes

    def add_outputs(self, gids: ArrayLike, point: str, new_gids: ArrayLike) -> None:
        """Gives gids of their own to the spikes of a further point of some cells, such as a second detector.

        Args:
            gids: The cells.
            point: The name of a point that fires, other than the first such.
            new_gids: One for each cell.

        Raises:
            ModelError: A cell does not exist, or has no such point.
        """
        cells, outputs = alike(gids=as_gids(gids), new_gids=as_gids(new_gids))
        numbers, here = self._locate(cells)
        self._simulation = None
        for cohort, which, slots in self._population.by_cohort(numbers):
            if point not in list(cohort.anatomy.outputs)[1:]:
                raise ModelError(f"{point!r} is not one of the cell's further points that fire")
            cohort.further_outputs.append((slots, list(cohort.anatomy.outputs).index(point), outputs[here][which]))

    def transfer(self, sources: ArrayLike, source_path: str, targets: ArrayLike, target_path: str) -> None:
        """At each step, copies a variable of each source into one of its target, as a `HalfGap` needs.

        Args:
            sources: The gids to copy from.
            source_path: Their variable, such as "soma(0.5).v".
            targets: A gid for each source.
            target_path: Their variable, such as "gap.vgap".

        Raises:
            ModelError: A cell does not exist, or a path does not name one number in it.
        """
        source, target = alike(sources=as_gids(sources, "sources"), targets=as_gids(targets, "targets"))
        for gid, tap in self._taps(np.unique(source), source_path):
            self._blueprint.transfer_sources[gid, source_path] = tap
        keys = [(gid, source_path) for gid in source[self._population.numbers(target) >= 0].tolist()]
        self._blueprint.transfer_targets += zip(keys, (tap for _, tap in self._taps(target, target_path)))

    def play(self, gids: ArrayLike, path: str, times: ArrayLike, values: ArrayLike, interpolate: bool = False) -> None:
        """Drives a variable in time.

        Args:
            gids: The cells, which all get the same values.
            path: The variable, such as "clamp.amp".
            times: In ms, in rising order.
            values: One for each time, in the variable's unit.
            interpolate: If false, the variable takes each value at its time. If true, it follows the straight lines
                through them, and goes on along the last.

        Raises:
            ModelError: A cell does not exist, the path does not name one number, or the times do not fit.
        """
        waveform = as_waveform(times, values)
        self._blueprint.plays += [Play(tap, *waveform, interpolate) for _, tap in self._taps(as_gids(gids), path)]

    def record(self, gids: ArrayLike, path: str) -> None:
        """Samples the variable `path`, such as "soma(0.5).v", in each of the `gids` at every step; see `trace`.

        Spikes are always recorded. A region may stand for a section. If the path then names one number, as
        "soma(0.5).v" usually does, that is recorded under the path as given. Otherwise each number is recorded under
        its own: "apical.v" gives `f"{place}.v"` for each of `cell.places("apical")`, and "apical(1).v" gives
        "apic[0](1).v" and so on. Sections that lack the variable are left out. `trace` with the region's path gives
        them all, with a row for each.

        Raises ModelError if there is no such cell or variable, or the path names a section with several segments and
        no position on it.
        """
        for gid, taps in self._taps_by_cell(as_gids(gids), path):
            self._probes |= {(gid, path if len(taps) == 1 else tap.path): tap for tap in taps}
            if len(taps) > 1:
                self._region_probes[gid, path] = [tap.path for tap in taps]

    def replay(self, spikes: Spikes, only: ArrayLike) -> None:
        """Runs some cells again from a saved run, exactly. Call this first, and then build the network as before.

        Args:
            spikes: All spikes of that run. Those of the other gids drive the chosen cells.
            only: The gids that are to be built.

        Raises:
            ModelError: A cell has been added already.
        """
        if self._dealt:
            raise ModelError("replay() comes before any cell is added")
        self._only = as_gids(only)
        others = ~np.isin(spikes.gids, self._only)
        self._blueprint.replayed = replayed = np.zeros(np.count_nonzero(others), SPIKE)
        replayed["time"], replayed["gid"] = np.asarray(spikes.times)[others], np.asarray(spikes.gids)[others]

    def _taps(self, gids: Integers, path: str) -> list[tuple[int, Tap]]:
        """One for each of the gids that is on this rank."""
        found = []
        for gid, (tap, *more) in self._taps_by_cell(gids, path):
            if more:
                raise ModelError(f"{path!r} has {len(more) + 1} segments; name one, as in {tap.path!r}")
            found.append((gid, tap))
        return found

    def _taps_by_cell(self, gids: Integers, path: str) -> list[tuple[int, list[Tap]]]:
        """Only a region gives a cell more than one."""
        numbers, here = self._locate(gids)
        self._simulation = None
        taps: dict[int, list[Tap]] = {}
        for selection in self._atlas.select(numbers, path):
            paths = selection.segment_paths() if selection.is_region else [path]
            selection.cohort.row(paths[0])
            taps |= {number: [Tap(number, each) for each in paths] for number in numbers[selection.which].tolist()}
        return [(gid, taps[number]) for gid, number in zip(gids[here].tolist(), numbers.tolist())]

    # Variables

    def set(self, gids: ArrayLike, path: str, values: ArrayLike) -> None:
        """Changes a variable, also between the pieces of a run.

        Args:
            gids: The cells.
            path: Such as "soma.L", "soma.hh.gnabar", "dend(0.3).v" or "syn.tau"; or "interval" in a cell with no
                membrane. Without a position it means every segment. A region, as in "apical.hh.gnabar", stands for
                those of its sections that have the variable, one after another.
            values: In the variable's unit: one value, one for each gid, or for each gid a row of its segments.

        Raises:
            ModelError: There is no such cell or variable, the shape does not fit, or a size is not above zero. Or it
                is `L` or `diam` of a section that tapers along 3-D points: `Cell.with_values` changes those.
        """
        wanted, array = as_gids(gids), as_numbers(values, path, infinite=True)
        if array.ndim > 2 or (array.ndim and len(array) not in (1, len(wanted))):
            raise ModelError(f"{path} has values of shape {array.shape} for {len(wanted)} gids")
        array = array.reshape(array.shape + (1,) * (2 - array.ndim))
        numbers, here = self._locate(wanted)
        if len(array) > 1:
            array = array[here]
        for selection in self._atlas.select(numbers, path):
            cohort, rows = selection.cohort, selection.rows()
            if array.shape[1] not in (1, len(rows)):
                raise ModelError(f"{path} has {array.shape[1]} values for {len(rows)} segments")
            if (name := path.rpartition(".")[2]) in GEOMETRY and cohort.anatomy.is_geometry(rows[0]):
                check_geometry(name, array)
                selection.check_resizable()
            cohort.set(selection.slots, rows, array[selection.which] if len(array) > 1 else array)

    def get(self, gids: ArrayLike, path: str) -> Reals:
        """The present value of the variable `path`, named as in `set`, in each of the `gids`. Collective.

        Returns an array with an item for each gid, and a column for each segment if there are several: in a region,
        those of its sections that have the variable, in the order of `Cell.places`. Raises ModelError if there is no
        such cell or variable, or the cells' numbers of segments differ.
        """
        wanted = as_gids(gids)
        numbers = self._population.numbers(wanted)
        here = np.flatnonzero(numbers >= 0)
        mine = [
            (here[each.which], each.cohort.get(each.slots, each.rows()))
            for each in self._atlas.select(numbers[here], path)
        ]
        parts = [part for parts in self._group.allgather(mine, "Network.get") for part in parts]
        widths = {values.shape[1] for _, values in parts} or {1}
        if len(widths) > 1:
            raise ModelError(f"{path} has different numbers of segments in these cells")
        result, found = np.empty((len(wanted), *widths)), np.zeros(len(wanted), bool)
        for positions, values in parts:
            result[positions], found[positions] = values, True
        if not found.all():
            raise unowned(self._name(wanted[~found][0]))
        return result[:, 0] if widths == {1} else result

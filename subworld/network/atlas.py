"""Which sections a region stands for, in each cell of this rank. Cells of one shape may differ in that."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..engine.cohort import Cohort
from ..engine.population import Population
from ..kernel.anatomy import Anatomy
from ..kernel.tables import Integers
from ..model.cell import Cell
from ..model.mechanism import ArtificialCell, ModelError
from ..model.outline import Points
from ..model.places import Place, middles
from ..model.regions import ALL, listed, names_a_region, parse_path


class _Legend(NamedTuple):
    """What a path needs of a cell type, beyond its shape."""

    regions: tuple[tuple[str, tuple[str, ...]], ...] = ()
    tapered: frozenset[str] = frozenset()  # the sections whose 3-D points differ in diameter


class Selection(NamedTuple):
    """Some cells in which a path means the same."""

    cohort: Cohort
    which: Integers | slice  # among the cells that were asked for
    slots: Integers
    paths: list[str]  # one for each section of a region, or else the path itself
    is_region: bool
    tapered: frozenset[str]

    def rows(self) -> Integers:
        return np.concatenate([self.cohort.anatomy.rows(path) for path in self.paths])

    def segment_paths(self) -> list[str]:
        """A path for each of the rows."""
        found = []
        for path in filter(None, map(parse_path, self.paths)):
            whole = path.on(path.part)
            places = [Place(path.part, x) for x in middles(len(self.cohort.anatomy.rows(whole)))]
            found += [whole] if path.position else [f"{place}.{path.variable}" for place in places]
        return found

    def check_resizable(self) -> None:
        """The network holds no 3-D points, so it cannot work out what a new size does to a chain of cones."""
        for path in filter(None, map(parse_path, self.paths)):
            if path.variable in ("L", "diam") and path.part in self.tapered:
                raise ModelError(
                    f"{path.variable} of {path.part} follows from its 3-D points; change it with Cell.with_values"
                )


class Atlas:
    def __init__(self, population: Population) -> None:
        self._population = population
        self._legends: list[_Legend] = []
        self._indices: dict[_Legend, int] = {}
        # The cells from each of these numbers on have the legend with that index. numpy reads both without a copy.
        self._firsts = array("q")
        self._runs = array("q")

    def add(self, cell: Cell | ArtificialCell) -> None:
        """The cells that the population gets next are of this type."""
        legend = _legend_of(cell)
        index = self._indices.setdefault(legend, len(self._legends))
        if index == len(self._legends):
            self._legends.append(legend)
        if not self._runs or self._runs[-1] != index:
            self._firsts.append(self._population.count)
            self._runs.append(index)

    def select(self, numbers: Integers, path: str) -> Iterator[Selection]:
        """Raises ModelError if the path names a region that lacks the variable."""
        for index, among in self._by_legend(numbers):
            for cohort, which, slots in self._population.by_cohort(numbers[among]):
                paths = _expand(path, self._legends[index], cohort.anatomy)
                chosen = which if isinstance(among, slice) else among[which]
                yield Selection(cohort, chosen, slots, paths or [path], bool(paths), self._legends[index].tapered)

    def _by_legend(self, numbers: Integers) -> list[tuple[int, Integers | slice]]:
        if len(self._legends) <= 1 or not len(numbers):
            return [(0, slice(None))]
        indices = np.asarray(self._runs)[np.searchsorted(self._firsts, numbers, "right") - 1]
        order = np.argsort(indices, kind="stable")
        return [(indices[among[0]], among) for among in np.split(order, np.flatnonzero(np.diff(indices[order])) + 1)]


def _legend_of(cell: Cell | ArtificialCell) -> _Legend:
    if not isinstance(cell, Cell):
        return _Legend()
    tapered = (name for name, s in cell.sections.items() if isinstance(s.points, Points) and not s.points.is_cylinder)
    return _Legend(tuple((name, tuple(members)) for name, members in cell.regions.items()), frozenset(tapered))


def _expand(text: str, legend: _Legend, anatomy: Anatomy) -> list[str]:
    """A path for each section of the region that has the variable. None at all if the path names no region."""
    path, regions = parse_path(text), dict(legend.regions)
    if path is None or not names_a_region(path, regions):
        return []
    if path.part == ALL and anatomy.has(text):  # a point process of that name
        return []
    if not (every := [path.on(section) for section in regions[path.part]]):
        filled = (name for name, members in regions.items() if members)
        raise ModelError(f"{text!r}: the region {path.part!r} is empty in this cell, which has {listed(filled)}")
    if not (found := list(filter(anatomy.has, every))):
        try:
            anatomy.rows(every[0])
        except ModelError as error:
            raise ModelError(f"no section of the region {path.part!r} has {text!r}. In its first: {error}") from None
    return found

"""Trees of NEURON's sections, and its artificial cells, as our values."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from ...model.builtin import SpikeDetector
from ...model.cell import Cell
from ...model.mechanism import ArtificialCell, ModelError, Point, PointProcess
from . import names
from .hoc import Hoc, instances, interpreter
from .mechanisms import Catalogue, template_of
from .pointers import bind_pointers
from .reading import Output, Reading
from .sections import SectionReader
from .spikes import Source, refuse_other_variables, source_of, with_gids


def from_neuron(section: Hoc) -> Cell:
    """Reads a cell that NEURON has built, from hoc or any library. The result needs no NEURON.

    It has the sections with their shapes, mechanisms and ions, and the point processes on them. Sections keep their
    names without the cell's prefix, and fall into the regions soma, axon, basal and apical by those. Points are
    numbered by kind in the order of their making: "IClamp[0]", "ExpSyn[0]", "ExpSyn[1]". A voltage that a NetCon or a
    gid watches gets a `SpikeDetector`. Mechanisms that are not built in are loaded from the text that NEURON holds.

    The temperature, `dt`, `usetable_hh`, NetCons and played Vectors are no part of a cell; see `Network.from_neuron`.

    Args:
        section: Any of the cell's sections in NEURON. Its whole tree is read.

    Returns:
        A `Cell`.

    Raises:
        ModelError: Something cannot be carried over, such as `extracellular` or a pointer out of the cell. It is named.
        TypeError: `section` is not a section of NEURON's.
        ImportError: NEURON is not installed.
    """
    h = interpreter()
    if type(section).__module__ != "nrn" or not hasattr(section, "wholetree"):
        raise TypeError(f"from_neuron takes a section of NEURON's, such as cell.soma[0], not {section!r}")
    tree = set(section.wholetree())
    reader = CellReader([each for each in h.allsec() if each in tree])
    (reading,) = reader.trees()
    bind_pointers([reading], reader.catalogue)
    assert isinstance(reading.cell, Cell)
    return reading.cell


@contextmanager
def _naming(thing: Hoc) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ModelError(f"{thing}: {error}") from error


class CellReader:
    """Reads the cells that these sections form. NEURON's lists are searched once for all of them."""

    def __init__(self, sections: list[Hoc]) -> None:
        self.catalogue = Catalogue()
        self._section_reader = SectionReader(self.catalogue)
        self._root_of: dict[Hoc, Hoc] = {}
        self._sections: dict[Hoc, list[Hoc]] = defaultdict(list)  # by root, in the order of their making
        for section in sections:
            if section not in self._root_of:
                self._root_of |= dict.fromkeys(section.wholetree(), section)
            self._sections[self._root_of[section]].append(section)
        self._refuse_linear_mechanisms()
        self._points: dict[Hoc, list[Hoc]] = defaultdict(list)
        for name, listing in sorted(self.catalogue.listings.items()):
            if listing.is_point and not listing.is_artificial:
                for point in instances(name):
                    if point.has_loc() and (root := self._root_of.get(point.get_segment().sec)) is not None:
                        self._points[root].append(point)
        self._watched: set[Source] = set()
        for netcon in instances("NetCon"):
            if (source := source_of(netcon)) is None:
                refuse_other_variables(netcon, self._root_of)
            else:
                self._watched.add(source)

    def _refuse_linear_mechanisms(self) -> None:
        """NEURON does not say in which sections they lie."""
        if found := instances("LinearMechanism"):
            raise ModelError(f"{found[0]} cannot be carried over; run this model in NEURON")

    def trees(self) -> list[Reading]:
        return [self._tree(sections, self._points[root]) for root, sections in self._sections.items()]

    def artificial_cells(self) -> list[Reading]:
        kinds = sorted(name for name, listing in self.catalogue.listings.items() if listing.is_artificial)
        return [self._artificial(name, point) for name in kinds for point in instances(name)]

    def _artificial(self, name: str, point: Hoc) -> Reading:
        with _naming(point):
            cell = self.catalogue.kind(name)(**self.catalogue.values(name, point))
        assert isinstance(cell, ArtificialCell)
        sources = [Source(point)] if self.catalogue.listings[name].fires else []
        gids = dict(with_gids(sources))
        return Reading(str(point), cell, {}, {"": point}, [Output("", source, gids.get(source)) for source in sources])

    def _tree(self, sections: list[Hoc], points: list[Hoc]) -> Reading:
        name_of = dict(zip(sections, names.section_names(section.name() for section in sections)))
        taken = set(name_of.values())
        theirs = {names.numbered(template_of(point), taken): point for point in points}
        placed = {name: self._point(point, name_of) for name, point in theirs.items()}
        with_mod_points = {point.section for point in placed.values() if point.mechanism.source}
        ours = {}
        for section, name in name_of.items():
            with _naming(section):
                ours[name] = self._section_reader.read(section, name_of, name in with_mod_points)

        outputs, firing = [], {}
        point_names = {point: name for name, point in theirs.items()}
        for source, gid in self._sources(sections, points):
            if source.x is None:
                name = point_names[source.holder]
                firing[name] = placed[name]
            else:
                name = names.numbered("SpikeDetector", taken)
                detector = SpikeDetector(threshold=source.connect(None).threshold)
                firing[name] = detector.at(name_of[source.holder], source.x)
            outputs.append(Output(name, source, gid))
        # The first point that can fire gives the cell's spikes.
        cell = Cell(ours, firing | placed, regions=names.regions(ours))
        (root,) = (section for section in sections if section.parentseg() is None)
        return Reading(str(root), cell, {name: section for section, name in name_of.items()}, theirs, outputs)

    def _point(self, point: Hoc, name_of: dict[Hoc, str]) -> Point:
        name, segment = template_of(point), point.get_segment()
        with _naming(point):
            mechanism = self.catalogue.kind(name)(**self.catalogue.values(name, point))
            if Source(point) in self._watched and not self.catalogue.listings[name].fires:
                raise ModelError("a NetCon watches its variable x, which cannot be carried over")
        assert isinstance(mechanism, PointProcess)
        return mechanism.at(name_of[segment.sec], segment.x)

    def _sources(self, sections: list[Hoc], points: list[Hoc]) -> list[tuple[Source, int | None]]:
        """Those that have a gid or a NetCon, with the lowest gid first."""
        candidates = [Source(section, segment.x) for section in sections for segment in section.allseg()]
        candidates += [Source(point) for point in points if self.catalogue.listings[template_of(point)].fires]
        gids = dict(with_gids(candidates))
        used = [source for source in candidates if source in gids or source in self._watched]
        return [(source, gids.get(source)) for source in sorted(used, key=lambda source: gids.get(source, math.inf))]

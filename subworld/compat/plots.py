"""`h.RangeVarPlot` and `h.PlotShape`, which need no display: they give numbers, and draw with matplotlib."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import extra
from .base import Strict, unsupported
from .graphics import SHAPE_ANSWERS, Window, answers
from .lists import SectionList
from .morphology import allsec, define_shape, distance
from .sections import Section, cas
from .segments import Segment
from .vector import Vector

Canvas = Any  # an object of a plotting library


class _Sample(NamedTuple):
    distance: float
    node: Segment | None  # None where the curve lies at zero


def _nodes_to_root(start: Segment) -> list[Segment]:
    """Each node once. As in NEURON, a joint counts as the end of the child, which decides whose variables it shows."""
    named: dict[Segment, Segment] = {}
    place: Segment | None = start
    while place:
        nodes = list(place.sec.allseg())[:: 1 if place.sec.orientation() else -1]
        for node in nodes[nodes.index(place) :]:
            named.setdefault(node._node(), node)
        place = place.sec.parentseg()
    return list(named.values())


def _bridged(gap: list[_Sample], before: Segment | None, after: Segment | None) -> list[_Sample]:
    """What NEURON shows for nodes that lack the variable: nothing for a single one, and zero for a stretch."""
    first, last = gap[0].distance, gap[-1].distance
    if len(gap) == 1:
        return [] if before and after else [_Sample(first, before or after)]
    return [
        _Sample(first, before),
        _Sample(first, None),
        *([_Sample(last, None), _Sample(last, after)] if after else []),
    ]


class RangeVarPlot(Strict):
    """A variable along the path between two segments. Distances count from the path's node nearest to the root.

    Args:
        variable: A name such as "v" or "gnabar_hh". Or a function of the position on the default section.
        begin: The segment at which the path starts.
        end: That at which it ends.
    """

    _origin = 0.0

    def __init__(
        self, variable: str | Callable[[float], float], begin: Segment | None = None, end: Segment | None = None
    ) -> None:
        self._variable, self._begin, self._end = variable, begin, end

    def begin(self, place: Segment | float, sec: Section | None = None) -> float:
        """Starts the path at `place`: a segment, or a position on the section `sec`. Returns 1."""
        self._begin = _segment(place, sec)
        return 1.0

    def end(self, place: Segment | float, sec: Section | None = None) -> float:
        """Ends the path at `place`: a segment, or a position on the section `sec`. Returns 1."""
        self._end = _segment(place, sec)
        return 1.0

    def origin(self, offset: float) -> float:
        """Adds the `offset` in µm to the distances from now on. Returns 1."""
        self._origin = offset
        return 1.0

    def color(self, index: int) -> float:
        """Returns 1, as NEURON does with no display: the `index` is that of a colour in its own window."""
        return 1.0

    def _path(self) -> list[_Sample]:
        if self._begin is None or self._end is None:
            raise ValueError("a RangeVarPlot needs both a begin and an end")
        up, down = _nodes_to_root(self._begin), _nodes_to_root(self._end)
        shared = len({node._node() for node in up} & {node._node() for node in down})
        if not shared:
            raise ValueError(f"{self._begin!r} and {self._end!r} are not in one tree")
        turn = up[-shared]
        way_in = [_Sample(-distance(turn, node), node) for node in up[:-shared]]
        return [*way_in, *(_Sample(distance(turn, node), node) for node in (turn, *reversed(down[:-shared])))]

    def _has_variable(self, sample: _Sample) -> bool:
        if self._variable == "v" or not isinstance(self._variable, str):
            return True
        node = sample.node and sample.node._node()
        return node is not None and 0 < node.x < 1 and hasattr(node, self._variable)

    def _samples(self) -> list[_Sample]:
        runs = [(has, list(run)) for has, run in groupby(self._path(), self._has_variable)]
        if not any(has for has, _ in runs):
            raise ValueError(f"no segment from {self._begin!r} to {self._end!r} has {self._variable!r}")
        samples: list[_Sample] = []
        for k, (has, run) in enumerate(runs):
            following = next((later[0].node for _, later in runs[k + 1 :]), None)
            samples += run if has else _bridged(run, samples[-1].node if samples else None, following)
        return samples

    def _value(self, sample: _Sample) -> float:
        if (node := sample.node) is None:
            return 0.0
        if isinstance(self._variable, str):
            return getattr(node, self._variable)
        with node.sec._as_default():
            return self._variable(node.x)

    def _distances(self) -> list[float]:
        return [sample.distance + self._origin for sample in self._samples()]

    def left(self) -> float:
        """The distance in µm at which the path starts."""
        return self._path()[0].distance + self._origin

    def right(self) -> float:
        """The distance in µm at which the path ends."""
        return self._path()[-1].distance + self._origin

    def d2root(self) -> float:
        """The µm from the root's start to the path's nearest node."""
        turn = next(node for place, node in self._path() if node and not place)
        return distance(turn, _nodes_to_root(turn)[-1])

    def to_vector(self, values: Vector, distances: Vector | None = None) -> float:
        """Fills the vector `values` with the variable at each node, and `distances` with theirs. Returns how many."""
        values.from_python(self.vector())
        if distances is not None:
            distances.from_python(self._distances())
        return float(len(values))

    def vector(self) -> Vector:
        """A new vector with the variable at each node."""
        return Vector(map(self._value, self._samples()))

    def from_vector(self, values: ArrayLike) -> float:
        """Gives the variable at each node its one of the `values`. Returns how many."""
        path, numbers = self._samples(), Vector(values)
        if not isinstance(self._variable, str) or len(numbers) != len(path):
            raise ValueError(f"from_vector needs a variable's name, and a value for each of the {len(path)} nodes")
        for (_, node), value in zip(path, numbers):
            if node is not None:
                setattr(node, self._variable, value)
        return float(len(path))

    def plot(self, graph: Canvas, *args: object, **options: object) -> object:
        """Draws on `graph`: matplotlib's pyplot, axes or figure, or bokeh's figure. `args` and `options` go there."""
        distances, values = self._distances(), self.vector().to_python()
        if hasattr(graph, "add_subplot"):
            graph = graph.gca()
        if hasattr(graph, "plot"):
            return graph.plot(distances, values, *args, **options)
        if hasattr(graph, "line"):
            return graph.line(distances, values, *args, **options)
        unsupported(f"RangeVarPlot.plot on {graph!r:.60}, or with anything but matplotlib and bokeh")

    def list(self, sections: SectionList) -> float:
        """Adds those that the path runs along to the list `sections`. Returns 0."""
        sections.extend(dict.fromkeys(node.sec for _, node in self._path() if node))
        return 0.0


def _segment(place: Segment | float, sec: Section | None) -> Segment:
    return place if isinstance(place, Segment) else (sec or cas())(place)


def _course(section: Section, first: float, last: float) -> NDArray[np.float64]:
    """Rows of x, y and z along the section, between two positions."""
    arcs = np.array(section._outline.arcs())
    low, high = sorted(abs(x - section.orientation()) * arcs[-1] for x in (first, last))
    stops = [low, *arcs[(arcs > low) & (arcs < high)], high]
    return np.array([np.interp(stops, arcs, column) for column in section._outline.points.T[:3]])


class PlotShape(Window):
    """Draws sections in three dimensions with `plot`. Its calls for NEURON's own window draw nothing.

    Args:
        *args: The sections, by default all; and whether to open the window, which with no display stays shut.
    """

    _answers = SHAPE_ANSWERS | answers("colormap fastflush hinton")
    _variable: str | None = None
    _range = -80.0, 40.0

    def __init__(self, *args: Iterable[Section] | float) -> None:
        self._sections = next((each for each in args if isinstance(each, Iterable)), None)

    def variable(self, name: str) -> float:
        """Colours the segments by their variable `name`, such as "v". Returns 1."""
        self._variable = name
        return 1.0

    def scale(self, low: float, high: float) -> float:
        """Spreads the colours over the values from `low` to `high`. Returns 1."""
        self._range = low, high
        return 1.0

    def plot(self, graph: Canvas, cmap: object = "cool", **options: object) -> Canvas:
        """Draws each segment as a line, on `graph`: matplotlib's pyplot, or a figure. It calls `h.define_shape`.

        The variable's colours come from `cmap`, and the `options` go to each line. Returns the axes, which also have
        `mark(segment, marker="or", **options)`.
        """
        if not (hasattr(graph, "add_subplot") or getattr(graph, "__name__", "") == "matplotlib.pyplot"):
            unsupported(f"PlotShape.plot on {graph!r:.60}, or with anything but matplotlib")
        axes = (graph if hasattr(graph, "add_subplot") else graph.figure()).add_subplot(projection="3d")
        colours, (low, high) = extra("matplotlib", "plot").colormaps.get_cmap(cmap), self._range
        define_shape()
        for section in allsec() if self._sections is None else self._sections:
            for segment, bounds in zip(section, pairwise(np.linspace(0, 1, section.nseg + 1))):
                value = getattr(segment, self._variable, None) if self._variable else None
                colour = "black" if value is None else colours((value - low) / (high - low) if high != low else 0.5)
                axes.plot(*_course(section, *bounds), **{"color": colour, **options})

        def mark(segment: Segment, marker: str = "or", **style: object) -> Canvas:
            axes.plot(*_course(segment.sec, segment.x, segment.x)[:, :1], marker, **style)
            return axes

        axes.mark = mark
        return axes

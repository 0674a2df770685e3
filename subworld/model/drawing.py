"""A picture of a cell's shape, with matplotlib."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ..checks import extra
from .editing import value_at
from .mechanism import Point
from .places import children_of, root_of
from .regions import ALL, Regions
from .section import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Rows = NDArray[np.float64]  # of x, y, z and diameter, from a section's attached end


def draw_cell(
    sections: Mapping[str, Section], regions: Regions, points: Mapping[str, Point], ax: Axes | None, plane: str
) -> Axes:
    if len(plane) != 2 or len(set(plane) & set("xyz")) != 2:
        raise ValueError(f"plane is two of x, y and z, such as 'xy', not {plane!r}")
    if ax is None:
        _, ax = extra("matplotlib.pyplot", "plot").subplots()
    polygons = extra("matplotlib.collections", "plot").PolyCollection
    shown, rows = ["xyz".index(letter) for letter in plane], _laid_out(sections)
    for number, (region, names) in enumerate(_by_colour(regions).items()):
        cones = np.concatenate([_cones(rows[name][:, shown], rows[name][:, 3]) for name in names])
        # The edge keeps a branch in sight that is thinner than a pixel.
        ax.add_collection(polygons(cones, color=f"C{number}", linewidths=0.5, label=region))
    for name, point in points.items():
        x, y = _position(sections[point.section], rows[point.section], point.x)[shown]
        ax.plot(x, y, "o", color="black", markersize=3, label=f"_{name}")
    ax.set(xlabel=f"{plane[0]} (µm)", ylabel=f"{plane[1]} (µm)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    if 1 < len(regions) <= 12:
        ax.legend(loc="upper right", fontsize="small")
    return ax


def _by_colour(regions: Regions) -> dict[str, list[str]]:
    """Each section has the colour of the first region that holds it."""
    groups, left = {}, set(regions[ALL])
    for region in sorted(regions, key=lambda name: name == ALL):
        if names := [name for name in regions[region] if name in left]:
            groups["other" if region == ALL else region] = names
            left -= set(names)
    return groups


def _cones(centres: Rows, diameters: Rows) -> Rows:
    """The four corners of each."""
    dx, dy = np.diff(centres, axis=0).T
    angles = np.arctan2(dy, dx)
    across = np.column_stack([-np.sin(angles), np.cos(angles)]) / 2
    first, second = across * diameters[:-1, None], across * diameters[1:, None]
    return np.stack([centres[:-1] + first, centres[1:] + second, centres[1:] - second, centres[:-1] - first], axis=1)


def _position(section: Section, rows: Rows, x: float) -> Rows:
    arcs = np.concatenate([[0], np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1).cumsum()])
    return np.array([np.interp(abs(x - section.end) * arcs[-1], arcs, column) for column in rows.T[:3]])


def _laid_out(sections: Mapping[str, Section]) -> dict[str, Rows]:
    """Sections with no 3-D points fan out from their parents."""
    root, children = root_of(sections), children_of(sections)
    rows, reached = {root: _rows(sections[root], np.zeros(3), 0.0)}, [root]
    for name in reached:
        dx, dy = rows[name][-1, :2] - rows[name][0, :2]
        for child, x in children[name]:
            siblings = [other for other, other_x in children[name] if other_x == x]
            turn = math.pi * (1 - abs(x - sections[name].end))  # onwards at the far end, and backwards at the near one
            fan = (siblings.index(child) + 0.5) / len(siblings) - 0.5
            start = _position(sections[name], rows[name], x)
            rows[child] = _rows(sections[child], start, math.atan2(dy, dx) + turn + 1.6 * fan)
            reached.append(child)
    return rows


def _rows(section: Section, start: Rows, angle: float) -> Rows:
    if section.points:
        return np.array(section.points)
    shares = np.linspace(0, 1, section.nseg + 1)
    centres = start + np.outer(shares * section.L, [math.cos(angle), math.sin(angle), 0])
    return np.column_stack([centres, [value_at(section.diam, abs(share - section.end)) for share in shares]])

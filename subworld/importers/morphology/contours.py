"""Turns the outline of a soma, or a stack of outlines, into a chain of cones, by Import3d's method."""

from __future__ import annotations

import math

import numpy as np

from .branches import Rows

_AROUND = 101  # points on the outline
_ALONG = 21  # points on the axis


def overlap(first: Rows, second: Rows) -> bool:
    """Whether the boxes around two outlines do, seen along z."""
    return all((a[:, :2].min(axis=0) <= b[:, :2].max(axis=0)).all() for a, b in ((first, second), (second, first)))


def soma_points(outlines: list[Rows]) -> Rows | None:
    """Rows of x, y, z and diameter, or None if an outline is too flat to have them."""
    return _along_main_axis(outlines[0]) if len(outlines) == 1 else np.array(list(map(_circle, outlines)))


def centre_of(outlines: list[Rows]) -> Rows:
    """Halfway along the line through their centres."""
    centres = np.array([_evenly_spaced(outline).mean(axis=0) for outline in outlines])
    arcs = _arcs(centres)
    return np.array([np.interp(arcs[-1] / 2, arcs, column) for column in centres.T])


def _arcs(points: Rows) -> Rows:
    return np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])


def _evenly_spaced(outline: Rows) -> Rows:
    """As seen along z, from the first point to the last. The edge that closes the outline gets none."""
    arcs = _arcs(outline[:, :2])
    return np.column_stack([np.interp(np.linspace(0, arcs[-1], _AROUND), arcs, column) for column in outline.T])


def _circle(outline: Rows) -> list[float]:
    """Its radius lies halfway between the mean distance from the centre and what the perimeter suggests."""
    points = _evenly_spaced(outline)
    centre = points.mean(axis=0)
    perimeter = _arcs(np.vstack([outline, outline[0]]))[-1]
    return [*centre, np.linalg.norm(points - centre, axis=1).mean() + perimeter / (2 * math.pi)]


def _along_main_axis(outline: Rows) -> Rows | None:
    """Each diameter is the outline's width across the axis."""
    points = _evenly_spaced(outline)
    centre = points.mean(axis=0)
    points -= centre
    _, minor, major = np.linalg.eigh(points.T @ points).eigenvectors.T
    major = major * np.sign(major[np.abs(major).argmax()])
    if (size := math.hypot(*minor[:2])) < 1e-6:
        return None
    profile = np.column_stack([points @ major, points[:, :2] @ minor[:2] / size])  # along the axis, and across it
    profile = np.roll(profile, -profile[:, 0].argmax(), axis=0)
    if not (turn := profile[:, 0].argmin()):
        return None
    sides = _advancing(profile[:turn][::-1]), _advancing(profile[turn:])
    reached = np.sort(np.concatenate(sides)[:, 0])
    along = np.linspace(reached[1], reached[-2], _ALONG)
    first, second = (np.interp(along, *side.T) for side in sides)
    widths = np.abs(first - second)
    widths[[0, -1]] = (widths[[0, -1]] + widths[[1, -2]]) / 2  # the tips would have none
    return np.column_stack([centre + np.outer(along, major), widths])


def _advancing(side: Rows) -> Rows:
    """Leaves out where a side of the outline turns back."""
    furthest = np.maximum.accumulate(side[:, 0])
    return side[np.diff(furthest, prepend=-np.inf) > 0]

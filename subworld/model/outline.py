"""A section's 3-D points, and the segments that follow from them."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np


class Outline:
    """Rows of x, y, z and diameter, from the section's attached end. They are 32-bit floats, as in NEURON."""

    def __init__(self) -> None:
        self.points = np.zeros((0, 4), np.float32)
        self.length: float | None = None  # overrides the last arc until a point changes

    def __len__(self) -> int:
        return len(self.points)

    def arcs(self) -> list[float]:
        steps = np.linalg.norm(np.diff(self.points[:, :3], axis=0).astype(float), axis=1)
        arcs = [0.0, *np.cumsum(steps).tolist()]
        return arcs if self.length is None else [*arcs[:-1], self.length]

    def stretch(self, length: float) -> None:
        first, ratio = self.points[0, :3].astype(float), length / self.arcs()[-1]
        self.points[:, :3] = first + (self.points[:, :3] - first) * ratio
        self.length = length

    def segments(self, nseg: int, flipped: bool = False) -> dict[str, list[float]]:
        """L and diam, and the factors by which a chain of cones differs from a cylinder of that size.

        With `flipped`, the points start at the section's end 1.
        """
        arcs, diameters = self.arcs(), np.abs(self.points[:, 3]).tolist()
        if arcs[-1] <= 0 or min(diameters) <= 0:
            raise ValueError("a section's 3-D points need a length and diameters above zero")
        half, cones = arcs[-1] / nseg / 2, list(zip(pairwise(arcs), pairwise(diameters)))
        diam, area, resistance = np.zeros((3, 2 * nseg))
        for (start, end), (d0, d1) in cones:
            if start == end:  # a step in diameter is a ring of membrane
                area[min(int(start / half), 2 * nseg - 1)] += abs(d1**2 - d0**2) / 4
                continue
            for k in range(int(start / half), min(math.ceil(end / half), 2 * nseg)):
                a, b = max(start, k * half), min(end, (k + 1) * half)
                da, db = (d0 + (d1 - d0) * (s - start) / (end - start) for s in (a, b))
                diam[k] += (da + db) / 2 * (b - a) / half
                area[k] += (da + db) / 2 * math.hypot(b - a, (db - da) / 2)
                resistance[k] += (b - a) / (da * db)
        mean = (diam[::2] + diam[1::2]) / 2
        values = {
            "L": np.full(nseg, arcs[-1]),
            "diam": mean,
            "area_factor": (area[::2] + area[1::2]) / (mean * 2 * half),
        }
        values |= {f"resistance_factor{side}": resistance[side::2] * mean**2 / half for side in (0, 1)}
        if flipped:
            first, second = "resistance_factor0", "resistance_factor1"
            values[first], values[second] = values[second], values[first]
        return {key: array[:: -1 if flipped else 1].tolist() for key, array in values.items()}

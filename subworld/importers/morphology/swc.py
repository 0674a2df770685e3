"""Cuts the points of an SWC file into sections, where Import3d does."""

from __future__ import annotations

from itertools import pairwise
from os import PathLike

import numpy as np

from .branches import SOMA, Branch, Tracing, region_of
from .source import Source
from .swc_table import Sample, depth_first, read_samples


def read_swc(path: str | PathLike[str]) -> Tracing:
    source = Source(path)
    samples = read_samples(source)
    tree = _Tree(samples)
    if tree.misleads_import3d():
        tree = _Tree(depth_first(samples, samples[0]))
    return Tracing(source, tree.branches())


class _Tree:
    """A point is its position in the list. Import3d's sections are runs of that list, so its order matters."""

    def __init__(self, samples: list[Sample]) -> None:
        positions = {sample.id: position for position, sample in enumerate(samples)}
        self.lines = [sample.line for sample in samples]
        self.kinds = [sample.kind for sample in samples]
        self.parents = [positions.get(sample.parent, -1) for sample in samples]
        # Import3d reads 32-bit floats.
        self.rows = np.array([(s.x, s.y, s.z, 2 * s.radius) for s in samples], np.float32).astype(float)
        self.children: list[list[int]] = [[] for _ in samples]
        for point, parent in enumerate(self.parents[1:], 1):
            self.children[parent].append(point)

    def _is_soma(self, point: int) -> bool:
        return self.kinds[point] == SOMA

    def _soma_forks_at(self, point: int) -> bool:
        return self._is_soma(point) and sum(map(self._is_soma, self.children[point])) > 1

    def _is_stem(self, point: int) -> bool:
        """Whether a neurite starts here, so that a fork here is one at its section's end 0.

        Import3d does not count the second point of a file.
        """
        return not self._is_soma(point) and (point == 0 or (point > 1 and self._is_soma(self.parents[point])))

    def _passes_a_fork(self, point: int) -> bool:
        last = max(self.children[point], default=0)
        return self._is_stem(point) and last > point + 1 and self.kinds[last] == self.kinds[point]

    def misleads_import3d(self) -> bool:
        """It would run a section on from a stem to the next point of the list, which belongs to another branch."""
        return any(self._passes_a_fork(k) and self.parents[k + 1] != k for k in range(len(self.kinds)))

    def _goes_on(self, point: int) -> bool:
        """Whether the next point is in the same section."""
        if self.parents[point + 1] != point:
            return False
        if self._is_soma(point) and self._is_soma(point + 1):
            return point == 0 or not self._soma_forks_at(point)
        if len(self.children[point]) == 1:
            return self.kinds[point] == self.kinds[point + 1]
        return self._passes_a_fork(point)

    def _has_three_point_soma(self) -> bool:
        """NeuroMorpho.org's way to write a sphere: its centre, and two bare points at the distance of its radius."""
        if self.kinds[:3] != [SOMA] * 3 or self.kinds.count(SOMA) != 3 or self.children[1] or self.children[2]:
            return False
        diam = self.rows[0, 3]
        length = np.linalg.norm(self.rows[1:3, :3] - self.rows[0, :3], axis=1).sum()
        return bool((self.rows[1:3, 3] == diam).all() and abs(length / diam - 1) < 0.01)

    def _runs(self) -> list[range]:
        count = len(self.kinds)
        starts = [0, *(point + 1 for point in range(count - 1) if not self._goes_on(point))]
        runs = [range(start, stop) for start, stop in pairwise([*starts, count])]
        return [range(1), *runs[2:]] if self._has_three_point_soma() else runs

    def branches(self) -> list[Branch]:
        branches = []
        holders: dict[int, tuple[Branch, range]] = {}
        for run in self._runs():
            kind = self.kinds[run.start]
            branch = Branch(kind, region_of(kind), self.rows[run.start : run.stop], self.lines[run.start])
            if run.start:
                self._attach(branch, run, *holders[self.parents[run.start]])
            holders |= dict.fromkeys(run, (branch, run))
            branches.append(branch)
        return branches

    def _attach(self, branch: Branch, run: range, parent: Branch, parent_run: range) -> None:
        """A branch starts with a copy of its parent point, except where that would add membrane inside the soma."""
        joint = self.parents[run.start]
        leaves_soma = parent.kind == SOMA and branch.kind != SOMA
        if leaves_soma and parent_run == range(1):
            x, is_apart = 0.5, len(run) > 1
        elif joint == 0:
            x, is_apart = 0.0, leaves_soma and self._soma_forks_at(joint)
        elif parent.kind == SOMA and joint != parent_run[-1]:
            x, is_apart = 0.5, leaves_soma and len(run) > 1
        else:
            x, is_apart = 1.0, leaves_soma and len(run) > 1 and self._soma_forks_at(joint)
        branch.parent = parent
        branch.x = 0.0 if self._is_stem(joint) and run.start != joint + 1 else x
        if is_apart:
            branch.anchor = self.rows[joint, :3]
        else:
            diam = self.rows[run.start if leaves_soma else joint, 3]
            branch.points = np.vstack([[*self.rows[joint, :3], diam], branch.points])

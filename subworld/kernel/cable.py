"""The cable equation: the tree of nodes, and the routines of one backward Euler step on it.

Each node balances currents in nA. The unknown is the change of voltage, which keeps rounding errors small.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from ..model.cell import Shape, Site
from ..model.expression import variable
from ..model.tracing import DT, V
from .routine import Routine


class Link(NamedTuple):
    """The resistance between two nodes: half a segment on each side, or nothing at a section's end."""

    node: Site
    parent: Site
    halves: tuple[tuple[Site, int], ...]  # a segment, and its side (0 or 1)


class Tree:
    """`links` lists each node before its parent. `node_at` gives the node that holds a site's voltage."""

    def __init__(self, shape: Shape, loaded: set[Site]) -> None:
        """`loaded` are the sites of point processes that pass a current."""
        self._sections = {section.name: section for section in shape.sections}
        self._merged: dict[Site, Site] = {}
        neighbours: dict[Site, dict[Site, tuple[tuple[Site, int], ...]]] = {}
        for section in shape.sections:
            sites = [Site(section.name, index) for index in range(-1, section.nseg + 1)]
            for a, b in pairwise(sites):
                halves = tuple(half for half in ((a, 1), (b, 0)) if self.is_segment(half[0]))
                a, b = self.node_at(a), self.node_at(b)
                neighbours.setdefault(a, {})[b] = neighbours.setdefault(b, {})[a] = halves

        # A free end with no membrane and no current has its neighbour's voltage, so it needs no node.
        needed = set(map(self.node_at, loaded))
        for node in list(neighbours):
            if len(neighbours[node]) == 1 and not self.is_segment(node) and node not in needed:
                (self._merged[node],) = neighbours.pop(node)
                del neighbours[self._merged[node]][node]

        # Peeling leaves ends at the middle of the tree, which makes the chain of dependent divisions short.
        self.links: list[Link] = []
        leaves = [node for node, near in neighbours.items() if len(near) <= 1]
        for node in leaves:
            for parent, halves in neighbours[node].items():
                self.links.append(Link(node, parent, halves))
                del neighbours[parent][node]
                if len(neighbours[parent]) == 1:
                    leaves.append(parent)
        self.nodes, self.root = leaves, leaves[-1]

    def is_segment(self, site: Site) -> bool:
        return 0 <= site.index_ < self._sections[site.section].nseg

    def segment_at(self, site: Site) -> Site:
        return Site(site.section, min(max(site.index_, 0), self._sections[site.section].nseg - 1))

    def node_at(self, site: Site) -> Site:
        section = self._sections[site.section]
        while section.parent and site.index_ == (section.nseg if section.end else -1):
            site, section = section.parent, self._sections[section.parent.section]
        return self._merged.get(site, site)


def _geometry() -> Routine:
    """The three factors are 1 for a cylinder. They let a segment taper."""
    length, diam = variable("L") / variable("nseg"), variable("diam")
    half = 0.01 * variable("Ra") * (length / 2) / (math.pi * diam * diam / 4)  # MΩ
    return Routine(
        {
            "area": math.pi * diam * length * variable("area_factor"),
            "half 0": half * variable("resistance_factor0"),
            "half 1": half * variable("resistance_factor1"),
        }
    )


def _link() -> Routine:
    axial = 1 / (variable("near half") + variable("far half"))
    bases = {name: variable(name) + axial for name in ("node base", "parent base")}
    return Routine({"node axial": axial} | bases)


def _eliminate() -> Routine:
    """Leaves v and `factor` such that the new v is v + factor * (the parent's new v)."""
    axial, parent_v = variable("node axial"), variable("parent v")
    flow = axial * (parent_v - V)
    rhs = variable("rhs in") + flow - variable("node leak") * V
    inverse = 1 / variable("diagonal in")
    factor = axial * inverse
    return Routine(
        {
            "parent diagonal out": variable("parent diagonal in") - factor * axial,
            "parent rhs out": variable("parent rhs in") - flow + factor * rhs,
            "node factor": factor,
            "v": V + rhs * inverse - factor * parent_v,
        }
    )


def _solve_root() -> Routine:
    """Signals a voltage that is not finite. Trouble at any node reaches the root within the step."""
    v = V + (variable("rhs in") - variable("node leak") * V) / variable("diagonal in")
    return Routine({"v": v}, signal=~(abs(v) < math.inf))


SEGMENT_VARIABLES = ("L", "diam", "Ra", "cm", "nseg", "area_factor", "resistance_factor0", "resistance_factor1")
GEOMETRY = _geometry()
CLEAR = Routine({"node base": 0.0, "node leak": 0.0, "node drive": 0.0})
CAPACITANCE = Routine({"node base": variable("cm") * variable("area") * 1e-5 / DT})
LINK = _link()
ADD_LEAK = Routine({"node base": variable("node base") + variable("node leak")})
ELIMINATE = _eliminate()
SOLVE_ROOT = _solve_root()
SUBSTITUTE = Routine({"v": V + variable("node factor") * variable("parent v")})

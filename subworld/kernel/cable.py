"""The cable equation: the tree of nodes, and the routines of one backward Euler step on it.

Each node balances currents in nA. The unknown is the change of voltage, which keeps rounding errors small.
"""

from __future__ import annotations

import math
from itertools import pairwise
from typing import NamedTuple

from ..model.cell import Shape, Site
from ..model.control import DT
from ..model.description import V
from ..model.expression import variable, where
from .labels import AXIAL, BASE, DIAGONAL, DRIVE, FACTOR, LEAK, RHS, Half, OfNode, SoFar, Term, of_parent
from .routine import Routine

Halves = tuple[tuple[Site, Half], ...]


class Edge(NamedTuple):
    """The resistance between two nodes: half a segment on each side, or nothing at a section's end."""

    node: Site
    parent: Site
    halves: Halves


class Tree:
    """`edges` lists each node before its parent. `node_at` gives the node that holds a site's voltage."""

    def __init__(self, shape: Shape, loaded: set[Site]) -> None:
        """`loaded` are the sites of point processes that pass a current."""
        self._sections = {section.name: section for section in shape.sections}
        self._merged: dict[Site, Site] = {}
        neighbours: dict[Site, dict[Site, Halves]] = {}
        for section in shape.sections:
            sites = [Site(section.name, index) for index in range(-1, section.nseg + 1)]
            for a, b in pairwise(sites):
                halves = tuple((site, half) for site, half in ((a, Half(1)), (b, Half(0))) if self.is_segment(site))
                a, b = self.node_at(a), self.node_at(b)
                neighbours.setdefault(a, {})[b] = neighbours.setdefault(b, {})[a] = halves

        # A free end with no membrane and no current has its neighbour's voltage, so it needs no node.
        needed = set(map(self.node_at, loaded))
        for node in list(neighbours):
            if len(neighbours[node]) == 1 and not self.is_segment(node) and node not in needed:
                (self._merged[node],) = neighbours.pop(node)
                del neighbours[self._merged[node]][node]

        # Peeling leaves ends at the middle of the tree, which makes the chain of dependent divisions short.
        self.edges: list[Edge] = []
        leaves = [node for node, near in neighbours.items() if len(near) <= 1]
        for node in leaves:
            for parent, halves in neighbours[node].items():
                self.edges.append(Edge(node, parent, halves))
                del neighbours[parent][node]
                if len(neighbours[parent]) == 1:
                    leaves.append(parent)
        self.nodes = leaves
        self.root = leaves[-1]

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
            Half(0): half * variable("resistance_factor0"),
            Half(1): half * variable("resistance_factor1"),
        }
    )


def _connect() -> Routine:
    axial = 1 / (variable(Half(0)) + variable(Half(1)))
    return Routine({AXIAL: axial, **{base: variable(base) + axial for base in (BASE, of_parent(BASE))}})


def _eliminate() -> Routine:
    """Leaves v and `factor` such that the new v is v + factor * (the parent's new v)."""
    axial = variable(AXIAL)
    flow = axial * (_PARENT_V - V)
    rhs = variable(SoFar(RHS)) + flow - variable(LEAK) * V
    inverse = 1 / variable(SoFar(DIAGONAL))
    factor = axial * inverse
    return Routine(
        {
            of_parent(DIAGONAL): variable(SoFar(of_parent(DIAGONAL))) - factor * axial,
            of_parent(RHS): variable(SoFar(of_parent(RHS))) - flow + factor * rhs,
            FACTOR: factor,
            "v": V + rhs * inverse - factor * _PARENT_V,
        }
    )


def _solve_root() -> Routine:
    """Signals a voltage that is not finite. Trouble at any node reaches the root within the step."""
    v = V + (variable(SoFar(RHS)) - variable(LEAK) * V) / variable(SoFar(DIAGONAL))
    return Routine({"v": v}, signal=where(abs(v) < math.inf, 0.0, 1.0))


_PARENT_V = variable(OfNode(Term.VOLTAGE, parent=True))
SEGMENT_VARIABLES = ("L", "diam", "Ra", "cm", "nseg", "area_factor", "resistance_factor0", "resistance_factor1")
GEOMETRY = _geometry()
CLEAR = Routine({BASE: 0.0, LEAK: 0.0, DRIVE: 0.0})
CAPACITANCE = Routine({BASE: variable("cm") * variable("area") * 1e-5 / DT})
CONNECT = _connect()
ADD_LEAK = Routine({BASE: variable(BASE) + variable(LEAK)})
ELIMINATE = _eliminate()
SOLVE_ROOT = _solve_root()
SUBSTITUTE = Routine({"v": V + variable(FACTOR) * _PARENT_V})

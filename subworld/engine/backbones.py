"""Joins the backbones of split cells' pieces, from all ranks, into the trees that `kernel/joints.py` solves."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from ..model.mechanism import ModelError


class Piece(NamedTuple):
    """Its nodes are those of its backbone, and count from 0."""

    parents: tuple[int | None, ...]
    joints: tuple[tuple[int, int], ...]  # each sid, with its node


class Node(NamedTuple):
    """Of a whole cell's tree. The copies count through the nodes of all pieces, rank by rank."""

    copies: list[int]
    parent: int | None  # a position in the cell's list
    edge: int | None  # the copy that knows the conductance to the parent


def name_of(sid: int) -> str:
    """`splitcell` has negative sids."""
    return f"the sid {sid}" if sid >= 0 else f"the splitcell of ranks {-1 - sid} and {-sid}"


def _merged(pieces: list[Piece]) -> tuple[list[tuple[int, ...]], list[tuple[int, int]]]:
    """A name for the node of each copy, which does not depend on placement; and the edges between copies."""
    names: list[tuple[int, ...]] = []
    edges, copies_of = [], defaultdict(list)
    for piece in pieces:
        first, sids = len(names), sorted(sid for sid, _ in piece.joints)
        names += [(*sids, node) for node in range(len(piece.parents))]
        edges += [(first + node, first + parent) for node, parent in enumerate(piece.parents) if parent is not None]
        for sid, node in set(piece.joints):
            copies_of[sid].append(first + node)
    merged: dict[int, list[int]] = {}  # for each copy at a joint, all those of its node
    for sid, copies in sorted(copies_of.items(), reverse=True):
        if len(copies) < 2:
            raise ModelError(f"{name_of(sid)} is on one piece only; the other side of a split needs the same call")
        together = list({other for copy in copies for other in merged.get(copy, [copy])})
        for copy in together:
            merged[copy], names[copy] = together, (sid,)
    return names, edges


def cells_of(pieces: list[Piece]) -> list[list[Node]]:
    """The nodes of each whole cell. Parents come before their children."""
    names, edges = _merged(pieces)
    copies, neighbours = defaultdict(list), defaultdict(list)
    for copy, name in enumerate(names):
        copies[name].append(copy)
    for copy, parent in edges:
        neighbours[names[copy]].append((names[parent], copy))
        neighbours[names[parent]].append((names[copy], copy))
    cells, seen = [], set()
    for root in sorted(copies):
        if root in seen:
            continue
        seen.add(root)
        cell = [Node(copies[root], None, None)]
        for position, node in enumerate(cell):  # which grows meanwhile
            for name, edge in sorted(neighbours[names[node.copies[0]]]):
                if edge == node.edge:
                    continue
                if name in seen:
                    raise ModelError(f"the pieces with {name_of(root[0])} are joined in a loop; a cell is a tree")
                seen.add(name)
                cell.append(Node(copies[name], position, edge))
        cells.append(cell)
    return cells

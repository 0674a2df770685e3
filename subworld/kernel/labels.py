"""What a routine's variables stand for. A mechanism's own are plain names; the kernel's have labels of these types."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

LANES = 8  # the cells in a tile


class Term(Enum):
    """The numbers of one node's equation."""

    VOLTAGE = auto()
    BASE = auto()  # the part of the diagonal that is the same in every step
    LEAK = auto()  # the conductance of the currents that are linear and fixed
    DRIVE = auto()  # and their current at 0 mV, which is the fixed part of the right-hand side
    AXIAL = auto()  # the conductance to the parent
    DIAGONAL = auto()
    RHS = auto()
    FACTOR = auto()  # of the parent's new voltage in this node's


@dataclass(frozen=True)
class OfNode:
    """A term of the node at which the routine runs, or of its parent."""

    term: Term
    parent: bool = False


@dataclass(frozen=True)
class SoFar:
    """The sum that a step has gathered in a diagonal or a right-hand side, until the present routine."""

    total: OfNode


@dataclass(frozen=True)
class Half:
    """The axial resistance of one side (0 or 1) of a segment; between two nodes, of the first or the second half."""

    side: int


@dataclass(frozen=True)
class Hoisted:
    """A value that depends on a mechanism's parameters alone."""

    number: int


@dataclass(frozen=True)
class Answer:
    """A word of the context in which a handler tells the driver what it has fired and sent."""

    position: int


BASE, LEAK, DRIVE, AXIAL = map(OfNode, (Term.BASE, Term.LEAK, Term.DRIVE, Term.AXIAL))
DIAGONAL, RHS, FACTOR = map(OfNode, (Term.DIAGONAL, Term.RHS, Term.FACTOR))


def of_parent(label: OfNode) -> OfNode:
    return OfNode(label.term, parent=True)

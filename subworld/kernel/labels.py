"""What a routine's variables stand for. A mechanism's own are plain names; the kernel's have labels of these types."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum, auto

from ..model.expression import Label
from ..model.labels import Shared

LANES = 8  # the numbers in a vector


class Term(IntEnum):
    """The numbers of one node's equation."""

    VOLTAGE = auto()
    BASE = auto()  # the part of the diagonal that is the same in every step
    LEAK = auto()  # the conductance of the currents that are linear and fixed
    DRIVE = auto()  # and their current at 0 mV, which is the fixed part of the right-hand side
    AXIAL = auto()  # the conductance to the parent
    DIAGONAL = auto()
    RHS = auto()
    INVERSE = auto()  # of the diagonal, where that is the same in every step
    FACTOR = auto()  # of the parent's new voltage in this node's
    EARLIER = auto()  # the voltage at the start of a step of second order


@dataclass(frozen=True)
class OfNode:
    """A term of the node at which the routine runs, or of its parent."""

    term: Term
    parent: bool = False


@dataclass(frozen=True)
class Half:
    """The axial resistance of one side (0 or 1) of a segment."""

    side: int


@dataclass(frozen=True)
class Along:
    """The first or the second `Half` between a node and its parent."""

    number: int


@dataclass(frozen=True)
class Hoisted:
    """A value that depends on a mechanism's parameters alone."""

    number: int


@dataclass(frozen=True)
class Answer:
    """A word of the context in which a handler tells the driver what it has fired and sent."""

    position: int


class Index(IntEnum):
    """What a place is known by: which instance of the mechanism it is, at which node, and so on."""

    OWN = 0
    NODE = 1
    SEGMENT = 2
    PARENT = 3


BASE, LEAK, DRIVE, AXIAL = map(OfNode, (Term.BASE, Term.LEAK, Term.DRIVE, Term.AXIAL))
DIAGONAL, RHS, INVERSE, FACTOR = map(OfNode, (Term.DIAGONAL, Term.RHS, Term.INVERSE, Term.FACTOR))
EARLIER = OfNode(Term.EARLIER)
# A node of a split cell's backbone is not eliminated. It leaves its diagonal and its right-hand side in their place.
SHUNT, CURRENT = INVERSE, FACTOR


def of_parent(label: OfNode) -> OfNode:
    return OfNode(label.term, parent=True)


def index_of(label: Label) -> Index:
    if isinstance(label, OfNode):
        return Index.PARENT if label.parent else Index.NODE
    if isinstance(label, Shared | Half):
        return Index.SEGMENT
    return Index.NODE if label == "v" else Index.OWN

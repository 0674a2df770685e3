"""What a routine's variables stand for. A mechanism's own are plain names; the kernel's have labels of these types."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, StrEnum, auto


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


class Crossing(StrEnum):
    """Of a point that fires. A path can name these, so that `h` can carry them over a rebuild."""

    WAS_ABOVE = "was above"
    FIRED = "has fired"


class Slot(StrEnum):
    """The first rows of an artificial cell, where the driver finds them."""

    SPIKE = "spike"
    WAKE = "wake"
    DRAWS = "draws"
    ID1 = "id1"
    ID2 = "id2"
    ID3 = "id3"


BASE, LEAK, DRIVE, AXIAL = map(OfNode, (Term.BASE, Term.LEAK, Term.DRIVE, Term.AXIAL))
DIAGONAL, RHS, FACTOR = map(OfNode, (Term.DIAGONAL, Term.RHS, Term.FACTOR))


def of_parent(label: OfNode) -> OfNode:
    return OfNode(label.term, parent=True)

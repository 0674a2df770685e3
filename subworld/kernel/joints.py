"""Compiled: solves the cable equation where the pieces of a split cell meet.

Each piece eliminates all but its backbone: its joints, and the nodes between them. The backbones of a cell form a
small tree, which every rank with a piece of the cell solves. So this is the whole cell's elimination, in another order.
"""

from __future__ import annotations

from .native import doubles, inner, integers
from .tables import Record, Records, record_of

# What a piece tells of each node of its backbone: the last is the conductance to its parent there.
VOLTAGE, SHUNT, CURRENT, AXIAL = range(NUMBERS := 4)
# A node of such a tree, with a copy in each piece that meets there. Children come before their parents.
JOINT = record_of(
    *("copies", "copy_count"),  # the address of those of each copy's numbers
    "parent",  # -1 for a root
    "axial",  # the address of the conductance to the parent
    reals=("v", "shunt", "current"),
)


@inner
def _comes_before(one: int, other: int) -> bool:
    a, b = doubles(one), doubles(other)
    return (a[SHUNT], a[CURRENT], a[VOLTAGE]) < (b[SHUNT], b[CURRENT], b[VOLTAGE])


@inner
def _merge(joint: Record) -> None:
    """The sums go in the order of their terms, which is the same wherever the pieces are."""
    copies = integers(joint.copies)
    for k in range(1, joint.copy_count):
        place = k
        while place and _comes_before(copies[place], copies[place - 1]):
            copies[place - 1], copies[place] = copies[place], copies[place - 1]
            place -= 1
    joint.v, joint.shunt, joint.current = doubles(copies[0])[VOLTAGE], 0.0, 0.0
    for k in range(joint.copy_count):
        numbers = doubles(copies[k])
        joint.shunt += numbers[SHUNT]
        joint.current += numbers[CURRENT] + numbers[SHUNT] * (numbers[VOLTAGE] - joint.v)


@inner
def solve_joints(joints: Records) -> None:
    """Leaves the new voltage among the numbers of each copy."""
    for joint in joints:
        _merge(joint)
    for joint in joints:
        if joint.parent >= 0:
            parent, axial = joints[joint.parent], doubles(joint.axial)[0]
            share = axial / (axial + joint.shunt)
            parent.shunt += share * joint.shunt
            parent.current += share * (joint.current + joint.shunt * (joint.v - parent.v))
    for k in range(len(joints) - 1, -1, -1):
        joint = joints[k]
        if joint.parent >= 0:
            axial = doubles(joint.axial)[0]
            joint.v += (joint.current + axial * (joints[joint.parent].v - joint.v)) / (axial + joint.shunt)
        else:
            joint.v += joint.current / joint.shunt
        for copy in range(joint.copy_count):
            doubles(integers(joint.copies)[copy])[VOLTAGE] = joint.v

"""Sets up one rank's part in the split cells: what it sends, what it solves, and where the voltages go."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..kernel.cable_anatomy import CableAnatomy
from ..kernel.joints import AXIAL, JOINT, NUMBERS, VOLTAGE
from ..kernel.tables import Integers, Records
from ..ranks.group import Group
from .backbones import Node, Piece, cells_of
from .blueprint import Blueprint
from .mailbox import Mailbox
from .routes import Route

_TAG = 1


class Splits(NamedTuple):
    mailbox: Mailbox
    joints: Records


def pieces_of(blueprint: Blueprint) -> list[Piece]:
    pieces = []
    for number, sids in blueprint.joints.items():
        anatomy = blueprint.population.find(number)[0].anatomy
        assert isinstance(anatomy, CableAnatomy)
        position = {node: k for k, node in enumerate(anatomy.backbone)}
        parents = tuple(None if parent is None else position[parent] for parent in anatomy.backbone.values())
        pieces.append(Piece(parents, tuple(zip(sids, map(position.__getitem__, anatomy.joints)))))
    return pieces


def set_up(group: Group, pieces: list[list[Piece]], variables: Integers) -> Splits:
    """`pieces` has those of each rank. `variables` has the addresses of the numbers of this rank's backbones."""
    owners = np.repeat(np.arange(group.size), [sum(len(piece.parents) for piece in own) for own in pieces])
    mailbox = Mailbox(group, _TAG, NUMBERS * len(owners))
    if not len(owners):
        return Splits(mailbox, np.zeros(0, JOINT))
    sent: defaultdict[int, list[int]] = defaultdict(list)  # copies, by peer
    received: defaultdict[int, list[int]] = defaultdict(list)
    joints: list[tuple[float, ...]] = []
    for cell in cells_of([piece for own in pieces for piece in own]):
        copies = np.sort([copy for node in cell for copy in node.copies])
        if group.rank in (ranks := owners[copies]):
            joints += _joints(mailbox, cell, last=len(joints) + len(cell) - 1)
            for peer in set(ranks.tolist()) - {group.rank}:
                sent[peer] += copies[ranks == group.rank].tolist()
                received[peer] += copies[ranks == peer].tolist()
    own = _numbers_of(np.flatnonzero(owners == group.rank))
    mailbox.take_from(variables.ravel(), own.ravel())
    mailbox.give_to(variables[:, VOLTAGE], own[:, VOLTAGE])
    mailbox.connect(_routes(sent), _routes(received))
    return Splits(mailbox, np.array(joints, JOINT))


def _numbers_of(copies: Integers | list[int]) -> Integers:
    """[copy, number]: their positions among the values of all ranks."""
    return NUMBERS * np.array(copies, np.int64)[:, None] + np.arange(NUMBERS)


def _routes(copies: dict[int, list[int]]) -> list[Route]:
    return [Route(peer, 1, values=_numbers_of(each).ravel()) for peer, each in sorted(copies.items())]


def _joints(mailbox: Mailbox, cell: list[Node], last: int) -> list[tuple[float, ...]]:
    """From the leaves to the root, which gets the position `last`."""
    joints: list[tuple[float, ...]] = []
    for node in reversed(cell):
        fields = dict.fromkeys(JOINT.names or (), 0)
        fields["copies"] = mailbox.keep(mailbox.addresses(_numbers_of(node.copies)[:, 0]))
        fields["copy_count"], fields["parent"] = len(node.copies), -1
        if node.parent is not None and node.edge is not None:
            fields["parent"], fields["axial"] = last - node.parent, mailbox.addresses([NUMBERS * node.edge + AXIAL])[0]
        joints.append(tuple(fields.values()))
    return joints

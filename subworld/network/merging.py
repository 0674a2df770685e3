"""Makes one network of what the ranks have read from NEURON."""

from __future__ import annotations

import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..engine.blueprint import Blueprint, Tap
from ..importers.live.share import Connection, Member, Share
from ..model.mechanism import ModelError
from ..ranks.group import Group
from .building import Building


class Whole(NamedTuple):
    """A network in which every cell has a gid."""

    share: Share  # with the cells in the order of their gids
    ranks: dict[int, int]  # by gid
    gids: dict[int, int]  # for each gid of this rank's own share, the one that it has now


def merge(mine: Share, group: Group, is_split: bool) -> Whole:
    """Collective. Unless the network `is_split` among NEURON's ranks, each rank has read all of it."""
    if is_split:
        shares = group.allgather(mine, "Network.from_neuron")
        if len({share.settings for share in shares}) > 1:
            raise ModelError(f"NEURON's ranks differ in their settings: {', '.join(str(s.settings) for s in shares)}")
    else:
        shares = [mine]
        if group.size > 1 and len(set(group.allgather(_digest(mine), "Network.from_neuron"))) > 1:
            raise ModelError("the ranks have built different networks, each in a NEURON that knows of no other rank")
    numbers = _numbers(shares)
    whole, ranks = Share(mine.settings, [], [], []), {}
    for rank, (share, new) in enumerate(zip(shares, numbers)):
        for member in share.members:
            outputs = {point: new[gid] for point, gid in member.outputs.items()}
            whole.members.append(member._replace(gid=new[member.gid], outputs=outputs))
            ranks[new[member.gid]] = rank
        for link in share.connections:
            whole.connections.append(link._replace(source=new.get(link.source, link.source), target=new[link.target]))
        whole.copies.extend(copy._replace(source=new[copy.source], target=new[copy.target]) for copy in share.copies)
    whole.members.sort(key=lambda member: member.gid)
    return Whole(whole, ranks if is_split else _dealt(whole, group.size), numbers[group.rank if is_split else 0])


def _dealt(share: Share, size: int) -> dict[int, int]:
    """Round-robin, but cells that are joined by pointers stay together."""
    groups = {member.gid: [member.gid] for member in share.members}
    for copy in share.copies:
        smaller, larger = sorted((groups[copy.source], groups[copy.target]), key=len)
        if smaller is not larger:
            larger += smaller
            groups |= dict.fromkeys(smaller, larger)
    distinct = {group[0]: group for group in groups.values()}
    return {gid: number % size for number, group in enumerate(distinct.values()) for gid in group}


def _digest(share: Share) -> int:
    """NEURON's names are left out, as they may hold addresses."""
    digest = zlib.crc32(repr((share.settings, share.connections, share.copies)).encode())
    for member in share.members:
        facts = member.gid, member.cell.values, member.outputs, member.voltages, member.times
        digest = zlib.crc32(repr(facts).encode(), digest)
    return digest


def _numbers(shares: list[Share]) -> list[dict[int, int]]:
    """For each share, the final gid of each of its own. Those that NEURON lacks follow its highest.

    Events that are due together are ordered by their sources' gids, so these must not depend on the placement. They
    follow the lowest gid that each source reaches, as all that reach one cell were made in order on that cell's rank.
    """
    owned = [[gid for member in share.members for gid in (member.gid, *member.outputs.values())] for share in shares]
    numbers = [{gid: gid for gid in gids if gid >= 0} for gids in owned]
    public = {gid for known in numbers for gid in known}
    targets: dict[tuple[int, int], list[int]] = {
        (rank, gid): [] for rank, gids in enumerate(owned) for gid in gids if gid < 0
    }
    for rank, share in enumerate(shares):
        for link in share.connections:
            if link.source < 0:
                targets[rank, link.source].append(link.target)
            elif link.source not in public:
                raise ModelError(f"gid {link.source} is the source of a NetCon, but no rank's NEURON has a cell for it")
    following = max(public, default=-1) + 1
    while targets:
        lowest = {}
        for (rank, gid), reached in targets.items():
            if numbered := [numbers[rank][target] for target in reached if target in numbers[rank]]:
                lowest[rank, gid] = min(numbered)
        for rank, gid in sorted(lowest, key=lowest.__getitem__) or list(targets):
            numbers[rank][gid] = following
            following += 1
            del targets[rank, gid]
    return numbers


def build(net: Building, blueprint: Blueprint, whole: Whole) -> None:
    """Fills an empty network, whose `blueprint` takes the pointers between cells."""
    for member in whole.share.members:
        _add(net, member, whole.ranks[member.gid])
    further = defaultdict(list)
    for member in whole.share.members:
        for point, gid in member.outputs.items():
            further[point].append((member.gid, gid))
    for point, pairs in further.items():
        net.add_outputs([cell for cell, _ in pairs], point, [gid for _, gid in pairs])

    by_synapse: dict[str, list[Connection]] = defaultdict(list)
    for link in whole.share.connections:
        by_synapse[link.synapse].append(link)
    for synapse, links in sorted(by_synapse.items()):
        senders, receivers, _, weights, delays = zip(*links)
        net.connect(senders, receivers, synapse or None, weight=weights, delay=delays)

    copies = whole.share.copies
    sources = blueprint.population.numbers(np.array([copy.source for copy in copies], np.int64)).tolist()
    targets = blueprint.population.numbers(np.array([copy.target for copy in copies], np.int64)).tolist()
    for copy, source, target in zip(copies, sources, targets):
        if target >= 0:
            blueprint.links.append((Tap(source, copy.source_path), Tap(target, copy.target_path)))


def _add(net: Building, member: Member, rank: int) -> None:
    if member.times is None:
        net.add_cells(member.cell, member.gid, rank)
    else:
        net.add_spike_source(member.gid, member.times, rank)

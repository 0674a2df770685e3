"""This rank's gids and transfer variables."""

from __future__ import annotations

from weakref import WeakValueDictionary

from .base import Change, Pointer, register
from .points import PointObject


class Gids:
    def __init__(self) -> None:
        self.owned: set[int] = set()
        self._sources: WeakValueDictionary[int, PointObject] = WeakValueDictionary()
        self.transfer_sources: dict[int, Pointer] = {}
        self.transfer_targets: list[tuple[int, Pointer]] = []
        self.max_step: float | None = None  # set once the network is to span the ranks
        self.has_transfers = False

    def get(self, gid: int) -> PointObject | None:
        """The point that fires for this gid, if it is on this rank."""
        return self._sources.get(gid)

    def source(self, gid: int) -> PointObject:
        if gid not in self._sources:
            raise ValueError(f"gid {gid} has no cell on this rank; see set_gid2node, cell and gid_exists")
        return self._sources[gid]

    def all_sources(self) -> list[PointObject]:
        return list(self._sources.values())

    def associate(self, gid: int, source: PointObject | None) -> None:
        if gid not in self.owned:
            raise ValueError(f"gid {gid} is not on this rank; call set_gid2node({gid}, pc.id()) first")
        if source is None:
            raise ValueError(f"the NetCon for gid {gid} has no source")
        if source._gid not in (None, gid) or self._sources.setdefault(gid, source) is not source:
            raise ValueError(f"gid {gid}: a gid has one source of spikes, and a source has one gid")
        source._gid = gid
        register.changed.add(Change.STRUCTURE)

    def clear_gids(self) -> None:
        for source in self._sources.values():
            source._gid = None
            source._is_output = False
        self.owned.clear()
        self._sources.clear()
        self.max_step = None
        register.changed.add(Change.STRUCTURE)

    def clear_transfers(self) -> None:
        self.transfer_sources = {}
        self.transfer_targets = []
        self.has_transfers = False
        register.changed.add(Change.STRUCTURE)


gids = Gids()

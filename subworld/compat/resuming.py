"""What `SaveState` and `BBSaveState` take from the model of `h`, and how they put it back."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from ..engine.checkpoint import Checkpoint, joined
from ..engine.inventory import Inventory, catch_up_with_plays
from ..engine.simulation import Simulation
from ..engine.statefile import bytes_of, on_all_ranks, read_together, shares_in, write_together, write_whole
from ..engine.wiring import name_by_gid
from ..model.builtin import NetStim
from ..model.mechanism import Mechanism, ModelError, Stream, remembered
from ..model.tracing import equations_of
from ..ranks import group as groups
from .gids import gids
from .netcon import NETCONS
from .points import POINTS, PointObject
from .runtime import runtime
from .sections import SECTIONS
from .taps import plays

_OF_A_RANK, _BY_GID = "h.SaveState", "h.BBSaveState"


@remembered
def _with_streams(kind: type[Mechanism]) -> dict[str, bool]:
    """NEURON restores all of a mechanism that takes events, except for which random streams it has."""
    ids = ["id1", "id2", "id3"] if kind is NetStim else [id for name in kind.streams for id in Stream(name).ids]
    takes_events = bool(equations_of(kind, False).on_event)
    return {name: True for name in kind.parameters if takes_events and name not in ids and name not in kind.globals}


@remembered
def _without_streams(kind: type[Mechanism]) -> dict[str, bool]:
    names = equations_of(kind, False).variables
    positions = ["draws"] if kind is NetStim else [name for name in names if name.endswith(Stream("").draws)]
    return _with_streams(kind) | dict.fromkeys(positions, False)


def play_on(played_to: float) -> None:
    """Steps up to that time are over. The others that have passed leave their values, as a piece of a run does."""
    simulation = runtime.running()
    runtime.played_to = played_to
    simulation.blueprint.plays = plays(played_to)
    simulation.attach()
    catch_up_with_plays(simulation, runtime.dt)
    simulation.apply_plays(within=runtime.dt / 2)


# All cells of one rank, by the order in which they were made


def _whole(simulation: Simulation) -> Inventory:
    """A cell's own number would do as its gid, but that follows how the engine groups the cells."""
    count = simulation.blueprint.population.count
    made = [holder._place.number for holder in (*SECTIONS.values(), *POINTS.values()) if holder._place]
    numbers = np.array(list(dict.fromkeys([*made, *range(count)])), np.int64)
    return Inventory(simulation.blueprint, numbers, np.arange(count))


def capture_rank() -> Checkpoint:
    simulation = runtime.resume_here()
    return _whole(simulation).capture(simulation, _OF_A_RANK, played_to=runtime.played_to)


def read_rank(path: Path) -> tuple[Checkpoint, int]:
    """Also returns where in the file the state ends."""
    with path.open("rb") as file:
        return joined(list(shares_in(file, _OF_A_RANK))), file.tell()


def restore_rank(saved: Checkpoint, origin: str, with_events: bool, with_streams: bool) -> None:
    simulation = runtime.resume_here()
    inventory = _whole(simulation)
    saved = inventory.match(saved, origin, "cell number {}".format)
    exceptions = _with_streams if with_streams else _without_streams
    inventory.restore(simulation, saved, exceptions, all_weights=True, with_events=with_events)
    play_on(saved.notes["played_to"])


# The cells that have gids


def _cells_by_gid(ignored: set[PointObject]) -> Iterator[tuple[int, int]]:
    """The gid and the number of each cell, and after it those of the cells with no gid that drive it."""
    named: dict[int, int] = {}
    for gid in sorted(gids.owned):
        if (source := gids.get(gid)) and source._place:
            named.setdefault(source._place.number, gid)
    if runtime.running().blueprint.joints.keys() - named.keys():
        raise ModelError("BBSaveState goes by gids, so each piece of a split cell needs one; see pc.cell")
    drivers = defaultdict(list)
    for netcon in list(NETCONS.values()):
        source, target = netcon._sender(), netcon.syn()
        if source and source._place and target and target._place and ignored.isdisjoint((source, target)):
            drivers[target._place.number].append(source._place.number)
    for number, gid in named.items():
        family, seen = [number], {number}
        for member in family:  # it grows meanwhile
            new = [driver for driver in dict.fromkeys(drivers[member]) if driver not in named and driver not in seen]
            family += new
            seen.update(new)
        yield from ((gid, member) for member in family)


class ByGid:
    """To make one is collective, and so are its calls."""

    def __init__(self, ignored: Iterable[PointObject]) -> None:
        self._simulation = simulation = runtime.resume()
        self._group = simulation.group
        parts: dict[int, frozenset[str]] = defaultdict(frozenset)
        for point in ignored:
            if point._place:
                parts[point._place.number] |= {point._place.part}
        cells = on_all_ranks(self._group, "BBSaveState", lambda: list(_cells_by_gid(set(ignored))))
        self._gids, numbers = np.array(cells, np.int64).reshape(-1, 2).T
        self._inventory = Inventory(simulation.blueprint, numbers, self._gids, parts)

    def _capture(self) -> Checkpoint:
        return self._inventory.capture(self._simulation, _BY_GID)

    def _names(self, path: Path) -> int:
        """How many different ones the ranks have given."""
        return len(set(self._group.allgather(path.absolute(), "BBSaveState's file")))

    def save(self, path: Path) -> None:
        mine, names = self._capture(), self._names(path)
        if names == 1:
            write_together(self._group, path, mine)
        elif names == self._group.size:
            on_all_ranks(self._group, "BBSaveState.save", lambda: write_whole(path, bytes_of([mine])))
        else:
            raise ValueError("BBSaveState.save takes one name for all ranks, or a name of its own for each")

    def restore(self, path: Path) -> None:
        if self._names(path) == 1:
            mine, _ = read_together(self._group, path, _BY_GID, self._gids)
            self._restore(path, lambda: mine)
        else:
            self._restore(path, lambda: read_together(groups.alone(), path, _BY_GID, self._gids)[0])

    def _restore(self, origin: Path, read: Callable[[], Checkpoint]) -> None:
        def checked() -> Checkpoint:
            return self._inventory.match(read(), f"the state in {origin}", name_by_gid)

        saved = on_all_ranks(self._group, "BBSaveState.restore", checked)
        times = self._group.allgather(saved.t, "BBSaveState's time")
        if min(times) != max(times):
            raise ModelError(f"the ranks' files are of different times, from {min(times):g} to {max(times):g} ms")
        self._inventory.restore(self._simulation, saved, _with_streams, all_weights=True)
        runtime._callbacks.clear()
        runtime.played_to = math.inf

    # NEURON's two kinds of folder, with a file for the time and one for each gid

    def files(self) -> Iterator[tuple[int, bytes]]:
        return ((gid, b"".join(bytes_of([cell]))) for gid, cell in self._capture().by_gid())

    def _save_folder(self, folder: Path, write: Callable[[int | None, bytes], None]) -> None:
        """`write` takes a gid, or None for the time, and the content of its file."""

        def write_all() -> None:
            folder.mkdir(exist_ok=True)
            if self._group.rank == 0:
                write(None, f"{self._simulation.t!r}\n".encode())
            for gid, content in self.files():
                write(gid, content)

        on_all_ranks(self._group, "BBSaveState.save_test", write_all)

    def _restore_folder(self, folder: Path, path_of: Callable[[int | None], Path], is_counted: bool) -> None:
        def read() -> Checkpoint:
            t = _number_in(path_of(None))
            cells = [_cell_in(path_of(gid), t, is_counted) for gid in np.unique(self._gids).tolist()]
            return joined(cells) if cells else self._capture()._replace(t=t)

        self._restore(folder, read)

    def save_each(self, folder: Path) -> None:
        def write(gid: int | None, content: bytes) -> None:
            write_whole(folder / ("tmp" if gid is None else f"tmp.{gid}.{groups.current().rank}"), [content])

        self._save_folder(folder, write)

    def restore_each(self, folder: Path) -> None:
        self._restore_folder(folder, lambda gid: folder / ("tmp" if gid is None else f"tmp.{gid}"), is_counted=True)

    def save_sized(self, folder: Path) -> None:
        def write(gid: int | None, content: bytes) -> None:
            write_whole(_sized(folder, gid, len(content)), [content])
            write_whole(_sized(folder, gid, "size"), [b"%d\n" % len(content)])

        self._save_folder(folder, write)

    def restore_sized(self, folder: Path) -> None:
        def path_of(gid: int | None) -> Path:
            return _sized(folder, gid, int(_number_in(_sized(folder, gid, "size"))))

        self._restore_folder(folder, path_of, is_counted=False)


def _sized(folder: Path, gid: int | None, ending: int | str) -> Path:
    return folder / f"{'global' if gid is None else gid}.{ending}"


def _number_in(path: Path) -> float:
    try:
        number = float(path.read_bytes())
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ModelError(f"cannot read a state from {path}: it does not hold a number")
    return number


def _cell_in(path: Path, t: float, is_counted: bool) -> Checkpoint:
    """If it `is_counted`, its first line tells how many files were joined in it."""
    with path.open("rb") as file:
        count = file.readline(20).strip() if is_counted else b"1"
        if not count.isdigit():
            raise ModelError(f"cannot read a state from {path}: it does not begin with a line that holds a 1")
        if int(count) != 1:
            raise ModelError(f"{path} joins {int(count)} files of one gid; empty bbss_out before saving on other ranks")
        cell = joined(list(shares_in(file, _BY_GID)))
    if cell.t != t:
        raise ModelError(f"{path} was saved at t = {cell.t:g} ms, and its folder's time is {t:g} ms")
    return cell

"""The file of a saved state, and how the ranks write and read one together. `docs/state.md` has its layout."""

from __future__ import annotations

import errno
import json
import os
import re
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

import numpy as np

from ..kernel.tables import Integers
from ..model.mechanism import ModelError
from ..ranks.group import Group
from .checkpoint import RUNS, SAVED_CELL, SAVED_EVENT, Checkpoint, joined

Result = TypeVar("Result")

VERSION = 1
_TITLE = b"bbsfarm state, version "
_SIZE = struct.Struct("<QI")  # of a share, and its checksum
_CHECKSUM = struct.Struct("<I")  # of those two, so that a damaged size is not taken for a short file
_ARRAYS = {"cells": SAVED_CELL, **dict.fromkeys(RUNS, np.dtype("<f8")), "events": SAVED_EVENT}


def _encoded(share: Checkpoint) -> bytes:
    arrays = [np.ascontiguousarray(getattr(share, name), kind) for name, kind in _ARRAYS.items()]
    facts = {"t": share.t, "maker": share.maker, "notes": share.notes, "forms": share.forms}
    line = json.dumps(facts | {"lengths": dict(zip(_ARRAYS, map(len, arrays)))}) + "\n"
    return b"".join([line.encode(), *(array.data for array in arrays)])


def _decoded(content: bytes) -> Checkpoint:
    offset = content.index(b"\n") + 1
    facts, arrays = json.loads(content[:offset]), []
    for name, kind in _ARRAYS.items():
        arrays.append(np.frombuffer(content, kind, facts["lengths"][name], offset))
        offset += arrays[-1].nbytes
    share = Checkpoint(facts["t"], facts["maker"], facts["notes"], list(map(tuple, facts["forms"])), *arrays)
    if not share.is_consistent():
        raise ValueError("its arrays do not fit each other")
    return share


def bytes_of(shares: Iterable[Checkpoint]) -> Iterator[bytes]:
    """The bytes of a file. An empty share ends it, so that other data may follow."""

    def framed(content: bytes) -> tuple[bytes, bytes]:
        size = _SIZE.pack(len(content), zlib.crc32(content))
        return size + _CHECKSUM.pack(zlib.crc32(size)), content

    yield b"%s%d\n" % (_TITLE, VERSION)
    for share in shares:
        yield from framed(_encoded(share))
    yield from framed(b"")


def write_whole(path: Path, pieces: Iterable[bytes]) -> None:
    """The old file stays until all of the new one is on the disk."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name}.{os.getpid()}"
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "It is not a plain file")
        with draft.open("wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _check_title(line: bytes) -> None:
    if line.startswith(b"SaveState binary"):
        raise ValueError("NEURON wrote it, in a format of its own")
    if _TITLE.startswith(line.rstrip(b"0123456789")):
        raise ValueError("it is cut short" if line else "it is empty")
    if not (title := re.fullmatch(_TITLE + rb"([1-9]\d*)\n", line)):
        raise ValueError("it is not a state that bbsfarm has saved")
    if int(title[1]) > VERSION:
        raise ValueError(f"it has version {int(title[1])}, and this bbsfarm reads up to {VERSION}")


def _next_content(file: BinaryIO) -> bytes:
    def read(count: int) -> bytes:
        if len(found := file.read(count)) < count:
            raise ValueError("it is cut short")
        return found

    def checked(found: bytes, checksum: int) -> bytes:
        if zlib.crc32(found) != checksum:
            raise ValueError("it is damaged, as a checksum is wrong")
        return found

    size, checksum = _SIZE.unpack(checked(read(_SIZE.size), *_CHECKSUM.unpack(read(_CHECKSUM.size))))
    return checked(read(size), checksum)


def shares_in(file: BinaryIO, maker: str) -> Iterator[Checkpoint]:
    """From the file's position up to the end of one state. Raises ModelError unless the `maker` saved it."""
    try:
        _check_title(file.readline(len(_TITLE) + 10))
        if not (content := _next_content(file)):
            raise ValueError("it holds nothing")
        while content:
            share = _decoded(content)
            if share.maker != maker:
                raise ValueError(f"{share.maker} saved it, and {maker} cannot take it")
            yield share
            content = _next_content(file)
    except (ValueError, KeyError, TypeError) as error:
        raise ModelError(f"cannot read a state from {file.name}: {error}") from None


def _shares_at(path: Path, maker: str) -> Iterator[Checkpoint]:
    with path.open("rb") as file:
        yield from shares_in(file, maker)


def on_all_ranks(group: Group, label: str, work: Callable[[], Result]) -> Result:
    """Each rank does its own work. If a file or a model is at fault on any, all raise that error. Collective."""
    try:
        result = work()
    except (OSError, ModelError) as error:
        group.allgather(error, label)
        raise
    for failure in group.allgather(None, label):
        if failure is not None:
            raise failure
    return result


def write_together(group: Group, path: Path, mine: Checkpoint) -> None:
    """Rank 0 writes, and holds one other rank's share at a time. Collective."""

    def fetched() -> Iterator[Checkpoint]:
        for rank in range(group.size):
            shares = group.gather(mine if rank == group.rank != 0 else None, 0, "a saved state")
            yield (shares and shares[rank]) or mine

    def write() -> None:
        shares = fetched()
        try:
            if group.rank == 0:
                write_whole(path, bytes_of(shares))
        except OSError:
            _exhaust(shares)  # the others still wait to hand theirs over
            raise
        _exhaust(shares)

    on_all_ranks(group, "the end of saving a state", write)


def _exhaust(shares: Iterator[Checkpoint]) -> None:
    for _ in shares:
        pass


def read_together(group: Group, path: Path, maker: str, gids: Integers) -> tuple[Checkpoint, Integers]:
    """The saved cells that have these gids, and all gids in the file. Rank 0 reads, share by share. Collective."""
    shares = _shares_at(path, maker) if group.rank == 0 else iter(())
    mine: list[Checkpoint] = []
    every: list[Integers] = []
    while True:
        share = on_all_ranks(group, "reading a saved state", lambda: next(shares, None))
        if group.size > 1:
            share = group.broadcast(share, 0, "a saved state")
        if share is None:
            return joined(mine), np.concatenate(every)
        mine.append(share.of_gids(gids))
        every.append(share.cells["gid"].copy())  # a view would keep the whole share

"""A rank's copy of a large function. It is kept from call to call, and yet each call finds it as it was sent."""

from __future__ import annotations

import gc
import io
import mmap
import os
import pickle
import weakref
from collections.abc import Callable
from typing import NamedTuple

from ..execution.watchdog import run_users_code
from ..transport.pickling import Function, _Pickler
from .fingerprint import Fingerprint, address_of, fingerprint

_ALIGNMENT = 64
_CAN_MAP = hasattr(os, "memfd_create")  # else arrays are treated like all other state


class Original(NamedTuple):
    """A pickled function, with the contents of its arrays apart."""

    pickled: bytes
    buffers: list[bytes]

    @classmethod
    def of(cls, function: Function) -> Original:
        """Raises whatever pickling does."""
        file = io.BytesIO()
        buffers: list[pickle.PickleBuffer] = []
        _Pickler(file, 5, buffers.append if _CAN_MAP else None).dump(function)
        return cls(file.getvalue(), [bytes(buffer.raw()) for buffer in buffers])

    @property
    def size(self) -> int:
        """In bytes."""
        return len(self.pickled) + sum(map(len, self.buffers))


class _Replica:
    """Its arrays lie in a private mapping, whose changes the system can drop. The rest has a fingerprint."""

    def __init__(self, pickled: bytes, places: list[slice], new_mapping: Callable[[], mmap.mmap]) -> None:
        self._pickled, self._new_mapping = pickled, new_mapping
        self._pages = pages = new_mapping()
        self._buffers = [memoryview(pages)[place] for place in places]
        self._addresses = range(address_of(pages), address_of(pages) + len(pages))
        self._function: Function | None = None
        self._first: Fingerprint | None = None  # None once a call has changed it, as later ones probably will

    def as_sent(self) -> Function:
        if self._buffers:
            self._pages.madvise(mmap.MADV_DONTNEED)
        if self._function is None:
            function = pickle.loads(self._pickled, buffers=self._buffers)
            first = fingerprint(function, self._addresses)
            self._first = first if self._is_clean() else None
            self._function = function
        elif self._first is None or fingerprint(self._function, self._addresses) != self._first:
            self._first = None
            self._function = pickle.loads(self._pickled, buffers=self._buffers)
        return self._function

    def _is_clean(self) -> bool:
        """Unpickling may itself write to the arrays, and that would be dropped too."""
        with self._new_mapping() as clean:
            return memoryview(clean).cast("Q") == memoryview(self._pages).cast("Q")


class Replicas:
    """Calls a copy of the original. A call that starts within another gets a copy of its own."""

    def __init__(self, original: Original) -> None:
        self._pickled = original.pickled
        self._idle: list[_Replica] = []
        self._places: list[slice] = []
        self._file = open(os.memfd_create("bbsfarm"), "wb") if original.buffers else None  # noqa: SIM115
        if self._file:
            for buffer in original.buffers:
                start = self._file.tell()
                self._places.append(slice(start, start + len(buffer)))
                self._file.write(buffer)
                self._file.write(bytes(_ALIGNMENT - len(buffer) % _ALIGNMENT))
            self._file.flush()
        self._mappings: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()

    def __call__(self, *args: object) -> object:
        replica = self._idle.pop() if self._idle else _Replica(self._pickled, self._places, self._map)
        try:
            return run_users_code(replica.as_sent(), args, {})
        finally:
            self._idle.append(replica)

    def prepare(self) -> None:
        """Unpickles a copy now, for the children that this process will fork."""
        if not self._idle:
            replica = _Replica(self._pickled, self._places, self._map)
            replica.as_sent()
            self._idle.append(replica)

    def _map(self) -> mmap.mmap:
        pages = mmap.mmap(self._file.fileno(), 0, mmap.MAP_PRIVATE) if self._file else mmap.mmap(-1, _ALIGNMENT)
        self._mappings.add(pages)
        return pages

    def close(self) -> None:
        """Frees the copies."""
        self._idle.clear()
        if self._file:
            self._file.close()
        # A cycle that holds a mapping might otherwise outlast many searches.
        if not all(pages.closed for pages in self._mappings):
            gc.collect()

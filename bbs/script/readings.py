"""Checksums of values, which need not be ones that can be pickled."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from .usage import digest_of, is_users

# These belong to a simulator or to the job. Their state lies elsewhere, and a copy would be attached to nothing.
_ATTACHED = ("hoc.", "nrn.", "neuron.", "bbs.", "subworld.compat.", "subworld.ranks.")
_NETWORKS = ("subworld.network.",)
_LARGE_FILE = 1 << 26  # bytes, from which on a mapped one is not read
_MOST_OBJECTS = 500_000  # in a value that gets a signature


def is_attached(value: object) -> bool:
    return any(f"{kind.__module__}.".startswith(_ATTACHED) for kind in type(value).__mro__)


def enclosed(function: FunctionType) -> dict[str, object]:
    """What a function holds apart from its code and its globals, by name."""
    code, defaults = function.__code__, function.__defaults__ or ()
    held = dict(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1])) | (function.__kwdefaults__ or {})
    for name, cell in zip(code.co_freevars, function.__closure__ or ()):
        with suppress(ValueError):  # it is not bound yet
            held[name] = cell.cell_contents
    return held | vars(function)


def _wrapped(thing: object) -> list[object]:
    """The user's functions behind one of a library's decorators."""
    attributes = vars(thing) if isinstance(thing, FunctionType) else {}
    registry = attributes.get("registry")  # of singledispatch
    return [attributes.get("__wrapped__"), *(registry.values() if isinstance(registry, Mapping) else ())]


def _label(value: object) -> str:
    """Tells it from others of its kind. An address can be used again, but NEURON numbers its objects."""
    with suppress(Exception):
        return value.hname()  # type: ignore[attr-defined]
    return str(id(value))


def _token(*parts: object) -> None:
    """Stands in a pickle that is never loaded."""


class _Checksum:
    value = 0

    def write(self, data: Any) -> None:
        self.value = zlib.crc32(data.raw() if isinstance(data, pickle.PickleBuffer) else data, self.value)


class _Reader(pickle.Pickler):
    def __init__(self) -> None:
        self.checksum = _Checksum()
        super().__init__(self.checksum, 5)
        self.code: list[FunctionType | type | ModuleType] = []
        self.opaque: list[str] = []
        self.is_simulated = False

    def reducer_override(self, obj: Any) -> Any:
        kind = type(obj)
        if obj is _token:
            return NotImplemented
        if isinstance(obj, FunctionType | type | ModuleType):
            self.code.append(obj)
            if isinstance(obj, FunctionType) and is_users(obj.__globals__.get("__name__")):
                return _token, (digest_of(obj.__code__),), enclosed(obj)
            return _token, (obj.__name__,), _wrapped(obj)
        if isinstance(obj, np.memmap) and obj.mode == "r" and obj.nbytes > _LARGE_FILE:
            self.opaque.append(f"{obj.ctypes.data}")  # its offset is that of the whole file, even in a slice
            return _token, (str(obj.filename), obj.shape, obj.strides)
        is_simulated = is_attached(obj)
        self.is_simulated |= is_simulated or kind.__module__.startswith(_NETWORKS)
        with suppress(Exception):
            if not is_simulated:
                return self._contents(obj)
        self.opaque.append(_label(obj))
        return _token, (kind.__name__,)

    def _contents(self, obj: Any) -> Any:
        kind = type(obj)
        is_selective = is_users(kind.__module__) and isinstance(kind.__getstate__, FunctionType)
        if is_selective and hasattr(obj, "__dict__"):  # its pickle may leave out what matters
            return _token, (kind,), vars(obj)
        reduced = obj.__reduce_ex__(5)
        if isinstance(reduced, str):  # a name, as of a built-in function or one with a cache
            return _token, (reduced,), getattr(obj, "__wrapped__", None)
        if hasattr(obj, "__func__"):  # a method
            return _token, (obj.__func__, obj.__self__)
        _, args, *state = reduced
        return _token, (kind, args), *state[:3]


class Mark(NamedTuple):
    """Tells later whether a value has changed. It keeps nothing alive: a clamp would stay in the model."""

    identity: int
    checksum: int
    opaque: tuple[str, ...]  # labels of what is in it that cannot be looked into

    def differs_from(self, other: Mark | None) -> bool:
        return other is None or self.checksum != other.checksum or self.opaque != other.opaque


class Reading(NamedTuple):
    """A value as it is now, in this process."""

    value: object
    mark: Mark
    code: list[FunctionType | type | ModuleType]  # that is in it
    is_simulated: bool  # it has a part of a simulation in it


def read(value: object) -> Reading:
    reader = _Reader()
    try:
        reader.dump(value)
        mark = Mark(id(value), reader.checksum.value, tuple(reader.opaque))
    except Exception:  # such as too deep a recursion
        mark = Mark(id(value), 0, (str(id(value)),))
    return Reading(value, mark, reader.code, reader.is_simulated)


class _Signer(_Reader):
    """Leaves out what differs between processes: which equal objects are one, and the order in a set."""

    def __init__(self) -> None:
        super().__init__()
        self.fast = True
        self._count = 0

    def persistent_id(self, obj: Any) -> object:
        self._count += 1
        if self._count > _MOST_OBJECTS or type(obj).__module__.startswith(_NETWORKS):
            raise ValueError
        if type(obj) in (set, frozenset):
            return repr(sorted(str(signature(item)) for item in obj))
        if type(obj) is np.ndarray and not obj.dtype.hasobject:
            return repr(
                (obj.dtype.str, obj.shape, zlib.crc32(np.ascontiguousarray(obj).reshape(-1).view(np.uint8).data))
            )
        return None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, FunctionType) and obj is not _token:  # what it encloses counts by itself
            return _token, (obj.__name__,)
        return super().reducer_override(obj)


def signature(value: object) -> int | None:
    """The same for an equal value in any process. None for one that is huge, has a cycle or holds a `Network`."""
    signer = _Signer()
    try:
        signer.dump(value)
    except Exception:
        return None
    return signer.checksum.value

"""The state of an object, in a form that tells whether it has changed."""

from __future__ import annotations

import pickle
import types
from typing import Any

import numpy as np

from ..transport.pickling import _Pickler, script_globals

Fingerprint = list[bytes | int]


def address_of(buffer: Any) -> int:
    """Where it starts in memory."""
    return np.frombuffer(buffer, np.uint8).ctypes.data


def fingerprint(thing: object, unread: range) -> Fingerprint | None:
    """The pieces of its pickle, or None if it has none. An array at one of the `unread` addresses counts by that."""
    pieces: Fingerprint = []

    def write(piece: Any) -> None:  # large `bytes` come as they are, so they are neither copied nor compared
        pieces.append(bytes(piece.raw() if isinstance(piece, pickle.PickleBuffer) else piece))

    def is_read(buffer: pickle.PickleBuffer) -> bool:
        if (address := address_of(buffer.raw())) not in unread:
            return True
        pieces.append(address)
        return False

    pickler = _StatePickler(types.SimpleNamespace(write=write), 5, is_read)
    pickler.selective = []
    try:
        pickler.dump(thing)
        while pickler.selective:
            pickler.dump(vars(pickler.selective.pop()))
    except Exception:
        return None
    return pieces


class _StatePickler(_Pickler):
    selective: list[object]  # objects whose pickles may leave attributes out

    def reducer_override(self, obj: Any) -> Any:
        reduced = super().reducer_override(obj)
        if reduced is NotImplemented:
            if _is_selective(obj):
                self.selective.append(obj)
        elif isinstance(obj, types.FunctionType) and len(reduced) > 2:
            # The script's own globals are no part of a copied function's state, though it refers to them.
            _, _, (_, slots), *_ = reduced
            used, own = slots["__globals__"], script_globals()
            used.update({name: id(value) for name, value in used.items() if own.get(name) is value})
        return reduced


def _is_selective(obj: object) -> bool:
    """Its class chooses the state itself, or has it made anew. A logger, say, is only looked up."""
    kind = type(obj)
    if isinstance(obj, type) or not hasattr(obj, "__dict__"):
        return False
    if isinstance(kind.__getstate__, types.FunctionType):
        return True
    return isinstance(kind.__reduce__, types.FunctionType) and obj.__reduce__()[0] is kind

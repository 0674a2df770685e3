"""What compiled code needs beyond numba's own: raw addresses, calls to routines, and our cache folder."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from . import cache

Function = TypeVar("Function", bound=Callable[..., object])
Arrays = TypeVar("Arrays")
Typing = tuple[object, Callable[..., ir.Value]]  # of an intrinsic: its signature, and what emits its code


class _Cache(NullCache):
    """Keeps a function's code in our checked files.

    numba's own cache trusts what it reads, raises on a full disk, and first imports all that a compilation might need,
    which takes longer than the rest of a start.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self._function = function

    def _name(self, signature: object) -> str:
        function = self._function
        return f"{function.__name__}_{cache.digest(function.__module__, signature, numba.__version__, np.__version__)}"

    def load_overload(self, signature: object, context: object) -> object:
        if (content := cache.read(self._name(signature))) is None:
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(content))  # noqa: SLF001

    def save_overload(self, signature: object, result: CompileResult) -> None:
        if not result.library.has_dynamic_globals:  # addresses, which another process would not share
            cache.write(self._name(signature), serialize.dumps(result._reduce()))  # noqa: SLF001


def compiled(function: Function) -> Function:
    """An entry point from Python: kept on disk, and free of the GIL."""
    entry = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    entry._cache = _Cache(function)  # noqa: SLF001
    return entry


def inner(function: Function) -> Function:
    """Called only from compiled code."""
    return numba.njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def _pointer_to(element: types.Type) -> Callable[[int], Any]:
    pointer = types.CPointer(element)

    def typed(_: object, address: object) -> Typing:
        return pointer(types.int64), lambda context, code, _, args: code.inttoptr(
            args[0], context.get_value_type(pointer)
        )

    return intrinsic(typed)


doubles, integers, octets = map(_pointer_to, (types.float64, types.int64, types.uint8))


@intrinsic
def _call(_: object, function: object, *words: types.Tuple) -> Typing:
    def emit(context: Any, code: ir.IRBuilder, signature: Any, args: list[ir.Value]) -> ir.Value:
        given = zip(cgutils.unpack_tuple(code, args[1]), signature.args[1])
        values = [context.cast(code, value, kind, types.int64) for value, kind in given]
        kind = ir.FunctionType(ir.IntType(32), [ir.IntType(64)] * len(values))
        return code.sext(code.call(code.inttoptr(args[0], kind.as_pointer()), values), ir.IntType(64))

    return types.int64(types.int64, types.StarArgTuple(words)), emit


call: Callable[..., int] = _call  # the C function at an address, which takes integers and pointers, and returns an int


@intrinsic
def _borrowed(_: object, arrays: types.Type) -> Typing:
    def disown(context: Any, code: ir.IRBuilder, kind: Any, value: ir.Value) -> ir.Value:
        if isinstance(kind, types.BaseTuple):
            items = zip(kind, cgutils.unpack_tuple(code, value))
            return context.make_tuple(code, kind, [disown(context, code, *item) for item in items])
        array = context.make_array(kind)(context, code, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()  # noqa: SLF001 (numba documents it)

    return arrays(arrays), lambda context, code, _, args: disown(context, code, arrays, args[0])


# An array, or a tuple of them, whose references are not counted: threads would fight over the counts.
# Something else must keep it alive.
borrowed: Callable[[Arrays], Arrays] = _borrowed


@intrinsic
def _now(_: object) -> Typing:
    def emit(_: object, code: ir.IRBuilder, signature: object, args: list[ir.Value]) -> ir.Value:
        whole, real, clock = ir.IntType(64), ir.DoubleType(), ir.IntType(32)(time.CLOCK_MONOTONIC)
        reading = cgutils.alloca_once(code, whole, size=2)
        kind = ir.FunctionType(clock.type, [clock.type, reading.type])
        code.call(cgutils.get_or_insert_function(code.module, kind, "clock_gettime"), [clock, reading])
        seconds, nanoseconds = (code.sitofp(code.load(code.gep(reading, [whole(k)])), real) for k in (0, 1))
        return code.fadd(seconds, code.fmul(nanoseconds, real(1e-9)))

    return types.float64(), emit


now: Callable[[], float] = _now


def _atomic(operation: str) -> Callable[[int, int], int]:
    """Changes the word at an address, and returns what it held."""

    def typed(_: object, address: object, value: object) -> Typing:
        def emit(_: object, code: ir.IRBuilder, signature: object, args: list[ir.Value]) -> ir.Value:
            return code.atomic_rmw(operation, code.inttoptr(args[0], ir.IntType(64).as_pointer()), args[1], "seq_cst")

        return types.int64(types.int64, types.int64), emit

    return intrinsic(typed)


atomic_add, atomic_set = _atomic("add"), _atomic("xchg")
yield_core = types.ExternalFunction("sched_yield", types.int32())


# Gives a constant or a narrow integer the usual type, so that numba compiles what it is passed to only once.
widen: Callable[[int], int] = np.int64  # type: ignore[assignment]
# An index of this type is not tested for counting from the end, which tells in a tight loop.
unsigned: Callable[[int], int] = np.uint64  # type: ignore[assignment]

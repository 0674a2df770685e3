"""What compiled code needs beyond numba's own: raw addresses, calls to routines, and our cache folder."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import cache

Function = TypeVar("Function", bound=Callable[..., object])
Typing = tuple[object, Callable[..., ir.Value]]  # of an intrinsic: its signature, and what emits its code


def compiled(function: Function) -> Function:
    """An entry point from Python: kept on disk, and free of the GIL."""
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache.folder())
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    finally:
        numba.config.CACHE_DIR = users_folder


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


doubles, integers = _pointer_to(types.float64), _pointer_to(types.int64)


@intrinsic
def _call(
    _: object,
    routine: object,
    memory: object,
    offsets: object,
    places: object,
    tiles: object,
    stride: object,
    context: object,
) -> Typing:
    def emit(_: object, code: ir.IRBuilder, signature: object, args: list[ir.Value]) -> ir.Value:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 6)
        return code.call(code.inttoptr(args[0], kind.as_pointer()), args[1:])

    return types.int64(*[types.int64] * 7), emit


call_routine: Callable[..., int] = _call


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

"""The clock of timeouts, which stands still while the process is suspended, and the last resort when one has passed.

Both take a thread that goes on while a task holds the GIL. So that thread is a few lines of compiled code.
"""

from __future__ import annotations

import ctypes
import faulthandler
import math
import os
import signal
import time
from functools import cache

_TICK = 50_000  # µs
_GAP = 0.3  # seconds between two ticks, from which on the process counts as having been suspended
_DUMP = getattr(signal, "SIGRTMAX", signal.SIGUSR2)  # has faulthandler print the stacks
_LOOP = f"""
%time = type {{i64, i64}}
%shared = type {{double, double, double, i64, [1024 x i8]}}
declare i32 @clock_gettime(i32, %time*)
declare i32 @usleep(i32)
declare i64 @write(i32, [1024 x i8]*, i64)
declare i32 @raise(i32)
declare void @_exit(i32)

define i8* @tick(%shared* %shared) {{
start:
    %reading = alloca %time
    %ticked.at = getelementptr %shared, %shared* %shared, i32 0, i32 0
    %suspended.at = getelementptr %shared, %shared* %shared, i32 0, i32 1
    %end.at = getelementptr %shared, %shared* %shared, i32 0, i32 2
    %length.at = getelementptr %shared, %shared* %shared, i32 0, i32 3
    %words = getelementptr %shared, %shared* %shared, i32 0, i32 4
    br label %again
again:
    call i32 @usleep(i32 {_TICK})
    call i32 @clock_gettime(i32 {time.CLOCK_MONOTONIC}, %time* %reading)
    %both = load %time, %time* %reading
    %s = extractvalue %time %both, 0
    %ns = extractvalue %time %both, 1
    %whole = sitofp i64 %s to double
    %nanos = sitofp i64 %ns to double
    %part = fdiv double %nanos, 1.0e9
    %now = fadd double %whole, %part
    %ticked = load double, double* %ticked.at
    %gap = fsub double %now, %ticked
    %is.long = fcmp ogt double %gap, {_GAP}
    %more = select i1 %is.long, double %gap, double 0.0
    %before = load double, double* %suspended.at
    %suspended = fadd double %before, %more
    store atomic double %suspended, double* %suspended.at seq_cst, align 8
    store atomic double %now, double* %ticked.at seq_cst, align 8
    %running = fsub double %now, %suspended
    %end = load atomic double, double* %end.at seq_cst, align 8
    %is.over = fcmp ogt double %running, %end
    br i1 %is.over, label %over, label %again
over:
    %length = load i64, i64* %length.at
    call i64 @write(i32 2, [1024 x i8]* %words, i64 %length)
    call i32 @raise(i32 {int(_DUMP)})
    call void @_exit(i32 1)
    unreachable
}}
"""


class _Shared(ctypes.Structure):
    _fields_ = (
        ("ticked", ctypes.c_double),  # on the monotonic clock
        ("suspended", ctypes.c_double),  # seconds, in all
        ("end", ctypes.c_double),
        ("length", ctypes.c_int64),
        ("words", ctypes.c_char * 1024),
    )


_shared: _Shared | None = None


@cache
def _loop() -> int:
    import llvmlite.binding as llvm  # only a task with a timeout needs it

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(_LOOP), machine)
    engine.finalize_object()
    address: int = engine.get_function_address("tick")
    engine.detach()  # the thread outlives the interpreter
    return address


def start() -> None:
    """Until then, the clock is the monotonic one."""
    global _shared
    if _shared is not None:
        return
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    loop, shared = ctypes.c_void_p(_loop()), _Shared.from_address(libc.malloc(ctypes.sizeof(_Shared)))
    shared.ticked, shared.suspended, shared.end = time.monotonic(), 0.0, math.inf
    faulthandler.register(_DUMP, file=2)
    if error := libc.pthread_create(ctypes.byref(ctypes.c_void_p()), None, loop, ctypes.byref(shared)):
        raise OSError(error, f"cannot start the thread that keeps timeouts: {os.strerror(error)}")
    _shared = shared


def now() -> float:
    """In seconds, from some fixed time."""
    moment = time.monotonic()
    if _shared is None:
        return moment
    while moment - _shared.ticked > _GAP:  # the process has just been resumed, and the thread has yet to notice
        time.sleep(0.001)
    return moment - _shared.suspended


def end_process_at(moment: float, words: str = "") -> None:
    """Then the process prints the words and its stacks, and exits with 1. A later call replaces this one."""
    if _shared is not None:
        _shared.end = moment
        _shared.words = line = f"bbsfarm: {words[:200]}\n".encode(errors="replace")
        _shared.length = len(line)


def _forget_thread() -> None:
    global _shared
    _shared = None


os.register_at_fork(after_in_child=_forget_thread)

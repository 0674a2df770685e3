"""A routine is a set of assignments, compiled to a loop over places and tiles of cells.

A tile holds `LANES` cells, variable by variable: memory[tile, row, lane]. A routine's machine code is

    int64 f(double *memory, int64 *offsets, int64 places, int64 tiles, int64 stride, double *context)

`offsets` gives, for each place in the cell (a segment, a synapse), the row of each of `Routine.variables`.
So one routine serves every shape of cell. It returns whether its `signal` held in any lane.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import TypeVar

import llvmlite.binding as llvm

from ..model.control import Array
from ..model.expression import Expr, Label, Value, walk
from . import cache as disk
from .labels import LANES, Answer

Name = TypeVar("Name", bound=Label)


class Routine:
    """All right-hand sides are computed before anything is stored. With `lanes=1` it serves one cell."""

    owner = "cable"  # whose time it counts as

    def __init__(self, stores: Mapping[Name, Value], signal: Value | None = None, lanes: int = LANES) -> None:
        self.stores: dict[Label, Value] = dict(stores.items())
        self.signal = signal
        self.lanes = lanes
        self.nodes = list(walk([*stores.values(), *([] if signal is None else [signal])]))
        self.reads = [node.label for node in self.nodes if node.op == "variable"]
        arrays = [node.label.first for node in self.nodes if isinstance(node.label, Array)]
        rows = [label for label in stores if not isinstance(label, Answer)]
        self.variables = list(dict.fromkeys([*self.reads, *arrays, *rows]))

    @cached_property
    def address(self) -> int:
        position = {node.serial: index for index, node in enumerate(self.nodes)}

        def name(value: Value | None) -> str:
            return f"#{position[value.serial]}" if isinstance(value, Expr) else repr(value)

        listing = [(node.op, node.label, *map(name, node.args)) for node in self.nodes]
        stores = [(target, name(value)) for target, value in self.stores.items()]
        symbol = "routine_" + disk.digest(listing, stores, name(self.signal), self.lanes)
        return _load(symbol, lambda: _machine().emit_object(self._module(symbol)))

    def assembly(self) -> str:
        return _machine().emit_assembly(self._module("routine"))

    def _module(self, symbol: str) -> llvm.ModuleRef:
        from .codegen import module_of  # a script that finds all its code in the cache never needs this

        module = llvm.parse_assembly(str(module_of(self, symbol)))
        module.triple = llvm.get_process_triple()
        module.data_layout = str(_machine().target_data)
        return module


def _new_machine() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = disk.processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, codemodel="jitdefault", jit=True)


_machine = cache(_new_machine)


@cache
def _engine() -> llvm.ExecutionEngine:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine())


_loaded: dict[str, int] = {}


def _load(symbol: str, emit: Callable[[], bytes]) -> int:
    if symbol not in _loaded:
        code = disk.stored(symbol, emit)
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
        _loaded[symbol] = _engine().get_function_address(symbol)
    return _loaded[symbol]

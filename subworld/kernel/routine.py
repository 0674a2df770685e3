"""A routine is a set of assignments, compiled to a loop over places, such as the instances of a mechanism.

Each variable is an array in the memory of a block; see `layout.py`. A routine's machine code is

    int f(double *memory, int64 *bases, int64 *indices, int64 places, int64 tiles, double *context)

`bases` has the start of each of `Routine.variables`, and then the distance from one of a mechanism's arrays to the
next. `indices` has a row for each place, with an entry for each of `Routine.columns`. At each place the routine works
on so many `tiles` of `lanes` numbers in a row. So one routine serves every shape of cell, and it does not know whether
its lanes hold other cells or other segments. It returns whether its `signal` held in any lane.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

import llvmlite.binding as llvm

from ..model.control import Array
from ..model.expression import Expr, Label, Value, walk
from . import cache as disk
from .labels import LANES, Answer, Index, index_of

Name = TypeVar("Name", bound=Label)
Columns = tuple[Label, ...]  # each is an `Index`, or a variable that has an index of its own


class Routine:
    """All right-hand sides are computed before anything is stored."""

    owner = "cable"  # whose time it counts as

    def __init__(
        self, stores: Mapping[Name, Value], signal: Value | None = None, columns: Columns = (Index.NODE,)
    ) -> None:
        self.stores: dict[Label, Value] = dict(stores.items())
        self.signal = signal
        self.columns = columns
        self.nodes = list(walk([*stores.values(), *([] if signal is None else [signal])]))
        reads = [node.label for node in self.nodes if node.op == "variable"]
        arrays = [node.label.first for node in self.nodes if isinstance(node.label, Array)]
        written = [label for label in stores if not isinstance(label, Answer)]
        self.variables = list(dict.fromkeys([*reads, *arrays, *written]))
        self.column_of = {label: self._column(label) for label in self.variables}
        self._addresses: dict[int, int] = {}

    def _column(self, label: Label) -> int:
        """The first column stands for those that there are not."""
        key = label if label in self.columns else index_of(label)
        return self.columns.index(key) if key in self.columns else 0

    def address(self, lanes: int = LANES) -> int:
        if lanes not in self._addresses:
            symbol = "routine_" + disk.digest(self._listing(), lanes)
            self._addresses[lanes] = _load(symbol, lambda: _machine().emit_object(self._module(symbol, lanes)))
        return self._addresses[lanes]

    def _listing(self) -> object:
        position = {node.serial: index for index, node in enumerate(self.nodes)}

        def name(value: Value | None) -> str:
            return f"#{position[value.serial]}" if isinstance(value, Expr) else repr(value)

        nodes = [(node.op, node.label, *map(name, node.args)) for node in self.nodes]
        stores = [(target, name(value)) for target, value in self.stores.items()]
        return nodes, stores, name(self.signal), self.columns

    def assembly(self, lanes: int = LANES) -> str:
        return _machine().emit_assembly(self._module("routine", lanes))

    def _module(self, symbol: str, lanes: int) -> llvm.ModuleRef:
        from .codegen import module_of  # a script that finds all its code in the cache never needs this

        module = llvm.parse_assembly(str(module_of(self, symbol, lanes)))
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

"""What a mod file declares: its interface to NEURON, its variables and its blocks."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from ...model.ions import IONS, Ion
from ...model.mechanism import ModelError, ModSource, Stream
from . import units, verbatim
from .source import refusal
from .syntax import Node, Token, descend, line_of, parse

MOST_NUMBERS = 100_000  # in all arrays of a file
_VECSTIM = {"index", "etime", "space", "ptr", "ping"}


class Routine(NamedTuple):
    kind: str  # FUNCTION, DERIVATIVE, ...
    name: Token
    arguments: list[str]  # for a system of equations, those after SOLVEFOR
    body: Node


def names_in(node: Node | None) -> list[Token]:
    return [child for child in node.children if getattr(child, "type", "") == "NAME"] if node else []


def _number(token: str) -> float:
    return float("".join(token.split()))


class ModFile:
    def __init__(self, source: ModSource) -> None:
        self.source = source
        self.kind, self.name = "SUFFIX", Path(source.name).stem
        self.ions: dict[str, Ion] = {}
        self.ion_reads: set[str] = set()
        self.ion_writes: set[str] = set()
        self.listed: dict[str, list[str]] = {}  # after RANGE, POINTER, ...
        self.constants: dict[str, float] = {}
        self.declared: dict[str, str] = {}  # each variable's block
        self.defaults: dict[str, float] = {}
        self.sizes: dict[str, int] = {}  # of arrays
        self.routines: dict[str, Routine] = {}
        self.hooks: dict[str, list[Node]] = {}  # by "INITIAL", "AFTER SOLVE", ...
        self.event_arguments: list[str] = []
        self.tables: dict[str, list[float]] = {}  # x and y in turn, for each FUNCTION_TABLE
        self._units: dict[str, str] = {}

        self.tree, c_blocks = parse(source)
        self._c_blocks = list(map(verbatim.normal_form, c_blocks))
        if not self.tree.children:
            raise self.refusal(self.tree, "the file holds no NMODL")
        for node in sorted(self.tree.children, key=lambda node: node.data != "define"):
            getattr(self, f"_add_{node.data}")(*node.children)
        self.nodes = list(descend(self.tree))
        self.called = {str(node.children[0]) for node in self.nodes if node.data == "call"}
        self.assigned = {str(target.children[0]) for node in self.nodes if (target := _target_of(node))}
        self.is_vecstim = self._is_vecstim()
        self.stream_setters = self._stream_setters()
        self.held_streams = [draw["stream"] for c in self._c_blocks if (draw := verbatim.DRAW.fullmatch(c))]
        self._complete()

    def refusal(self, where: Node | Token, problem: str) -> ModelError:
        return refusal(self.source, line_of(where), problem)

    def c_of(self, node: Node) -> str:
        return self._c_blocks[int(node.children[0][1:])]

    def whole_number(self, token: Token) -> int:
        number = self.constants.get(token, 0) if token.type == "NAME" else int(token)
        if not 1 <= number <= MOST_NUMBERS:
            raise self.refusal(token, f"{token} must be a number or a DEFINE from 1 to {MOST_NUMBERS:,}")
        return int(number)

    def elements(self, name: str) -> list[str]:
        return [f"{name}[{k}]" for k in range(self.sizes[name])] if name in self.sizes else [name]

    def of(self, *keywords: str) -> list[str]:
        """The names that are listed after these keywords of the NEURON block."""
        return list(dict.fromkeys(name for keyword in keywords for name in self.listed.get(keyword, ())))

    @property
    def ion_currents(self) -> list[str]:
        return [ion.current for ion in self.ions.values() if ion.current in self.ion_writes]

    @property
    def streams(self) -> list[Stream]:
        return [Stream(name) for name in dict.fromkeys([*self.of("RANDOM"), *self.held_streams])]

    @property
    def pointers(self) -> list[str]:
        not_variables = {*self.held_streams, *self.stream_setters.values()}
        return [name for name in self.of("POINTER", "BBCOREPOINTER") if name not in not_variables]

    def _add_neuron(self, *statements: Node) -> None:
        for statement in statements:
            match statement.data, statement.children:
                case "kind", [kind, name]:
                    self.kind, self.name = str(kind), str(name)
                case "listing", [keyword, names]:
                    self.listed.setdefault(str(keyword), []).extend(map(str, names.children))
                case _, [name, reads, writes, valence]:
                    self._add_ion(name, names_in(reads), names_in(writes), valence)

    def _add_ion(self, name: Token, reads: list[Token], writes: list[Token], valence: Token | None) -> None:
        known = next((ion for ion in (*IONS, *self.ions.values()) if ion.name == name), None)
        ion = self.ions[str(name)] = known or Ion(str(name), _number(valence or "0"))
        for variable in (*reads, *writes):
            if variable not in ion.variables:
                raise self.refusal(variable, f"the ion {name} has {', '.join(ion.variables)}, and no {variable}")
        self.ion_reads.update(map(str, reads))
        self.ion_writes.update(map(str, writes))

    def _add_units(self, *lines: Node) -> None:
        for line in lines:
            if line.data == "unit_name":
                self._units[line.children[0].strip("() ")] = line.children[1]
                continue
            name, value, unit = line.children
            try:
                is_number = value.type == "SIGNED"
                size = (
                    _number(value)
                    if is_number
                    else units.size_of(value, self._units) / units.size_of(unit, self._units)
                )
            except (KeyError, ArithmeticError):
                raise self.refusal(name, f"bbsfarm cannot express {value} in {unit}") from None
            self.constants[str(name)] = size

    def _add_define(self, name: Token, value: Token) -> None:
        self.constants[str(name)] = _number(value)

    def _add_variables(self, block: Token, declared: Node) -> None:
        for name, size, *details in (variable.children for variable in declared.children):
            values = [_number(detail) for detail in details if getattr(detail, "type", "") == "SIGNED"]
            self._declare(name, str(block), size)
            if values:  # NEURON's translator prints a default with six digits
                self.defaults[str(name)] = values[0] if block == "CONSTANT" else float(f"{values[0]:g}")

    def _add_local(self, *names: Node) -> None:
        for name, size in (each.children for each in names):
            self._declare(name, "LOCAL", size)

    def _declare(self, name: Token, block: str, size: Token | None) -> None:
        if self.declared.get(name) != "STATE":
            self.declared[str(name)] = block
        if size:
            self.sizes[str(name)] = self.whole_number(size)
            if sum(self.sizes.values()) > MOST_NUMBERS:
                raise self.refusal(name, f"the arrays hold more than {MOST_NUMBERS:,} numbers")

    def _add_independent(self, declared: Node) -> None:
        """Whatever it says, NEURON integrates over t."""

    def _add_routine(self, kind: Token, name: Token, arguments: Node, *rest: Node) -> None:
        if name in self.routines:
            raise self.refusal(name, f"{name} is defined twice")
        self.routines[str(name)] = Routine(str(kind), name, list(map(str, names_in(arguments))), rest[-1])

    def _add_table_header(self, name: Token, *_: object) -> None:
        self.tables.setdefault(str(name), [])

    def _add_table_data(self, name: Token, *numbers: Token) -> None:
        if len(numbers) % 2:
            raise self.refusal(name, "a table has pairs of numbers")
        self.tables[str(name)] = list(map(_number, numbers))

    def _add_hook(self, *parts: Node) -> None:
        *heading, body = parts
        if not heading:
            if not verbatim.only_declares(self.c_of(body)):
                raise self.refusal(body, verbatim.REFUSAL)
            return
        name = " ".join(word for word in heading if isinstance(word, Token))
        if name in self.hooks and name in ("BREAKPOINT", "NET_RECEIVE"):
            raise self.refusal(heading[0], f"there are two {name} blocks")
        if name == "NET_RECEIVE":
            self.event_arguments = list(map(str, names_in(heading[1])))
        self.hooks.setdefault(name, []).append(body)

    def _c_in(self, routine: Routine | None) -> str:
        return "".join(self.c_of(node) for node in descend(routine.body) if node.data == "verbatim") if routine else ""

    def _is_vecstim(self) -> bool:
        """NEURON's vecevent.mod, which exists in many versions. One with further variables does something else."""
        element, play = (self._c_in(self.routines.get(name)) for name in ("element", "play"))
        is_like = "etime=px[i];" in element and "vector_arg(1)" in play and len(self.routines) == 2
        return is_like and self.kind == "ARTIFICIAL_CELL" and self.declared.keys() <= _VECSTIM

    def _stream_setters(self) -> dict[str, str]:
        """For each such PROCEDURE, its stream."""
        uncalled = {name: routine for name, routine in self.routines.items() if name not in self.called}
        return {
            name: stream
            for name, routine in uncalled.items()
            if (stream := verbatim.stream_set_by(self._c_in(routine)))
        }

    def _complete(self) -> None:
        """Adds the variables that need no declaration."""
        used = {node.children[0] for node in self.nodes if node.data == "name"}
        implied = [name for name in self.of("RANGE", "GLOBAL") if name in used]
        implied += self.of("POINTER", "BBCOREPOINTER", "NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT")
        for name in (*implied, *sorted(self.ion_reads | self.ion_writes)):
            if name not in self.routines and name not in self.constants:
                self.declared.setdefault(name, "ASSIGNED")
        for name in [name for name, block in self.declared.items() if block == "STATE"]:
            self.declared.setdefault(f"D{name}", "LOCAL")
            if name in self.sizes:
                self.sizes.setdefault(f"D{name}", self.sizes[name])
            if f"{name}0" not in self.declared:
                self.declared[f"{name}0"] = "PARAMETER" if f"{name}0" in self.assigned else "CONSTANT"
                self.defaults[f"{name}0"] = self.defaults.get(name, 0.0)


def _target_of(node: Node) -> Node | None:
    if node.data == "assign":
        return node.children[0]
    is_jump = node.data == "call" and node.children[0] == "state_discontinuity" and len(node.children) > 1
    return node.children[1] if is_jump and node.children[1].data == "name" else None

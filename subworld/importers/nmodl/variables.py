"""What each name of a mod file is to the kernel: a parameter, a state, an ion's variable or a constant."""

from __future__ import annotations

from ...model.control import CELSIUS, DT, T
from ...model.description import V
from ...model.expression import Label, Value, variable
from ...model.labels import Hidden, Shared
from .declarations import ModFile

LARGEST_SMALL_ARRAY = 64  # up to here, each element is a variable of its own


class Variables:
    """Keys are the file's names, with an index for the elements of arrays, or `Hidden` labels."""

    def __init__(self, file: ModFile) -> None:
        self.provided: dict[str, Value] = {"t": T, "dt": DT, "celsius": CELSIUS, "secondorder": 0.0}
        if file.kind != "ARTIFICIAL_CELL":
            self.provided |= {"v": V, **{name: variable(Shared(name), fixed=True) for name in ("diam", "area")}}
        self.provided |= {name: variable(Shared(name)) for name in file.ion_reads}
        self.shared = file.ion_writes - set(file.ion_currents)  # what it assigns to these goes to the segment
        self.provided |= {name: variable(Shared(name)) for name in self.shared}
        self.constants = dict(file.constants)
        self.parameters: dict[str, float] = {}
        self.globals: set[str] = set()
        self.states: list[str] = []
        self.others: list[str] = []
        self.visible: set[str] = set()  # to NEURON's user, who may record it
        self._fixed: set[str] = set()

        ranges = {*file.of("RANGE", "NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT"), *file.pointers}
        for name, block in file.declared.items():
            if name in file.ion_currents or name not in self.provided:
                self._add(file, name, block, is_range=name in ranges)
        if any(node.data == "table" for node in file.nodes):
            self._add_parameters({"usetable": 1.0})
            self.globals.add("usetable")
        for number, stream in enumerate(file.streams):
            self._add_parameters(stream.parameters(number))
        for name in file.held_streams:
            self._add_parameters({f"{name}_distribution": 0.0, f"{name}_start": 0.0})

    def _add(self, file: ModFile, name: str, block: str, is_range: bool) -> None:
        elements, default = file.elements(name), file.defaults.get(name, 0.0)
        is_listed = is_range or name in file.of("GLOBAL")
        is_computed = name in (*file.pointers, *file.ion_currents, *file.of("NONSPECIFIC_CURRENT", "ELECTRODE_CURRENT"))
        is_written = name in file.assigned
        if block == "STATE":
            self.states += elements
        elif block == "CONSTANT" and not is_written and not is_listed:
            self.constants |= dict.fromkeys(elements, default)
        elif not is_computed and (block in ("PARAMETER", "CONSTANT") or (is_listed and not is_written)):
            self.parameters |= dict.fromkeys(elements, default)
            self._fixed.update([] if is_written else elements)
        else:
            self.others += elements
        if is_listed or block in ("STATE", "PARAMETER"):
            self.visible.update(elements)
            self.globals.update([] if is_range or block == "STATE" else elements)

    def _add_parameters(self, defaults: dict[str, float]) -> None:
        self.parameters |= defaults
        self._fixed.update(defaults)

    def before(self, key: Label) -> Value:
        """Its value when a block starts."""
        if isinstance(key, str) and not isinstance(key, Hidden):
            for known in (self.provided, self.constants):
                if key in known:
                    return known[key]
        return variable(key, fixed=key in self._fixed)

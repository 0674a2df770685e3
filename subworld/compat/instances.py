"""What a mechanism offers besides plain variables, in a segment or as a point: arrays, streams and FUNCTIONs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakSet

from ..model.builtin import hh
from ..model.ions import ION_DEFAULTS, Ion
from ..model.labels import GID, INSTANCE, Hidden
from ..model.mechanism import EXPONENTIAL, UNIFORM, Mechanism, Stream, remembered
from ..model.tracing import equations_of
from .base import Holder, Pointer, Strict, register, unsupported
from .hh_rates import RATES, RatePointer, try_voltage
from .random import Random

if TYPE_CHECKING:
    from ..importers.nmodl.classes import Translation

SHARED: dict[str, dict[str, float]] = {}  # by mechanism, what a script has set for all its instances
LENDERS: WeakSet[Holder] = WeakSet()  # those whose mechanisms draw from an h.Random
_DISTRIBUTIONS = {("uniform", 0, 1): UNIFORM, ("negexp", 1): EXPONENTIAL}


def translation_of(kind: type[Mechanism]) -> Translation | None:
    if kind.source is None:
        return None
    from ..importers.nmodl.classes import translate

    return translate(kind.source)


@remembered
def _declared_variables(kind: type[Mechanism]) -> Mapping[str, float]:
    equations = equations_of(kind, False)
    names = [
        name for name in (*equations.variables, *kind.states) if name not in (GID, INSTANCE, *equations.ion_writes)
    ]
    return dict.fromkeys(names, 0.0) | kind.parameters


def variables_of(kind: type[Mechanism]) -> Mapping[str, float]:
    """All that an instance keeps, with the values before a run."""
    values = _declared_variables(kind)
    if shared := SHARED.get(kind.__name__):
        return {name: shared.get(name, value) for name, value in values.items()}
    return values


@remembered
def ions_used_by(kind: type[Mechanism]) -> list[Ion]:
    equations = equations_of(kind, False)
    used = {*equations.ion_reads, *equations.ion_writes, *equations.ion_currents}
    return [ion for ion in kind.ions if not used.isdisjoint(ion.variables)]


def shown_variables(kind: type[Mechanism]) -> list[str]:
    names = dict.fromkeys([*kind.parameters, *variables_of(kind), *(RATES if kind is hh else ())])
    return [name for name in names if not isinstance(name, Hidden) and name not in kind.globals]


def element_names(name: str, size: int) -> list[str]:
    return [f"{name}[{k}]" for k in range(size)]


class Elements:
    """A mechanism's array."""

    def __init__(self, names: list[str], read: Callable[[str], Any], write: Callable[[str, float], None]) -> None:
        self._names, self._read, self._write = names, read, write

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[Any]:
        return map(self._read, self._names)

    def __getitem__(self, index: int) -> Any:
        return self._read(self._names[int(index)])

    def __setitem__(self, index: int, value: float) -> None:
        self._write(self._names[int(index)], value)


class Instance(NamedTuple):
    kind: type[Mechanism]
    holder: Holder
    prefix: str = ""  # of its keys in the holder
    x: float | None = None

    def has(self, name: str) -> bool:
        return self.prefix + name in self.holder._values

    def read(self, name: str) -> float:
        return self.pointer(name)[0]

    def write(self, name: str, value: float) -> None:
        self.pointer(name)[0] = value

    def pointer(self, name: str) -> Pointer:
        key = self.prefix + name
        return self.holder._bindings.get((key, self.x)) or Pointer(self.holder, key, self.x)

    def bind(self, name: str, target: object) -> None:
        if name not in self.kind.pointers:
            raise TypeError(f"{name} is not a POINTER of {self.kind.__name__}")
        if not isinstance(target, Pointer):
            unsupported(f"a POINTER to {target!r}, or to anything but a variable of a section or a point process")
        self.holder._leave_network()
        self.holder._bindings = {**self.holder._bindings, (self.prefix + name, self.x): target}

    def attribute(self, name: str) -> Any:
        """None if it has no such thing."""
        bare = name.removeprefix("_ref_")
        access = self.read if bare == name else self.pointer
        if self.has(bare):
            return access(bare)
        if name in self.kind.streams:
            return RandomVariable(self, Stream(name))
        if self.kind is hh:
            return self._rate(name)
        if (translation := translation_of(self.kind)) is None:
            return None
        file = translation.file
        if bare in file.sizes and self.has(f"{bare}[0]"):
            return Elements(element_names(bare, file.sizes[bare]), access, self.write)
        if name in file.stream_setters:
            return RandomVariable(self, Stream(file.stream_setters[name]))._set
        return register.runtime.function(self.kind, name, self)

    def _rate(self, name: str) -> RatePointer | float | Callable[[float], float] | None:
        """At a section's end, the channel is that of the nearest segment."""
        count = len(self.holder._values["v"])
        voltage = Pointer(self.holder, "v", (min(int((self.x or 0) * count), count - 1) + 0.5) / count)
        if name in RATES:
            return RatePointer(voltage, name)[0]
        if (bare := name.removeprefix("_ref_")) in RATES:
            return RatePointer(voltage, bare)
        return partial(try_voltage, voltage) if name == "rates" else None


class RandomVariable(Strict):
    """A mechanism's stream of random numbers. It starts again at each `finitialize`."""

    def __init__(self, instance: Instance, stream: Stream) -> None:
        self._instance, self._stream = instance, stream

    def set_ids(self, id1: int, id2: int = 0, id3: int = 0) -> RandomVariable:
        """Chooses the Random123 stream with the numbers `id1`, `id2` and `id3`, from its start. Returns itself."""
        for name, value in zip((*self._stream.ids, self._stream.draws), (id1, id2, id3, 0)):
            if self._instance.has(name):
                self._instance.write(name, value)
        return self

    def _set(self, first: Random | int, *more: int) -> None:
        if not isinstance(first, Random):
            self.set_ids(first, *more)
            return
        if first._ids is None:
            unsupported("a mechanism that draws from any generator but Random123")
        self.set_ids(*first._ids)
        instance, name = self._instance, self._stream.name
        if instance.has(f"{name}_distribution"):
            instance.holder._randoms = {**instance.holder._randoms, (instance.prefix + name, instance.x): first}
            LENDERS.add(instance.holder)


def follow_randoms(holder: Holder) -> None:
    """At each start, as a script may choose the distribution after it has handed an `h.Random` over."""
    for (key, x), random in holder._randoms.items():
        if random._distribution not in _DISTRIBUTIONS:
            unsupported("a mechanism that draws from any distribution but uniform(0, 1) and negexp(1)")
        Pointer(holder, f"{key}_distribution", x)[0] = _DISTRIBUTIONS[random._distribution]
        Pointer(holder, f"{key}_start", x)[0] = random.seq()


@remembered
def kept_ions(kind: type[Mechanism]) -> dict[str, float]:
    """The variables of its ions that have no default, or that a run may change."""
    equations = equations_of(kind, False)
    kept: dict[str, float] = {}
    for ion in kind.ions:
        changes = equations.ion_writes & set(ion.variables) or equations.ion_reads & ion.starts.keys()
        if changes or ion.reversal not in ION_DEFAULTS:
            kept |= {name: ion.defaults[name] for name in ion.variables}
    return kept

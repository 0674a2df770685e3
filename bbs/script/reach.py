"""The globals that a function can read, itself or through the user's other functions, classes and modules."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from functools import partial, reduce
from types import CodeType, FunctionType, MethodType, ModuleType

from ..transport import pickling
from .owners import MISSES, Absent
from .places import Place, survey
from .readings import Reading, enclosed, is_attached, read, signature
from .usage import digest_of, is_users, usage_of


def _travels_by_name(thing: FunctionType | type) -> bool:
    if thing.__module__ == "__main__":
        return pickling.early_name(thing) is not None
    module = sys.modules.get(thing.__module__)
    return reduce(lambda owner, name: getattr(owner, name, None), thing.__qualname__.split("."), module) is thing


class Reach:
    """`readings` has the places for which a task would get the receiver's own values.

    What travels with the function is left out: its closure, and the later globals of a function that is copied.
    """

    def __init__(self, function: object) -> None:
        self.readings: dict[Place, Reading] = {}
        self._written: set[Place] = set()  # these three as in Usage
        self._written_attributes: set[str] = set()
        self._written_variables: set[str] = set()
        self._function = function
        self._functions: list[FunctionType] = []
        self._copied: dict[str, object] = {}
        self._attributes: set[str] = set()
        self._modules: set[str] = set()
        self._seen: set[tuple[int, bool]] = set()
        self._pending: list[tuple[object, bool]] = []  # each with whether it lies in the copy

        self._add_copy(function)
        self._add_owner(function)
        if isinstance(statement := getattr(function, "script_code", None), CodeType):
            self._add_code(statement, pickling.script_globals(), is_copied=False)
        while self._pending or self._add_attributes():
            while self._pending:
                self._visit(*self._pending.pop())

    @property
    def wholes(self) -> list[Place]:
        return [place for place in self.readings if place.part is None]

    @property
    def written_globals(self) -> set[Place]:
        """Those of which the code changes some part, whether or not it reads them."""
        return {place.whole for place in (*self._written, *filter(self.writes, self.readings))}

    def value(self, place: Place) -> object:
        return self.readings[place].value if place in self.readings else Absent

    def is_model(self, place: Place) -> bool:
        return self.readings[place.whole].is_simulated

    def writes(self, place: Place) -> bool:
        """Whether the code may change this place itself, as it would a counter or a cache."""
        if place.part is None:
            return any(written.whole == place for written in self._written)
        if place in self._written or place.whole in self._written or place.part == MISSES:
            return True
        return type(self.value(place.whole)) is not dict and place.part in self._written_attributes

    def add(self, whole: Place) -> None:
        """One that no code names."""
        self.readings |= survey(whole)

    def add_models(self, models: Iterable[Place]) -> None:
        """These, and the script's early globals that are parts of a model."""
        attached = [name for name, value in pickling.script_globals().items() if is_attached(value)]
        early = [
            Place("__main__", name) for name in attached if pickling.is_early(name, pickling.script_globals()[name])
        ]
        for whole in (*models, *early):
            self.add(whole)

    def _add_copy(self, value: object) -> None:
        self._pending += [(thing, True) for thing in read(value).code]

    def _add_owner(self, function: object) -> None:
        """An early object that cannot be copied is called on the receiver's own."""
        owner = getattr(function, "__self__", function)
        if not isinstance(owner, FunctionType) and (name := pickling.early_name(owner)) and read(owner).mark.opaque:
            try:
                pickling.dumps(function)
            except Exception:
                self._add_global("__main__", name)

    def _add_global(self, module: str, name: str) -> None:
        place = Place(module, name)
        if place not in self.readings and name[:2] != "__" and name in vars(sys.modules[module]):
            found = survey(place)
            self.readings |= found
            self._pending += [(thing, False) for reading in found.values() for thing in reading.code]

    def _add_attributes(self) -> bool:
        for module in self._modules:
            for name in self._attributes & vars(sys.modules[module]).keys():
                self._add_global(module, name)
        return bool(self._pending)

    def _visit(self, thing: object, in_copy: bool) -> None:
        if (id(thing), in_copy) in self._seen:
            return
        self._seen.add((id(thing), in_copy))
        if isinstance(thing, ModuleType):
            if is_users(thing.__name__):
                self._modules.add(thing.__name__)
            return
        assert isinstance(thing, FunctionType | type)
        module = thing.__globals__.get("__name__") if isinstance(thing, FunctionType) else thing.__module__
        if not is_users(module):
            return
        by_name = _travels_by_name(thing)
        is_copied = in_copy and not by_name
        if by_name and thing.__module__ == module:
            self._add_global(module, pickling.early_name(thing) or thing.__qualname__.partition(".")[0])
        if isinstance(thing, FunctionType):
            self._functions.append(thing)
            self._add_code(thing.__code__, thing.__globals__, is_copied)
        else:
            members = [getattr(item, "__func__", item) for item in vars(thing).values()]
            members += [getattr(item, role, None) for item in members for role in ("fget", "fset", "fdel", "func")]
            functions = [item for item in members if isinstance(item, FunctionType)]
            self._pending += [(each, is_copied) for each in (*read(functions).code, *thing.__bases__)]

    def _add_code(self, code: CodeType, names: dict[str, object], is_copied: bool) -> None:
        usage, module = usage_of(code), str(names["__name__"])
        self._written.update(Place(module, name, part) for name, part in usage.written_globals)
        self._written_attributes |= usage.written_attributes
        self._written_variables |= usage.written_variables
        self._attributes |= usage.attributes
        self._modules.update(filter(is_users, usage.imports & sys.modules.keys()))
        is_modules_own = module in sys.modules and names is vars(sys.modules[module])
        for name in usage.globals & names.keys():
            if is_modules_own and (not is_copied or (module == "__main__" and pickling.is_early(name, names[name]))):
                self._add_global(module, name)
            elif name not in self._copied:
                self._copied[name] = names[name]
                self._add_copy(names[name])

    def signatures(self) -> dict[str, int]:
        """By name, those of its code and of the data that it only reads. They can be compared with another run's."""
        written = {place.name for place in self._written}
        data = {name: value for name, value in self._copied.items() if name not in written}
        data |= {name: value for name, value in _bound(self._function).items() if name not in self._written_attributes}
        for function in self._functions:
            data |= enclosed(function)
        data = {name: value for name, value in data.items() if name not in self._written_variables}
        for place, reading in self.readings.items():
            if not (self.writes(place) or self.is_model(place) or reading.mark.opaque):
                data[str(place)] = reading.value
        found = {name: signature(value) for name, value in data.items()}
        for function in self._functions:  # several can have one name, as lambdas do
            name = f"the code of {function.__qualname__}"
            found[name] = max(found.get(name) or 0, digest_of(function.__code__))
        return {name: number for name, number in found.items() if number is not None}


def _bound(function: object) -> dict[str, object]:
    """By name, the arguments and attributes that a callable brings with it."""
    if isinstance(function, list | tuple):
        return {name: value for each in function[::-1] for name, value in _bound(each).items()}
    if isinstance(function, partial):
        arguments = {f"argument {number}": value for number, value in enumerate(function.args, 1)}
        return _bound(function.func) | arguments | function.keywords
    owner = function.__self__ if isinstance(function, MethodType) else function
    return {} if isinstance(owner, type) else dict(getattr(owner, "__dict__", {}))

"""How functions and values travel.

Every rank runs the script up to `runworker()`, so what the script has defined by then travels by name and
means the receiver's own. All else travels by value.
"""

from __future__ import annotations

import copyreg
import io
import marshal
import pickle
import sys
import uuid
from collections.abc import Callable, Mapping
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import cloudpickle

Function = Callable[..., object]
FrozenArguments = bytes | tuple[object, ...]

_PLAIN = frozenset({int, float, str, bool, type(None)})  # immutable, so they need no copy
_MISSING = object()

_early: dict[str, object] = {}  # the script's globals at runworker()
_early_names: dict[int, str] = {}
_PROCESS = uuid.uuid4().int
_frozen_functions: dict[Function, tuple[str, bytes]] = {}  # those that travel by name
_thawed_functions: dict[bytes, Function] = {}


def script_globals() -> dict[str, Any]:
    return vars(sys.modules["__main__"])


def note_early_globals() -> None:
    _early.clear()
    _early.update(script_globals())
    _early_names.clear()
    _early_names.update({id(value): name for name, value in _early.items()})
    _frozen_functions.clear()
    _thawed_functions.clear()


def has_early_globals() -> bool:
    return bool(_early)


def early_name(value: object) -> str | None:
    return _early_names.get(id(value))


def is_early(name: str, value: object) -> bool:
    """Whether the script's global of this name had this very value at `runworker()`."""
    return _early.get(name, _MISSING) is value


def replace_early(name: str, value: object) -> None:
    """What is sent by this name now means this value."""
    _early_names.pop(id(_early.get(name)), None)
    _early[name], _early_names[id(value)] = value, name
    _frozen_functions.clear()
    _thawed_functions.clear()


def _own_global(name: str, sender: int = _PROCESS) -> object:
    """The sender itself gets what it sent, even if its script has rebound the name since."""
    names = _early if sender == _PROCESS else script_globals()
    if name not in names:
        raise NameError(f"{name!r} was defined before runworker() on the sender, but not on this rank")
    return names[name]


class ByName:
    """Arrives as the receiver's own global of this name."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[object, ...]:
        return _own_global, (self.name, _PROCESS)


class Method:
    """Calls a method of an object, which may be given `ByName`."""

    def __init__(self, owner: object, name: str) -> None:
        self.owner, self.__name__ = owner, name

    def __call__(self, *args: object, **kwargs: object) -> object:
        return getattr(self.owner, self.__name__)(*args, **kwargs)


class Wrapper:
    """The base of tasks that call a user's function. That travels as it would by itself, by name if need be."""

    def __init__(self, function: Function) -> None:
        self.function = function
        self.__name__ = name_of(function)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": freeze_function(self.function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, function=thaw_function(state["function"]))


class _Pickler(cloudpickle.Pickler):
    by_value = False  # some function or class had to be copied

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is CodeType:  # cloudpickle may drop the file's name, and with it the lines of a traceback
            return marshal.loads, (marshal.dumps(obj, 2),)  # later versions follow the counts of references
        if not isinstance(obj, type | FunctionType):
            return NotImplemented
        if getattr(obj, "__module__", None) == "__main__" and (name := early_name(obj)):
            return _own_global, (name,)
        if type(obj) in copyreg.dispatch_table:  # as DEAP's classes do, it says itself how it travels
            return NotImplemented
        reduced = super().reducer_override(obj)
        if reduced is not NotImplemented:
            self.by_value = True
            if getattr(obj, "__globals__", None) is script_globals():
                _, _, (_, slots), *_ = reduced
                used = slots["__globals__"]
                used.update({name: ByName(name) for name, value in used.items() if is_early(name, value)})
        return reduced


def _dump(value: object) -> tuple[bytes, bool]:
    file = io.BytesIO()
    pickler = _Pickler(file, 5)
    pickler.dump(value)
    return file.getvalue(), pickler.by_value


def dumps(value: object) -> bytes:
    pickled, _ = _dump(value)
    return pickled


def freeze(value: object) -> object:
    """A copy that any rank can hold without running the user's code."""
    return value if type(value) in _PLAIN else dumps(value)


def thaw(frozen: object) -> Any:
    return pickle.loads(frozen) if type(frozen) is bytes else frozen


def freeze_arguments(args: tuple[object, ...], kwargs: Mapping[str, object]) -> FrozenArguments:
    for value in args:  # for a few, twice as fast as `all` or a set's method
        if type(value) not in _PLAIN:
            return dumps((args, kwargs))
    return dumps((args, kwargs)) if kwargs else args


def thaw_arguments(frozen: FrozenArguments) -> tuple[tuple[object, ...], dict[str, object]]:
    return pickle.loads(frozen) if isinstance(frozen, bytes) else (frozen, {})


def name_of(function: Function) -> str:
    try:
        return str(function.__name__)
    except AttributeError:
        return name_of(function.func) if isinstance(function, partial) else type(function).__name__


def name_and_freeze(function: Function) -> tuple[str, bytes]:
    if type(function) is not FunctionType:
        return name_of(function), _freeze_callable(function)
    if function in _frozen_functions:
        return _frozen_functions[function]
    frozen, by_value = _dump(function)
    if not by_value:
        _frozen_functions[function] = function.__name__, frozen
        _thawed_functions[frozen] = function
    return function.__name__, frozen


def freeze_function(function: Function) -> bytes:
    _, frozen = name_and_freeze(function)
    return frozen


def _freeze_callable(function: Function) -> bytes:
    """An early object that cannot be copied, such as a NEURON model, is called on the receiver's own."""
    try:
        return dumps(function)
    except Exception:
        owner, method = getattr(function, "__self__", function), getattr(function, "__name__", "__call__")
        if (name := early_name(owner)) and hasattr(owner, method):
            return dumps(Method(ByName(name), method))
        raise


def thaw_function(frozen: bytes) -> Function:
    return (len(frozen) < 256 and _thawed_functions.get(frozen)) or pickle.loads(frozen)

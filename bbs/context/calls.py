"""The forms in which `submit` and `context` take something to run."""

from __future__ import annotations

import builtins
import math
from functools import reduce
from numbers import Real

from subworld.checks import whole_number

from ..execution.world import the_world
from ..transport.pickling import ByName, Function, Method, early_name, script_globals


class Statement:
    """Runs among the script's globals. As in NEURON, `hoc_ac_` holds the task's id and takes the result."""

    def __init__(self, text: str) -> None:
        self.text = text.strip()
        self.__name__ = repr(self.text[:40])
        self.script_code = compile(self.text, "<statement>", "exec")

    def __call__(self) -> object:
        names = script_globals()
        names["hoc_ac_"] = the_world().host.frame.job.id
        try:
            expression = compile(self.text, "<statement>", "eval")
        except SyntaxError:
            expression = self.script_code
        value = eval(expression, names)
        return names["hoc_ac_"] if value is None else value


class InScript:
    """A function that came by value has globals of its own. What it assigns to them is passed on to the script's."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def __call__(self, /, *args: object, **kwargs: object) -> None:
        own = getattr(self.function, "__globals__", {})
        before = dict(own)
        self.function(*args, **kwargs)
        if own.get("__name__") == "__main__":
            script_globals().update({k: v for k, v in own.items() if k not in before or before[k] is not v})


class Named:
    """A function that only the receiver may know, for instance from a `context` call."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __call__(self, *args: object, **kwargs: object) -> object:
        return _find(self.__name__)(*args, **kwargs)


def _find(name: str) -> Function:
    first, *rest = name.split(".")
    for names in (script_globals(), vars(builtins), vars(math)):
        if first in names:
            return reduce(getattr, rest, names[first])
    raise NameError(f"the script has no function {name!r}")


def parse(args: tuple[object, ...]) -> tuple[int | None, Function, tuple[object, ...]]:
    """Splits `[userid,] what, *arguments`. `what` is a callable, a name, a statement, or an object and a name."""
    userid = None
    if args and isinstance(args[0], Real):
        userid, args = whole_number(args[0], "a userid"), args[1:]
    if not args:
        raise TypeError("nothing to run: give a function, a function's name or a statement")
    what, rest = args[0], args[1:]
    if callable(what):
        return userid, what, rest
    if isinstance(what, str):
        return userid, _from_text(what, rest), rest
    if rest and isinstance(rest[0], str) and callable(getattr(what, rest[0], None)):
        name = early_name(what)
        return userid, Method(ByName(name) if name else what, rest[0]), rest[1:]
    raise TypeError(f"{what!r} is not a function, a name, a statement, or an object followed by a method's name")


def _from_text(text: str, args: tuple[object, ...]) -> Function:
    if text != "pass" and all(part.isidentifier() for part in text.split(".")):
        function = script_globals().get(text)
        return function if callable(function) else Named(text)
    if args:
        raise TypeError(f"{text!r} is a statement, so it takes no arguments")
    return Statement(text)

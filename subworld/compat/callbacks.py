"""`h.FInitializeHandler` and `h.CVode`, which call the script back during a run."""

from __future__ import annotations

from functools import partial
from typing import Any

from .base import Callback, Strict, register, unsupported, unsupported_hoc
from .lists import List
from .netcon import NETCONS
from .runtime import HANDLERS, runtime


def _callback(what: object) -> Callback:
    """A function, or a function and its arguments."""
    if isinstance(what, tuple):
        function, first, *more = what
        return partial(function, *(first if isinstance(first, tuple) and not more else (first, *more)))
    if not callable(what):
        unsupported_hoc(f"the hoc statement {what!r}; pass a Python function")
    return what


class FInitializeHandler:
    """Has a function called during each `finitialize`, for as long as this object lives.

    Args:
        *args: The stage, by default 1, and the function or a tuple of it and its arguments. Stage 3 comes first of
            all, 0 before the states are set, 1 after, and 2 at the very end.

    Raises:
        ValueError: There is no such stage.
    """

    def __init__(self, *args: Any) -> None:
        self.stage, what = args if len(args) == 2 else (1, *args)
        if self.stage not in range(4):
            raise ValueError(f"a handler's stage is 0, 1, 2 or 3, not {self.stage!r}")
        self.callback = _callback(what)
        HANDLERS[register.next_serial()] = self


class CVode(Strict):
    """NEURON's integrator, of which there is only the queue of callbacks: the step is always fixed."""

    _tolerance = 0.001

    def event(self, time: float, callback: object = None) -> None:
        """Calls `callback`, a function or a tuple of it and its arguments, after the step that reaches `time` ms."""
        if callback is not None:
            runtime.call_at(time, _callback(callback))

    def active(self, flag: float = False) -> bool:
        """Returns False. A true `flag` asks for the variable step, and raises NotImplementedError."""
        if flag:
            unsupported("the variable step method")
        return False

    def cache_efficient(self, flag: float = True) -> bool:
        """Returns True whatever the `flag`, as the layout always is."""
        return True

    def use_local_dt(self, flag: float = False) -> bool:
        """Returns False. A true `flag` asks for a variable step for each cell, and raises NotImplementedError."""
        return self.active(flag)

    def use_fast_imem(self, flag: float = False) -> bool:
        """Returns False. A true `flag` asks for `i_membrane_`, and raises NotImplementedError."""
        if flag:
            unsupported("i_membrane_")
        return False

    def atol(self, tolerance: float | None = None) -> float:
        """Sets the `tolerance` of the variable step, which as in NEURON leaves the fixed step alone. Returns it."""
        CVode._tolerance = CVode._tolerance if tolerance is None else float(tolerance)
        return CVode._tolerance

    def re_init(self) -> float:
        """Returns 0. The fixed step always goes on from the states as they are."""
        return 0.0

    def netconlist(self, source: object, cell: object, target: object, found: List | None = None) -> List:
        """Adds to the list `found`, or a new one, the NetCons from a `source` to a `target` on a `cell`. Returns it.

        The source is a cell or a point process. "" stands for any.
        """
        if any(isinstance(each, str) and each for each in (source, cell, target)):
            unsupported_hoc("netconlist with a pattern of hoc names")
        found = List() if found is None else found
        for netcon in list(NETCONS.values()):
            ends = (source, netcon.pre() or netcon.precell()), (cell, netcon.postcell()), (target, netcon.syn())
            if all(isinstance(wanted, str) or wanted is actual for wanted, actual in ends):
                found.append(netcon)
        return found

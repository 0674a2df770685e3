"""`h`: the simulator's names, and the board's."""

from __future__ import annotations

from typing import Any

from subworld.hoc.namespace import Namespace

from .context import ParallelContext
from .pickling import script_globals
from .world import the_world


def _own_h() -> H:
    return h


class H(Namespace):
    ParallelContext = ParallelContext

    def __reduce__(self) -> tuple[Any, ...]:
        return _own_h, ()

    def nrnmpi_init(self) -> None:
        the_world()

    @property
    def hoc_ac_(self) -> Any:
        """The current task's id, unless the task has set it."""
        frame = the_world().host.frame
        return getattr(frame, "hoc_ac_", frame.id)

    @hoc_ac_.setter
    def hoc_ac_(self, value: Any) -> None:
        vars(the_world().host.frame)["hoc_ac_"] = script_globals()["hoc_ac_"] = value


h = H()

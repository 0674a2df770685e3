"""`h`: the simulator's names, and the board's."""

from __future__ import annotations

from subworld.compat.import3d import Import3d
from subworld.compat.namespace import Namespace

from .context import ParallelContext
from .execution.world import the_world
from .transport.pickling import script_globals


def _own_h() -> H:
    return h


class H(Import3d, Namespace):
    """NEURON's `h`, for network scripts in Python: sections, mechanisms, connections, vectors and the run system.

    Units are NEURON's: ms, mV, µm, nA, µS, and S/cm² for channels. An object is part of the model for as long as the
    script refers to it. Mechanisms appear by name, as in `h.IClamp(soma(0.5))` and `soma.insert("hh")`, your own too.
    `h.tstop` (ms), `h.v_init` (mV) and `h.steps_per_ms` steer `h.run()`. What is not supported, such as hoc code,
    raises a NotImplementedError that names it. Graphics calls do what they do in NEURON with no display.
    """

    ParallelContext = ParallelContext

    def __reduce__(self) -> tuple[object, ...]:
        return _own_h, ()

    def nrnmpi_init(self) -> None:
        """Starts MPI, as the first `ParallelContext` does anyway."""
        the_world()

    @property
    def hoc_ac_(self) -> object:
        """The current task's id, unless the task has set it."""
        frame = the_world().host.frame
        return getattr(frame, "hoc_ac_", frame.job.id)

    @hoc_ac_.setter
    def hoc_ac_(self, value: object) -> None:
        vars(the_world().host.frame)["hoc_ac_"] = script_globals()["hoc_ac_"] = value


h = H()

"""NEURON's account of how a section treats an ion."""

from __future__ import annotations

from typing import NamedTuple

from ..model.ions import Ion, IonStyle
from ..model.mechanism import Mechanism
from ..model.tracing import equations_of

UNUSED, PARAMETER, COMPUTED, STATE = range(4)


class Style(NamedTuple):
    """The five numbers of `h.ion_style`, in its order."""

    concentrations: int = UNUSED
    reversal: int = UNUSED
    nernst_at_start: int = 0
    nernst_each_step: int = 0
    resets: int = 0

    @property
    def code(self) -> int:
        return sum(number * weight for number, weight in zip(self, (1, 8, 32, 64, 4)))

    @property
    def rules(self) -> IonStyle:
        return IonStyle(bool(self.resets), bool(self.nernst_at_start), bool(self.nernst_each_step))

    def after_inserting(self, kind: type[Mechanism], ion: Ion) -> Style:
        """A mechanism can only raise the first two numbers, and the others then follow from those."""
        equations = equations_of(kind, False)

        def use(*names: str) -> int:
            if not equations.ion_writes.isdisjoint(names):
                return STATE
            return UNUSED if equations.ion_reads.isdisjoint(names) else PARAMETER

        if not use(*ion.starts, ion.reversal):
            return self
        concentrations = max(self.concentrations, use(*ion.starts))
        reversal = max(self.reversal, use(ion.reversal))
        if (concentrations and reversal == PARAMETER) or concentrations == STATE:
            reversal = max(reversal, COMPUTED)
        follows, moves = bool(concentrations) and reversal == COMPUTED, concentrations == STATE
        return Style(concentrations, reversal, int(follows), int(follows and moves), int(moves))

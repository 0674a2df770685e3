"""How the ions' variables of a segment follow from the mechanisms that are there."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, lru_cache

from ..model.control import CELSIUS
from ..model.description import Equations
from ..model.expression import log, variable
from ..model.ions import FARADAY, GAS_CONSTANT, Ion, IonStyle
from ..model.labels import Shared
from ..model.mechanism import Mechanism, ModelError
from .mechanism_code import MechanismCode
from .routine import Routine


class Membrane:
    """A kind of segment. Those of one kind can share a vector, as the same routines run on them."""

    def __init__(
        self, users: tuple[MechanismCode, ...], ions: tuple[Ion, ...], styles: tuple[tuple[str, IonStyle], ...]
    ) -> None:
        """`users` are its channels, and its points that use an ion. `ions` are those of the whole cell."""
        self.users = users
        equations = [user.equations for user in users]
        read = set[str]().union(*(each.ion_reads for each in equations))
        written = set[str]().union(*(each.ion_writes for each in equations))
        self.currents = set[str]().union(*(each.ion_currents for each in equations))
        # A current that a mechanism reads is summed at each step.
        self.feeders = [user for user in users if not read.isdisjoint(user.equations.ion_currents)]
        self.fed_currents = set[str]().union(*(user.equations.ion_currents for user in self.feeders))
        self.variables = set[str]().union(*(user.shared for user in users))
        self.parameters: set[str] = set()
        self.styles = {ion: dict(styles).get(ion.name) or _style(ion, equations) for ion in ions}
        for ion, style in self.styles.items():
            self.variables |= (read | written) & ion.defaults.keys()
            if style.resets:
                self.variables |= {*ion.starts, *ion.starts.values()}
            if style.nernst_at_start or style.nernst_each_step:
                if not ion.charge:
                    raise ModelError(f"the ion {ion.name} needs a charge; give one USEION statement a VALENCE")
                self.variables |= {ion.reversal, ion.inside, ion.outside}
            moving = written | {ion.current, *([ion.reversal] if style.nernst_each_step else [])}
            self.parameters |= read & ion.defaults.keys() - moving


membrane_of: Callable[..., Membrane] = lru_cache(maxsize=1024)(Membrane)


def ions_of(kinds: Iterable[type[Mechanism]]) -> tuple[Ion, ...]:
    ions: dict[str, Ion] = {}
    for kind in kinds:
        for ion in kind.ions:
            known = ions.setdefault(ion.name, ion)
            if ion.charge and known.charge not in (0, ion.charge):
                raise ModelError(
                    f"{kind.__name__} gives {ion.name} the charge {ion.charge:g}, and another {known.charge:g}"
                )
            if ion.charge:
                ions[ion.name] = ion
    return tuple(ions.values())


def _style(ion: Ion, users: list[Equations]) -> IonStyle:
    """NEURON's rule: a concentration that is read sets the reversal potential at the start.

    One that is written does so at each step. Neither does if a mechanism writes the reversal potential itself.
    """
    writers = [each for each in users if not each.ion_writes.isdisjoint(ion.starts)]
    is_read = any(not each.ion_reads.isdisjoint(ion.starts) for each in users)
    is_needed = any(ion.reversal in each.ion_reads for each in users)
    follows = not any(ion.reversal in each.ion_writes for each in users)
    return IonStyle(
        resets=any(each.resets_ions for each in writers),
        nernst_at_start=follows and (bool(writers) or (is_read and is_needed)),
        nernst_each_step=follows and bool(writers),
    )


@cache
def nernst(ion: Ion) -> Routine:
    millivolts_per_kelvin = 1000 * GAS_CONSTANT / FARADAY / ion.charge
    ratio = variable(Shared(ion.outside)) / variable(Shared(ion.inside))
    return Routine({Shared(ion.reversal): millivolts_per_kelvin * (CELSIUS + 273.15) * log(ratio)})


@cache
def reset(ion: Ion) -> Routine:
    return Routine({Shared(name): variable(Shared(start)) for name, start in ion.starts.items()})


@cache
def clear(current: str) -> Routine:
    return Routine({Shared(current): 0.0})

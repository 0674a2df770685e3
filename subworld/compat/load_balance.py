"""`h.LoadBalance`: what cells cost, and how to share them out."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..model.builtin import hh
from ..model.mechanism import MECHANISMS, ArtificialCell, Mechanism, ModelError
from ..ranks import group as groups
from ..recording.encodings import encoding_of
from .base import Strict
from .instances import ions_used_by
from .ions import ion_style
from .morphology import roots
from .partition import partition
from .runtime import runtime
from .sections import Section, cas
from .vector import Vector

_FILE = Path("mcomplex.dat")
_TITLE, _VERSION = "# bbsfarm complexities, version", 1
_END, _SEGMENT, _ION = "zero_area_node", "capacitance", "_ion"
_OF_HH = 5  # the unit of what is measured, as in NEURON
_EACH_STEP = 64  # in an ion's style


class LoadBalance(Strict):
    """Weighs cells, so that ranks or threads can get equal shares of them.

    At first it has NEURON's rule: 1 for a node, and for a mechanism 1 more than it has states. That says little of the
    time here, where `pas` costs nothing. `ExperimentalMechComplex` measures weights, and `read_mcomplex` takes them.

    Args:
        context: A `ParallelContext`. All of those share their threads, so it makes no difference which.
    """

    thread_cxbal_ = 1.0  # the largest share of the last `lpt`, over their mean

    def __init__(self, context: object = None) -> None:
        if context is not None and not hasattr(context, "nthread"):
            raise TypeError(f"LoadBalance takes a ParallelContext or nothing, not {context!r}")
        self._weights: dict[str, float] = {}

    def _of(self, kind: type[Mechanism]) -> float:
        return self._weights.get(kind.__name__, 1 + len(kind.states))

    def sec_complexity(self, sec: Section | None = None) -> float:
        """The weight of the section `sec`, with its channels and point processes."""
        sec, weights = sec or cas(), self._weights
        points = [point._kind for point in sec._points.living() if point not in sec._detectors]
        ions = {ion.name + _ION for kind in (*sec._channels.values(), *points) for ion in ions_used_by(kind)}
        moving = [ion for ion in ions if int(ion_style(ion, sec=sec)) & _EACH_STEP]
        of_ions = sum(weights.get(ion, weights.get(_ION, 1)) for ion in moving)
        of_segment = weights.get(_SEGMENT, 1) + sum(map(self._of, sec._channels.values())) + of_ions
        return float(weights.get(_END, 1) + sec.nseg * of_segment + sum(map(self._of, points)))

    def cell_complexity(self, cell: object = None, sec: Section | None = None) -> float:
        """The weight of the tree with the section `sec`, or with the first in a `cell`'s `all`; 0 if it has none."""
        sections: Iterable[Section] = [sec or cas()] if cell is None else getattr(cell, "all", ())
        if (first := next(iter(sections), None)) is None:
            return 0.0
        return sum(map(self.sec_complexity, first.wholetree())) + self._weights.get(_END, 1)

    def pieces_cx(self) -> Vector:
        """The weight of each of this rank's cells and pieces, in the order in which their roots were made."""
        return Vector([self.cell_complexity(sec=root) for root in roots()])

    def cpu_complexity(self) -> float:
        """The weight of all of this rank's sections."""
        return float(sum(self.pieces_cx()))

    def lpt(self, weights: ArrayLike, count: int, verbose: float = False) -> Vector:
        """Deals the `weights` into `count` shares, the largest first. Returns the share of each.

        With `verbose` it prints the shares' sums. Raises ValueError if a weight is negative, or `count` is below 1.
        """
        from ..engine.placement import balance

        shares = balance(np.ravel(weights)[::-1], count)[::-1]  # of equal weights, NEURON deals the last first
        sums = np.bincount(shares, np.asarray(weights, float), int(count))
        self.thread_cxbal_ = float(sums.max() / sums.mean()) if sums.any() else 1.0
        if verbose:
            sys.stdout.write(f"{len(shares)} weights in {int(count)} shares of {', '.join(f'{x:g}' for x in sums)}\n")
        return Vector(shares)

    def thread_partition(self, verbose: float = False) -> None:
        """Gives the threads equal shares of this rank's cells and pieces. With `verbose` it prints their sums."""
        shares = self.lpt(self.pieces_cx(), partition.threads, verbose)
        for thread in range(partition.threads):
            partition.assign(thread, [root for root, share in zip(roots(), shares) if share == thread])

    def ExperimentalMechComplex(self) -> None:
        """Times every mechanism that is loaded, and writes the weights to mcomplex.dat, with 5 for `hh`. Collective.

        Rank 0 measures, for some 0.2 s a mechanism. The script's model is left alone. Raises OSError on all ranks if
        the file cannot be written.
        """
        from ..engine.statefile import on_all_ranks, write_whole

        def write() -> None:
            if group.rank == 0:
                lines = [f"{_TITLE} {_VERSION}\n", *(f"{weight:.4g} {name}\n" for name, weight in _measured().items())]
                write_whole(_FILE, map(str.encode, lines))

        group = groups.for_collective()
        on_all_ranks(group, "ExperimentalMechComplex", write)

    def read_mcomplex(self) -> None:
        """Takes the weights in mcomplex.dat, ours or NEURON's. As in NEURON, nothing changes if there is no such file.

        Raises ValueError, with the line, if the file is damaged, empty or of a newer version.
        """
        if _FILE.exists():
            content = _FILE.read_bytes()
            self._weights = _weights_in(content.decode(encoding_of(content), "replace"))


def _measured() -> dict[str, float]:
    from ..engine.costs import seconds_of

    of_hh, of_node = seconds_of(hh, runtime.rate_tables)
    seconds = {_END: of_node, _SEGMENT: of_node, _ION: 0.0, "hh": of_hh}
    for name, kind in list(MECHANISMS.items()):
        is_only_a_base = name.startswith("_") or not (kind.parameters or kind.states or kind.source)
        if not (name in seconds or is_only_a_base or issubclass(kind, ArtificialCell)):
            try:
                seconds[name], _ = seconds_of(kind, runtime.rate_tables)
            except ModelError as error:
                sys.stderr.write(f"bbsfarm: {name} cannot run alone, and keeps its first weight: {error}\n")
    return {name: _OF_HH * each / of_hh for name, each in seconds.items()}


def _weights_in(text: str) -> dict[str, float]:
    weights = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if (title := re.match(rf"{_TITLE} (\d+)", line)) and int(title[1]) > _VERSION:
            raise ValueError(f"{_FILE} is of a newer version of bbsfarm; measure again with ExperimentalMechComplex")
        if not line or line.startswith("#"):
            continue
        try:
            word, name = line.split()
            weights[name] = float(word)
            if not 0 <= weights[name] < math.inf:
                raise ValueError
        except ValueError:
            raise ValueError(f"{_FILE}, line {number}: expected a weight from 0 up and a name, not {line!r}") from None
    if not weights:
        raise ValueError(f"{_FILE} has no weights; measure again with ExperimentalMechComplex")
    return weights

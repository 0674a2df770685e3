"""Starts NEURON as its user would, and records a run of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .hoc import Hoc, instances, interpreter
from .mechanisms import Catalogue
from .reading import Reading
from .spikes import Source

ECHO_DELAY = 1.0  # ms until a spike is recorded; NEURON's threads need some delay between cells


def usual_v_init() -> float:
    h = interpreter()
    return h.v_init if h.name_declared("v_init") else -65.0


def initialize(v_init: float) -> None:
    """Through the standard run system where it is loaded, since a model may have an `init` of its own."""
    h = interpreter()
    context = h.ParallelContext()
    if context.nhost() > 1:
        context.set_maxstep(10)
    if not (h.name_declared("init") and h.name_declared("v_init")):
        h.finitialize(v_init)
        return
    before, h.v_init = h.v_init, v_init
    try:
        h.init()
    finally:
        h.v_init = before


def starting_voltages(v_init: float) -> dict[Hoc, list[float]]:
    """Initialises NEURON. Returns the voltages that each section's mechanisms started from, with those of its ends."""
    h = interpreter()
    voltages: dict[Hoc, list[float]] = {}

    def note() -> None:
        voltages.update({section: [segment.v for segment in section.allseg()] for section in h.allsec()})

    handler = h.FInitializeHandler(0, note)  # the youngest is called last
    initialize(v_init)
    del handler
    return voltages


class Checkpoint:
    """NEURON's variables and weights. What a run has played into or learnt would outlast the next initialisation."""

    def __init__(self, readings: Iterable[Reading], catalogue: Catalogue) -> None:
        self._readings, self._catalogue = list(readings), catalogue
        self._values = np.fromiter((reference[0] for reference in self._references()), float)
        self._weights = [(netcon, netcon.weight[0]) for netcon in instances("NetCon") if netcon.syn() is not None]

    def _references(self) -> Iterator[Hoc]:
        return (reference for cell in self._readings for _, reference in cell.other_variables(self._catalogue))

    def restore(self) -> None:
        for reference, value in zip(self._references(), self._values):
            reference[0] = value
        for netcon, weight in self._weights:
            netcon.weight[0] = weight


class Recorder:
    """Records variables and spikes in NEURON. The user's own recordings stay as they are."""

    def __init__(self, references: Sequence[Hoc], sources: Mapping[int, Source]) -> None:
        """`sources` are by gid."""
        self._h = h = interpreter()
        self._vectors = [h.Vector().record(reference) for reference in references]
        self._times, self._gids = h.Vector(), h.Vector()
        self._kept: list[tuple[int, Hoc, Hoc, Hoc]] = []  # each gid, its echo, and the NetCons in and out
        # A source records into one Vector only, which may be the user's. So a cell of ours repeats its spikes.
        for gid, source in sources.items():
            echo = h.IntFire1()
            echo.refrac = 0
            inward, outward = source.connect(echo), h.NetCon(echo, None)
            inward.delay, inward.weight[0] = ECHO_DELAY, 2
            outward.record(self._times, self._gids, len(self._kept))
            self._kept.append((gid, echo, inward, outward))

    def advance(self, steps: int) -> NDArray[np.float64]:
        """Returns what has been sampled since the last call, as [time, variable]."""
        for _ in range(steps):
            self._h.fadvance()
        samples = np.array([vector.as_numpy() for vector in self._vectors]).T
        for vector in self._vectors:
            vector.resize(0)
        return samples

    def spikes(self) -> list[tuple[float, int]]:
        """The times and gids of those that are at least `ECHO_DELAY` old."""
        return [(time - ECHO_DELAY, self._kept[int(k)][0]) for time, k in zip(self._times, self._gids)]

    def close(self) -> None:
        self._vectors.clear()
        self._kept.clear()

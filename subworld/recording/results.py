"""What a simulation or an experiment yields."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Pair = Iterable[ArrayLike]  # times, and gids or values


class Spikes(NamedTuple):
    """Spikes of any number of cells. It unpacks into its two arrays.

    Attributes:
        times: In ms, in rising order.
        gids: The cell that fired each.
    """

    times: NDArray[np.float64]
    gids: NDArray[np.int64]

    @classmethod
    def sorted(cls, times: ArrayLike, gids: ArrayLike) -> Spikes:
        """Spikes at these `times` in ms from these `gids`, put in order by time and then by gid.

        Raises ValueError if the two differ in length, or a time is not finite.
        """
        when, who = np.asarray(times, float), np.asarray(gids).astype(np.int64)
        if when.ndim != 1 or when.shape != who.shape:
            raise ValueError(f"spikes need as many gids as times, not {who.shape} and {when.shape}")
        if not np.isfinite(when).all():
            raise ValueError(f"a spike's time cannot be {when[~np.isfinite(when)][0]}")
        if _are_in_order(when, who):  # as those from a file are, and a sort would take most of the time to load it
            return cls(when.copy(), who)
        order = np.lexsort((who, when))
        who = who[order]  # which frees the first copy, before the times need room
        return cls(when[order], who)

    def of(self, gid: int) -> NDArray[np.float64]:
        """The times in ms at which the cell with this `gid` fired; an empty array if it never did."""
        return self.times[self.gids == gid]


def _are_in_order(times: NDArray[np.float64], gids: NDArray[np.int64]) -> bool:
    earlier, later = times[:-1], times[1:]
    return bool(((earlier < later) | ((earlier == later) & (gids[:-1] <= gids[1:]))).all())


class ConnectionTable(NamedTuple):
    """Connections, as `Network.connections` lists them: five arrays with an item for each.

    Attributes:
        sources: The gids that fire.
        targets: The gids that get the events.
        synapses: The names of the targets' point processes; "" in a cell with no membrane.
        weights: Their present weights.
        delays: In ms.
    """

    sources: NDArray[np.int64]
    targets: NDArray[np.int64]
    synapses: np.ndarray
    weights: NDArray[np.float64]
    delays: NDArray[np.float64]


class _Samples(NamedTuple):
    times: NDArray[np.float64]
    values: NDArray[np.float64]


class Trace(_Samples):
    """A variable in time. It is a named tuple of `times` and `values`, and unpacks into these two.

    Attributes:
        times: In ms.
        values: One for each time, in the variable's unit: mV for a voltage. Several sweeps are the rows.

    Raises:
        ValueError: A `stimulus` is given, and has another shape than `values`.
    """

    _stimulus: NDArray[np.float64] | None = None  # pickles and copies keep it, as the instance's state

    def __new__(
        cls, times: NDArray[np.float64], values: NDArray[np.float64], stimulus: ArrayLike | None = None
    ) -> Self:
        trace = super().__new__(cls, times, values)
        if stimulus is not None:
            if np.shape(stimulus) != np.shape(values):
                raise ValueError(f"the stimulus has the shape {np.shape(stimulus)}, the values {np.shape(values)}")
            trace._stimulus = np.asarray(stimulus, float)
        return trace

    @property
    def stimulus(self) -> NDArray[np.float64] | None:
        """The injected current in nA, shaped like `values`, or None if it is not known."""
        return self._stimulus

    def _replace(self, /, **changes: Any) -> Self:
        """The stimulus stays as long as it fits the values."""
        fits = self.stimulus is not None and self.stimulus.shape == np.shape(changes.get("values", self.values))
        stimulus = changes.pop("stimulus", self.stimulus if fits else None)
        times, values = super()._replace(**changes)
        return type(self)(times, values) if stimulus is None else type(self)(times, values, stimulus)

    __replace__ = _replace

"""`h.SaveState`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..model.builtin import NetStim
from ..model.mechanism import Mechanism, ModelError, Stream, remembered
from ..model.tracing import equations_of
from .base import Holder, Pointer, Strict
from .netcon import NETCONS
from .points import POINTS
from .runtime import runtime
from .sections import SECTIONS

if TYPE_CHECKING:
    from ..engine.simulation import Snapshot


@remembered
def _saved_parameters(kind: type[Mechanism]) -> list[str]:
    """NEURON saves all of a mechanism that takes events, except for its random streams."""
    ids = ["id1", "id2", "id3"] if kind is NetStim else [id for name in kind.streams for id in Stream(name).ids]
    takes_events = bool(equations_of(kind, False).on_event)
    return [name for name in kind.parameters if takes_events and name not in ids and name not in kind.globals]


def _positions_of_streams() -> list[tuple[Holder, str, int, float]]:
    """Each with its holder, its key and its segment."""
    found: list[tuple[Holder, str, int, float]] = []
    for holder in (*POINTS.values(), *SECTIONS.values()):
        is_netstim = vars(holder).get("_kind") is NetStim
        for key, values in holder._values.items():
            if key.endswith(Stream("").draws) or (is_netstim and key == "draws"):
                found += [(holder, key, k, holder._read(key, k)) for k in range(len(values))]
    return found


class SaveState(Strict):
    """This rank's states, time, pending events, weights and synapses' parameters, kept in memory."""

    _saved: Snapshot | None = None

    def save(self) -> None:
        """Keeps the present state. Raises ModelError before `finitialize`."""
        self._saved = runtime.resume_here().save()
        self._played_to = runtime.played_to
        self._weights = {serial: netcon.weight[0] for serial, netcon in NETCONS.items()}
        pointers = [Pointer(point, name) for point in POINTS.values() for name in _saved_parameters(point._kind)]
        self._parameters = [(pointer, pointer[0]) for pointer in pointers]

    def restore(self, keep_queue: float = False) -> None:
        """Goes back to the saved state; with `keep_queue`, the pending events stay as they are.

        As in NEURON, the parameters of channels and clamps keep their values, and random streams go on. Raises
        ModelError if nothing is saved, or the cells or connections have changed.
        """
        if self._saved is None:
            raise ModelError("nothing has been saved")
        streams, runtime.played_to = _positions_of_streams(), self._played_to
        runtime.resume_here().restore(self._saved, with_events=not keep_queue)
        for holder, key, segment, position in streams:
            holder._write(key, position, segment)
        for pointer, value in self._parameters:
            if pointer.owner() is not None:
                pointer[0] = value
        for serial, weight in self._weights.items():
            if (netcon := NETCONS.get(serial)) is not None:
                netcon.weight[0] = weight


class BBSaveState(Strict):
    """Has no calls yet."""

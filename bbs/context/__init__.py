"""ParallelContext, put together from one class for each family of calls."""

from __future__ import annotations

from .collectives import Collectives
from .futures import Futures
from .messages import Messages
from .network import ParallelNetwork
from .tasks import Tasks
from .timing import Timing


class ParallelContext(Tasks, Messages, ParallelNetwork, Futures, Collectives, Timing):
    """NEURON's bulletin board, subworlds, collectives and parallel networks."""

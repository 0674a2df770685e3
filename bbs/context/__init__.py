"""ParallelContext, put together from one class for each family of calls."""

from __future__ import annotations

from .collectives import Collectives
from .futures import Futures
from .messages import Messages
from .tasks import Tasks
from .timing import Timing


class ParallelContext(Tasks, Messages, Futures, Collectives, Timing):
    """NEURON's bulletin board, subworlds and collectives. All contexts of a process share one world."""

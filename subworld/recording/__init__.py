"""What a simulation yields, and how it is saved and plotted."""

from .recording import Recording
from .results import Spikes, Trace

__all__ = ["Recording", "Spikes", "Trace"]

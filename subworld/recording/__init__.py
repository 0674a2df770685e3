"""What a simulation yields, and how it is saved, compared and plotted."""

from .difference import SpikeDifference, first_difference
from .recording import Recording
from .results import ConnectionTable, Spikes, Trace

__all__ = ["ConnectionTable", "Recording", "SpikeDifference", "Spikes", "Trace", "first_difference"]
